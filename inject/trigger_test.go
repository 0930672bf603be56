package inject_test

import (
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
)

func TestFaultsStartAndEndOnTime(t *testing.T) {
	play(t, 1,
		`'kind': 'pause', 'link': 'ce1', 'at': '2s', 'for': '1s'`,
		`'kind': 'delay', 'link': 'ce2', 'at': '1s', 'for': '500ms', 'delay': '1m'`,
		`'kind': 'reset', 'link': 'ce3', 'at': '2s'`,
	).changed().wait(time.Hour).changed("1s f2 starts ce2", "1.5s f2 ends ce2", "2s f1 starts ce1", "2s f3 starts ce3", "2s f3 lifts ce3", "3s f1 lifts ce1")
}

func TestAFlapComesAndGoes(t *testing.T) {
	s, got := play(t, 1, `'kind': 'flap', 'link': 'ce1', 'down': '2s', 'up': '1s', 'for': '5.5s'`), ""
	for range 8 {
		got += s.fates(1)
		s.wait(time.Second)
	}
	if s.changed("0s f1 starts ce1", "2s f1 lifts ce1", "3s f1 starts ce1", "5s f1 lifts ce1"); got != "xx.xx..." || len(s.List()) > 0 {
		t.Errorf("got %s, and %v is left", got, s.List())
	}
}

func TestATriggerSparesItsMessageAndFiresOnce(t *testing.T) {
	s := play(t, 1, `'kind': 'drop', 'link': 'ce1', 'count': 2, 'at': '1s', 'when': {'type': 'Heartbeat', 'nth': 2}`)
	if got := s.fates(3) + s.wait(time.Second).fates(8); got != ".....xx...." {
		t.Errorf("got %s", got)
	}
	s.changed("1s f1 starts ce1", "1s f1 ends ce1")
}

func TestTheMasterIsWhoeverThatIsWhenTheFaultStarts(t *testing.T) {
	s := play(t, 1).associate(1, 1, 2, 3).add(`'kind': 'crash', 'ce': 'master'`, `'kind': 'blackhole', 'ce': 'master', 'when': 'PrimaryCEChanged', 'times': 2`)
	s.changed("0s f1 starts ce1")
	// The copies of an event are one, even if one is late.
	s.announce(1, 2, 2).changed("0s f2.1 starts ce2").announce(1, 2, 3).changed()
	s.announce(1, 3, 3).changed("0s f2.2 starts ce3").announce(1, 1, 1).changed()
	if _, found := s.Remove("f2"); !found {
		t.Error("there is no f2")
	}
	s.changed("0s f2.1 lifts ce2", "0s f2.2 lifts ce3")
}

func TestTheSameEventOnTheSameLinkIsANewOne(t *testing.T) {
	s := play(t, 1, `'kind': 'mark', 'when': {'event': 'PrimaryCEChanged', 'nth': 3}, 'after': '1s'`).associate(1, 1, 2)
	s.announce(1, 1, 1).announce(1, 2, 1).announce(1, 1, 2).announce(1, 2, 2).wait(time.Minute).changed()
	s.announce(1, 2, 2).wait(time.Minute).changed("1m1s f1 starts", "1m1s f1 lifts")
}

func TestAFaultOnTheMasterWaitsUntilThereIsOne(t *testing.T) {
	s := play(t, 1, `'kind': 'pause', 'ce': 'master', 'at': '1s'`).associate(1, 1)
	s.pass(record.Record{Kind: record.Abort, From: record.CE, Conn: conn(1, 1, decode.HP)})
	s.wait(2*time.Second).changed().associate(1, 2).changed("2s f1 starts ce2")
}

func TestFEsMayDisagreeOnTheMaster(t *testing.T) {
	s := play(t, 1).associate(1, 1).associate(2, 2).associate(3, 2)
	s.add(`'kind': 'crash', 'ce': 'master'`, `'kind': 'crash', 'ce': 'master', 'fe': '1'`).changed("0s f1 starts ce2", "0s f2 starts ce1")
	if _, isStruck := s.Strike("f2", conn(2, 1, decode.HP)); !isStruck {
		t.Error("a CE that has crashed still serves another FE")
	}
}

func TestARestartEndsTheOtherFaultsOfItsProcess(t *testing.T) {
	s := play(t, 1, `'kind': 'crash', 'link': 'ce1'`, `'kind': 'crash', 'link': 'ce2'`, `'kind': 'freeze', 'link': 'ce1'`, `'kind': 'pause', 'link': 'ce1'`)
	s.changes = nil
	s.add(`'kind': 'restart', 'link': 'ce1', 'for': '1s'`).wait(time.Minute).changed("0s f5 starts ce1", "0s f1 lifts ce1", "0s f3 lifts ce1", "1s f5 lifts ce1")
}
