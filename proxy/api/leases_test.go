package api_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/fpchaos/fpchaos/decode/capture"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml/tmltest"
	"github.com/fpchaos/fpchaos/proxy/api"
)

const pauseAll = `{"kind": "pause", "ce": "all"}`

func TestALeaseEndsItsOwnFaultsAndNoOthers(t *testing.T) {
	server := serve(t, 1)
	take := func(lasts string) string {
		lease, err := localhttp.Call[api.Lease](t.Context(), localhttp.Client{Address: server.URL}, "POST", "/api/v1/leases", map[string]string{"for": lasts})
		testenv.Check(t, err)
		return lease.ID
	}
	expect := func(want int, method, path, body string) {
		t.Helper()
		if status, reply := call(t, method, server.URL+"/api/v1/"+path, body); status != want {
			t.Fatalf("%s %s: %d %s", method, path, status, reply)
		}
	}
	left := func() (ids string) {
		for _, f := range server.proxy.Faults() {
			ids += f.ID
		}
		return ids
	}
	long, short := take("1h"), take("500ms")
	for _, lease := range []string{short, "", long} {
		expect(201, "POST", "faults?lease="+lease, pauseAll)
	}
	testenv.Eventually(t, "the short lease runs out", func() bool { return left() == "f2f3" })
	expect(404, "PUT", "leases/"+short, "")
	expect(400, "POST", "faults?lease="+short, pauseAll)
	for range 2*inject.MaxFaults + 1 {
		expect(201, "POST", "faults?lease="+long, `{"kind": "mark"}`)
	}
	if expect(204, "DELETE", "leases/"+long, ""); left() != "f2" {
		t.Errorf("%s are left", left())
	}
	for _, bad := range []string{`{}`, `{"for": "2h"}`, `{"for": "-1s"}`} {
		expect(400, "POST", "leases", bad)
	}
	for range 64 {
		take("1m")
	}
	expect(503, "POST", "leases", `{"for": "1m"}`)
}

func TestTheRecordsBeginWithWhatIsInForce(t *testing.T) {
	server := serve(t, 1)
	call(t, "POST", server.URL+"/api/v1/faults", pauseAll)
	call(t, "POST", server.URL+"/api/v1/faults", `{"kind": "reset", "ce": "all"}`)
	server.outputs.Sync()
	stream, err := localhttp.Client{Address: server.URL}.Open(tmltest.Context(t), "GET", outputs.RecordsPath, nil)
	testenv.Check(t, err)
	defer func() { _ = stream.Close() }()
	records, err := capture.NewReader(stream)
	testenv.Check(t, err)
	call(t, "DELETE", server.URL+"/api/v1/faults", "")
	var got []string
	for r, ok := records.Next(); ok && (r.Kind != "" || len(got) < 3); r, ok = records.Next() {
		if r.Kind != "" {
			got = append(got, fmt.Sprint(r.Kind, r.Fault.ID))
		}
	}
	if want := string(record.Begin) + " fault_startf1 fault_endf1"; strings.Join(got, " ") != want {
		t.Errorf("got %q, want %s", got, want)
	}
}
