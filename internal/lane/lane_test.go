package lane_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/lane"
)

var epoch = time.Unix(1, 0)

func by(id string, action record.Action, seconds int) record.Effect {
	return record.Effect{By: id, Action: action, Delay: time.Duration(seconds) * time.Second}
}

// drain returns each message's letter, and the second at which it leaves.
func drain(l *lane.Lane) string {
	var left []string
	for now := epoch; !now.IsZero(); now = l.Deadline() {
		for r, ok := l.Take(now); ok; r, ok = l.Take(now) {
			left = append(left, fmt.Sprintf("%s%.0f", r.Data, now.Sub(epoch).Seconds()))
		}
	}
	return strings.Join(left, " ")
}

func TestOrderAndTime(t *testing.T) {
	delay, hold, overtake := record.Delay, record.Hold, record.Overtake
	for _, c := range []struct {
		effects      [][]record.Effect
		want, lifted string
	}{
		{[][]record.Effect{{by("f1", delay, 5)}, {by("f1", delay, 2)}, nil}, "a5 b5 c5", ""},
		{[][]record.Effect{{by("f1", delay, 5), by("f2", delay, 2)}}, "a7", ""},
		{[][]record.Effect{nil, {by("f1", hold, 0), by("f2", delay, 2)}, nil}, "a0", "b2 c2"},
		{[][]record.Effect{{by("f2", hold, 0)}}, "", ""},
		{[][]record.Effect{{by("f1", overtake, 9)}, nil, nil}, "b0 a0 c0", ""},
		{[][]record.Effect{{by("f1", overtake, 9)}, {by("f1", overtake, 9)}, {by("f1", overtake, 9)}}, "b0 a0 c9", ""},
	} {
		var l lane.Lane
		for i, effects := range c.effects {
			l.Put(record.Record{Time: epoch, Kind: record.Message, Data: []byte{'a' + byte(i)}, Effects: effects})
		}
		got := drain(&l)
		l.Lift("f1")
		if lifted := drain(&l); got != c.want || lifted != c.lifted || (l.Size() == 0) != (got != "") {
			t.Errorf("%v: got %q, then %q, which leaves %d bytes", c.effects, got, lifted, l.Size())
		}
	}
}

func TestAnEndOvertakesNothing(t *testing.T) {
	var l lane.Lane
	l.Put(record.Record{Time: epoch, Kind: record.Message, Data: []byte("a"), Effects: []record.Effect{by("f1", record.Overtake, 9)}})
	l.Put(record.Record{Time: epoch, Kind: record.Close, Data: []byte("end")})
	if got := drain(&l); got != "a0 end0" {
		t.Errorf("got %s", got)
	}
}

func TestAlteringLeavesTheRecordAlone(t *testing.T) {
	r := record.Record{Data: []byte{0, 0xff}, Effects: []record.Effect{{Action: record.Flip, Bits: []int{0, 15, 16, -1}}, {Action: record.Copy, Copies: 2}}}
	if data, times := lane.Altered(r); fmt.Sprintf("%x %d %x", data, times, r.Data) != "80fe 3 00ff" {
		t.Errorf("got %x, %d times, from %x", data, times, r.Data)
	}
}
