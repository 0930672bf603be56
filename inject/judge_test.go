package inject_test

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
)

func TestEachFilterTakesOnlyItsMessages(t *testing.T) {
	route := decode.Path(decode.FullData{0, 0, 0, 0}, 1, 0)
	for filter, want := range map[string]string{
		`'link': 'ce1'`:                                    "xxxxx.",
		`'ce': 'ALL'`:                                      "xxxxxx",
		`'ce': '0x40000002'`:                               ".....x",
		`'fe': '2'`:                                        ".x....",
		`'link': 'ce1', 'channel': 'lp'`:                   "xx....",
		`'link': 'ce1', 'direction': 'to-CE'`:              ".x..x.",
		`'link': 'ce1', 'direction': 'both'`:               "xxxxx.",
		`'ce': 'all', 'type': 'heartbeat'`:                 "xx...x",
		`'ce': 'all', 'lfb': 'ipv4ucastlpm'`:               "..x...",
		`'ce': 'all', 'lfb': '2'`:                          "...xx.",
		`'ce': 'all', 'op': 'del'`:                         "...x..",
		`'ce': 'all', 'op': 'del', 'lfb': 'IPv4UcastLPM'`:  "......",
		`'ce': 'all', 'event': 'PrimaryCEDown'`:            "....x.",
		`'ce': 'all', 'event': 'primary_ce_changed'`:       "......",
		`'ce': 'all', 'type': 'Config', 'channel': 'MP'`:   "......",
		`'ce': 'all', 'type': 'Heartbeat', 'count': 2`:     "xx....",
		`'ce': 'all', 'type': 'Config', 'nth': 2`:          "...x..",
		`'link': 'ce1', 'fe': '1', 'nth': 2, 'count': 2`:   "..xx..",
		`'ce': 'all', 'direction': 'to_fe', 'rate': 1.0`:   "x.xx.x",
		`'ce': 'all', 'rate': 0, 'correlation': 0.9999000`: "......",
	} {
		s := play(t, 1).associate(1, 1, 2).add(`'kind': 'drop', ` + filter)
		var got strings.Builder
		for _, r := range []record.Record{
			s.beat(1), s.send(record.FE, 2, 1, decode.Heartbeat),
			s.send(record.CE, 1, 1, decode.Config, decode.Select(lfb.IPv4UcastLPM, 1, decode.Set, route)),
			s.send(record.CE, 1, 1, decode.Config, decode.Select(lfb.FEPO, 1, decode.Del, decode.Path(nil, lfb.BackupCEs))),
			s.send(record.FE, 1, 1, decode.EventNotification, report(lfb.PrimaryCEDown, 2)), s.beat(2),
		} {
			got.WriteByte(".x"[min(1, len(r.DroppedBy))])
		}
		if got.String() != want {
			t.Errorf("%s: got %s, want %s", filter, &got, want)
		}
	}
}

func TestOnlyACutOfWholeChannelsHoldsTheirEnds(t *testing.T) {
	for fault, want := range map[string]string{
		`'kind': 'blackhole'`:                       "f1 f1 f1",
		`'kind': 'pause', 'direction': 'to_fe'`:     "f1  f1",
		`'kind': 'freeze'`:                          "f1 f1 f1",
		`'kind': 'blackhole', 'channel': 'LP'`:      "  ",
		`'kind': 'blackhole', 'type': 'Heartbeat'`:  "  ",
		`'kind': 'drop'`:                            "  ",
		`'kind': 'flap', 'down': '1s', 'up': '10s'`: "f1 f1 f1",
	} {
		s := play(t, 1, `'link': 'ce1', `+fault)
		held := func(kind record.Kind, from record.Side) string {
			return s.pass(record.Record{Kind: kind, From: from, Conn: conn(1, 1, decode.HP)}).DroppedBy
		}
		if got := fmt.Sprint(held(record.Attempt, record.FE), " ", held(record.Close, record.FE), " ", held(record.Abort, record.CE)); got != want {
			t.Errorf("%s: got %q, want %q", fault, got, want)
		}
	}
}

