package probe

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"
)

func TestFatesAreReportedAsRuns(t *testing.T) {
	at := func(ms int) time.Time { return time.Unix(1, 0).Add(time.Duration(ms) * time.Millisecond) }
	var tr tracker
	expect := func(now int, want ...string) {
		t.Helper()
		var got []string
		for _, run := range tr.report(at(now)) {
			got = append(got, fmt.Sprintf("%d sent, %d lost, gap %s", run.Sent, run.Lost, run.LongestGap))
		}
		if !slices.Equal(got, want) {
			t.Errorf("at %d ms: got %q, want %q", now, got, want)
		}
	}
	for ms := 0; ms < 100; ms += 10 {
		if number := tr.send(at(ms)); ms < 30 || ms > 60 {
			tr.deliver(at(ms+1), number)
		}
	}
	tr.deliver(at(95), 2) // a duplicate
	tr.deliver(at(95), 99)
	expect(1029, "3 sent, 0 lost, gap 10ms")
	tr.deliver(at(1031), 3) // too late
	expect(1040, "2 sent, 2 lost, gap 19ms")
	expect(2000, "2 sent, 2 lost, gap 39ms", "3 sent, 0 lost, gap 50ms")
	expect(9000)
}

func TestOnlyAProperlyForwardedProbeCounts(t *testing.T) {
	a, b := netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.1.1")
	targets := []Target{{a, 2}, {b, 3}}
	if number, ok := verify(targets, 3, packet(b, sentTTL-1, 7)); number != 7 || !ok {
		t.Errorf("got %d, %t", number, ok)
	}
	staleChecksum := packet(b, sentTTL, 7)
	staleChecksum[8]--
	for name, received := range map[string][]byte{
		"the same TTL": packet(b, sentTTL, 7), "a stale checksum": staleChecksum, "another address": packet(a, sentTTL-1, 7),
		"the wrong port": packet(a, sentTTL-1, 8), "nothing": nil,
	} {
		if _, ok := verify(targets, 3, received); ok {
			t.Errorf("a probe with %s counts", name)
		}
	}
}
