package proxy_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/proxy"
)

func TestProcessesAreStruckAndBroughtBack(t *testing.T) {
	calls := make(chan string, 100)
	process := func(name string) proxy.Process {
		call := func(verb string) func() error {
			return func() error {
				calls <- verb + " " + name
				return nil
			}
		}
		return proxy.Process{Kill: call("kill"), Start: call("start"), Freeze: call("freeze"), Thaw: call("thaw")}
	}
	link := func(name string) proxy.Link {
		return proxy.Link{Name: name, Listen: "tcp://127.0.0.1:0", Upstream: "tcp://127.0.0.1:1", Down: true}
	}
	p, err := proxy.Listen(t.Context(), proxy.Config{
		Links: []proxy.Link{link("Ce1"), link("ce2"), link("ce3")}, FEs: map[decode.ID]proxy.Process{7: process("fe7")},
		CEs: map[string]proxy.Process{"ce1": process("ce1"), "ce2": {Kill: process("ce2").Kill}},
	})
	testenv.Check(t, err)
	add := func(f inject.Fault, want ...string) inject.Active {
		t.Helper()
		active, err := p.AddFault(f)
		testenv.Check(t, err)
		for _, wanted := range want {
			if got := testenv.Receive(t, wanted, calls); got != wanted {
				t.Fatalf("got %s, want %s", got, wanted)
			}
		}
		return active
	}
	add(inject.Fault{Kind: inject.Restart, CE: "ce1"}, "kill ce1", "start ce1")
	add(inject.Fault{Kind: inject.Crash, Link: "ce1"}, "kill ce1")
	add(inject.Fault{Kind: inject.Restart, Link: "ce1"}, "start ce1")

	first := add(inject.Fault{Kind: inject.Freeze, Filter: inject.Filter{FE: "fe7"}}, "freeze fe7")
	add(inject.Fault{Kind: inject.Freeze, Filter: inject.Filter{FE: "7"}}, "freeze fe7")
	p.RemoveFault(first.ID)
	if first.Emulated || !add(inject.Fault{Kind: inject.Freeze, Link: "ce2"}).Emulated || !add(inject.Fault{Kind: inject.Crash, Link: "ce3"}).Emulated {
		t.Errorf("got %+v", p.Faults())
	}
	if _, err := p.AddFault(inject.Fault{Kind: inject.Restart, Link: "ce2"}); fmt.Sprint(err) != "the CE of link ce2 can be killed but not started: give it a start command" {
		t.Errorf("got %v", err)
	}
	add(inject.Fault{Kind: inject.Crash, Link: "ce2"}, "kill ce2")

	// What is still frozen is thawed when the proxy stops, and not before.
	ended, end := context.WithCancel(t.Context())
	end()
	if before := len(calls); before != 0 {
		t.Fatalf("got %s", <-calls)
	}
	if p.Run(ended); len(calls) != 1 || <-calls != "thaw fe7" {
		t.Errorf("%d calls are left", len(calls))
	}
}
