package remote_test

import (
	"fmt"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/pipeline"
	"github.com/fpchaos/fpchaos/internal/remote"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/tml/tmltest"
	"github.com/fpchaos/fpchaos/proxy"
	"github.com/fpchaos/fpchaos/proxy/api"
)

// serve runs a proxy with one link, whose clock is ahead by so much.
func serve(t *testing.T, link string, ahead time.Duration) (*proxy.Proxy, string) {
	t.Helper()
	now := func() time.Time { return time.Now().Add(ahead).UTC() }
	out, err := outputs.Open(t.Context(), outputs.Config{Clock: now, Run: record.Run{Known: record.Known{Partial: true}}})
	testenv.Check(t, err)
	var mu sync.Mutex
	put := func(r record.Record) {
		mu.Lock()
		defer mu.Unlock()
		r.Time = now()
		out.Put(r)
		out.Flush()
	}
	ce := tmltest.Listen(t, tml.Address{Transport: tml.TCP, Host: "127.0.0.1"})
	p, err := proxy.Listen(t.Context(), proxy.Config{Record: put, Links: []proxy.Link{{Name: link, Listen: "tcp://127.0.0.1:0", Upstream: ce.Address().String()}}})
	testenv.Check(t, err)
	var running sync.WaitGroup
	running.Go(func() { p.Run(t.Context()) })
	running.Go(func() {
		for ticks := time.Tick(5 * time.Millisecond); t.Context().Err() == nil; <-ticks {
			put(record.Record{})
		}
	})
	server := httptest.NewServer(api.Handler(p, out.Handler()))
	t.Cleanup(func() {
		server.Close()
		running.Wait()
	})
	return p, server.URL
}

func TestFaultsReachTheirProxiesAndComeBackOnTheRunsClock(t *testing.T) {
	ahead := []time.Duration{time.Hour, -time.Minute}
	first, a := serve(t, "ce1", ahead[0])
	second, b := serve(t, "Backup", ahead[1])
	s, err := scenario.Read("test", strings.NewReader(fmt.Sprintf("{ces: 2, elements: {ce2: {link: backup}}, proxies: [{name: a, api: %q}, {name: b, api: %q}]}", a, b)))
	testenv.Check(t, err)
	timeline, started := remote.NewTimeline(2), make(chan record.Record, 8)
	timeline.Pipeline = pipeline.Stepped(timeline.Passed, func(r record.Record, _ []observe.Event) {
		if r.Kind == record.FaultStart {
			started <- r
		}
	})
	proxies, err := remote.Connect(t.Context(), s, timeline)
	testenv.Check(t, err)

	for i, link := range []string{"ce1", "ce2"} {
		before := time.Now()
		_, err := proxies.AddFault(inject.Fault{Kind: inject.Pause, Link: link, Name: "mine"})
		testenv.Check(t, err)
		r, name := testenv.Receive(t, "the fault", started), s.Proxies[i].Name
		if want := (record.Fault{ID: fmt.Sprint("f", i+1, ".", name), Kind: "pause", Link: name + "/" + link, Name: "mine", Proxy: name}); r.Fault != want {
			t.Errorf("got %+v, want %+v", r.Fault, want)
		}
		clock := timeline.Summary().Clocks[i]
		if doubt := time.Duration(clock.Error); (time.Duration(clock.Offset)-ahead[i]).Abs() > doubt || r.Time.Before(before.Add(-doubt)) || time.Until(r.Time) > doubt {
			t.Errorf("a fault of %s came at %s, with %+v", before, r.Time, clock)
		}
	}
	if !proxies.RemoveFault("f1.a") || len(first.Faults()) != 0 || len(proxies.Faults()) != 1 {
		t.Errorf("without the first, there are %+v", proxies.Faults())
	}
	timeline.Close()
	if testenv.Check(t, proxies.Close(t.Context())); len(second.Faults()) != 0 {
		t.Errorf("%+v is left", second.Faults())
	}
}
