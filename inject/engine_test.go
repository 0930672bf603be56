package inject_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

var epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

func add(t *testing.T, e *inject.Engine, kind inject.Kind, link string, lasts time.Duration) {
	t.Helper()
	_, err := e.Add(epoch, inject.Fault{Kind: kind, Link: link, For: inject.Duration(lasts)})
	testenv.Check(t, err)
}

func TestDecisions(t *testing.T) {
	var e inject.Engine
	add(t, &e, "CRASH", "dead", 0)
	add(t, &e, inject.Crash, "cut", 0)
	add(t, &e, inject.Blackhole, "cut", 0)
	for link, want := range map[string]string{
		"well": "[{ } { } { }]",
		"dead": "[{ f1} { } { }]",
		"cut":  "[{f3 } {f3 } {f3 }]",
	} {
		var got []inject.Decision
		for _, kind := range []record.Kind{record.Attempt, record.Message, record.Abort} {
			got = append(got, e.Decide(record.Record{Kind: kind, Conn: record.Conn{Link: link}}))
		}
		if fmt.Sprint(got) != want {
			t.Errorf("link %s: got %v, want %s", link, got, want)
		}
	}
	if faults := e.List(); faults[0].Hits != 1 || faults[1].Hits != 0 || faults[2].Hits != 1 {
		t.Errorf("the hits are %+v", faults)
	}
}

func TestFaultsEndOnTimeOrWhenRemoved(t *testing.T) {
	var e inject.Engine
	add(t, &e, inject.Blackhole, "a", 2*time.Second)
	add(t, &e, inject.Blackhole, "a", time.Second)
	add(t, &e, inject.Blackhole, "a", 0)
	if early := e.Expire(epoch.Add(time.Second - 1)); len(early) > 0 || e.Deadline() != epoch.Add(time.Second) {
		t.Errorf("ended %v, and the deadline is %v", early, e.Deadline())
	}
	if ended := e.Expire(e.Deadline()); len(ended) != 1 || ended[0].ID != "f2" {
		t.Errorf("ended %v", ended)
	}
	_, first := e.Remove("f1")
	_, again := e.Remove("f1")
	if !first || again || !e.Deadline().IsZero() || len(e.List()) != 1 {
		t.Errorf("removed %t, then %t, which leaves %v", first, again, e.List())
	}
}

func TestBadFaultsAreRefused(t *testing.T) {
	var e inject.Engine
	for range inject.MaxFaults {
		add(t, &e, inject.Crash, "a", 0)
	}
	for want, fault := range map[string]inject.Fault{
		"a fault cannot last for -1ns":                 {Kind: inject.Crash, Link: "a", For: -1},
		"1024 faults are in force, which is the limit": {Kind: inject.Crash, Link: "a"},
	} {
		if _, err := e.Add(epoch, fault); err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
