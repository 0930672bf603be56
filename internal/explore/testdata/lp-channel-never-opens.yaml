# It failed with recovered: wanted recovered, got no association with ce2
ces: 2
routes: 1
ha: {cehdi: 150ms, fehi: 500ms}
steps:
  - {at: 200ms, fault: blackhole, ce: ce2, channel: LP}
heal: 501ms
duration: 1m32.951s
expect: {recovered: true}
