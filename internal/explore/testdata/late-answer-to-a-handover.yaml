# With no event that names the new master, the answer to a handover was taken for a sign of one.
profile: draft-01
fr: true
fes: 2
ces: 2
routes: 1
steps: [{fault: crash, fe: fe2}, {fault: crash, ce: master}]
heal: 500ms
duration: 3s
expect: {recovered: true}