func TestTheSeedDecidesWhateverOtherLinksDo(t *testing.T) {
	for _, fault := range []string{
		`'kind': 'drop', 'rate': 0.3, 'correlation': 0.5`, `'kind': 'delay', 'delay': '9ms', 'jitter': '5ms'`,
		`'kind': 'corrupt', 'bits': 3`, `'kind': 'duplicate', 'rate': 0.5`, `'kind': 'reorder', 'rate': 0.5`,
	} {
		decisions := func(seed uint64, target string, isNoisy bool) (all []string) {
			s := play(t, seed)
			if isNoisy {
				s.add(`'link': 'ce2', ` + fault)
			}
			s.add(target + ", " + fault)
			for i := range 200 {
				for n := 0; isNoisy && n < i%3; n++ {
					s.beat(2)
					s.send(record.CE, 2, 1, decode.Heartbeat)
					s.send(record.FE, 1, 1, decode.Heartbeat)
				}
				r := s.beat(1)
				all = append(all, strings.ReplaceAll(fmt.Sprint(r.DroppedBy, r.Effects), "f2", "f1"))
			}
			return all
		}
		for _, target := range []string{`'link': 'ce1'`, `'ce': 'all'`} {
			alone := fmt.Sprint(decisions(7, target, false))
			if alone != fmt.Sprint(decisions(7, target, true)) || alone == fmt.Sprint(decisions(8, target, false)) {
				t.Errorf("%s, %s: other traffic matters, or the seed does not", target, fault)
			}
		}
	}
}

// A scenario's seed must give the same decisions in every release.
func TestASeedKeepsItsMeaning(t *testing.T) {
	if got := play(t, 1, `'kind': 'drop', 'link': 'ce1', 'rate': 0.3`).fates(40); got != "..x...xxx......x.x......x...x......x.xx." {
		t.Errorf("got %s", got)
	}
}

func TestCorrelationMakesBurstsAndKeepsTheRate(t *testing.T) {
	const count, rate = 40_000, 0.2
	for _, correlation := range []float64{0, 0.8} {
		fates := play(t, 1, fmt.Sprintf(`'kind': 'drop', 'link': 'ce1', 'rate': %g, 'correlation': %g`, rate, correlation)).fates(count)
		hits := float64(strings.Count(fates, "x"))
		burst, wantBurst := hits/float64(strings.Count(fates, "x.")), 1/((1-correlation)*(1-rate))
		if math.Abs(hits/count-rate) > 0.02 || math.Abs(burst/wantBurst-1) > 0.1 {
			t.Errorf("correlation %g: the rate is %.3f, and a burst %.2f long where %.2f is due", correlation, hits/count, burst, wantBurst)
		}
	}
}

func TestProbabilityZeroHasNoEffectAtAll(t *testing.T) {
	for _, kind := range []string{
		`'drop'`, `'delay', 'delay': '1s'`, `'reorder'`, `'duplicate'`, `'corrupt'`, `'bandwidth', 'speed': '1B/s'`,
		`'timeout'`, `'reset_peer'`, `'slow_close', 'delay': '1s'`, `'slicer', 'bytes': 1`, `'limit_data', 'bytes': 1`,
	} {
		s := play(t, 1, `'link': 'ce1', 'rate': 0, 'kind': `+kind)
		fates := s.fates(2000)
		_, isStruck := s.Strike("f1", conn(1, 1, decode.LP))
		for _, event := range []record.Kind{record.Attempt, record.Open, record.Close} {
			r := s.pass(record.Record{Kind: event, From: record.CE, Conn: conn(1, 1, decode.LP)})
			isStruck = isStruck || r.DroppedBy != "" || r.Effects != nil
		}
		if strings.Contains(fates, "x") || isStruck || s.List()[0].Hits != 0 {
			t.Errorf("%s has an effect", kind)
		}
	}
}

func TestDelaysVaryWithinTheJitter(t *testing.T) {
	s := play(t, 1, `'kind': 'delay', 'link': 'ce1', 'delay': '10ms', 'jitter': '4ms'`)
	shortest, longest := time.Hour, time.Duration(0)
	for range 2000 {
		delay := s.beat(1).Effects[0].Delay
		shortest, longest = min(shortest, delay), max(longest, delay)
	}
	if shortest.Truncate(100*time.Microsecond) != 6*time.Millisecond || longest.Truncate(100*time.Microsecond) != 13900*time.Microsecond {
		t.Errorf("from %s to %s", shortest, longest)
	}
}

func TestALinksChannelsShareItsBandwidth(t *testing.T) {
	s := play(t, 1, `'kind': 'bandwidth', 'ce': 'all', 'speed': '19.2 kbit/s'`)
	var got []time.Duration
	for _, r := range []record.Record{s.beat(1), s.send(record.CE, 1, 1, decode.Query), s.beat(2), s.wait(15 * time.Millisecond).beat(1), s.wait(time.Second).beat(1)} {
		got = append(got, r.Effects[0].Delay)
	}
	if fmt.Sprint(got) != "[10ms 20ms 10ms 15ms 10ms]" {
		t.Errorf("got %v", got)
	}
}

func TestWhereFEsShareAnAddressACrashRefusesOnlyItsOwn(t *testing.T) {
	s := play(t, 1).associate(1, 1).associate(2, 1).add(`'kind': 'crash', 'fe': '2'`)
	_, strikesOther := s.Strike("f1", conn(1, 1, decode.HP))
	_, strikesOwn := s.Strike("f1", conn(2, 1, decode.HP))
	attempt := s.Decide(record.Record{Kind: record.Attempt, From: record.FE, Conn: conn(3, 1, decode.HP)})
	other, own := s.send(record.FE, 1, 1, decode.AssociationSetup), s.send(record.FE, 2, 1, decode.AssociationSetup)
	if strikesOther || !strikesOwn || attempt != (inject.Decision{}) || other.DroppedBy != "" || own.DroppedBy != "f1" || own.Effects[0].Action != record.Reset {
		t.Errorf("struck %t and %t; %v, %v, %v", strikesOther, strikesOwn, attempt, other, own)
	}
}

func TestMistakesNameTheirField(t *testing.T) {
	for fault, want := range map[string]string{
		`'kind': 'melt'`:                                   `unknown fault "melt": want one of blackhole, pause, `,
		`'kind': 'delay'`:                                  `delay needs "delay", above 0`,
		`'kind': 'delay', 'delay': '-1s'`:                  "delay is -1s: want from 0s to ",
		`'kind': 'delay', 'delay': '5'`:                    `"5" has no unit: want a number and a unit, such as 5ms or 5s`,
		`'kind': 'blackhole', 'rate': 0.5`:                 "blackhole takes no rate, which is for drop, delay, ",
		`'kind': 'drop', 'rate': 5`:                        "rate is 5: want from 0 to 1",
		`'kind': 'drop', 'correlation': 0.5`:               `"correlation" needs a "rate"`,
		`'kind': 'drop', 'type': 'Beat'`:                   `unknown type "Beat": want one of AssociationSetup, `,
		`'kind': 'drop', 'fe': '0x40000001'`:               `"0x40000001" is not an FE`,
		`'kind': 'drop', 'ce': 'master'`:                   "give a link or a CE, not both",
		`'kind': 'drop', 'link': ''`:                       "drop needs a target",
		`'kind': 'crash', 'link': '', 'ce': 'all'`:         "crash is of one process",
		`'kind': 'crash', 'link': '', 'ce': 'master'`:      `no link is known to lead to the CE "master"`,
		`'kind': 'crash', 'times': 2`:                      `"times" repeats a trigger`,
		`'kind': 'crash', 'when': 'Lunch'`:                 `unknown trigger "Lunch": want one of PrimaryCEDown, `,
		`'kind': 'crash', 'when': {'pid': 1}`:              `json: unknown field "pid"`,
		`'kind': 'crash', 'when': {}`:                      "the trigger is empty",
		`'kind': 'flap', 'up': '1s', 'down': '1us'`:        `"up" and "down" must each be at least 1ms`,
		`'kind': 'bandwidth', 'speed': '0B/s'`:             `"0B/s" is not a speed`,
		`'kind': 'bandwidth', 'speed': '1Mb/s'`:            `"1Mb/s" is not a speed`,
		`'kind': 'slicer', 'bytes': 4, 'variation': 4`:     "variation is 4: want from 0 to 3",
		`'kind': 'duplicate', 'copies': 1000000000000`:     "copies is 1000000000000: want from 0 to 100",
		`'kind': 'corrupt', 'bits': -1, 'direction': 'up'`: `unknown direction "up": want one of to_fe, to_ce, both`,
	} {
		if err := play(t, 1).try(`'link': 'ce1', ` + fault); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", fault, err, want)
		}
	}
}
