package pipeline_test

import (
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/pipeline"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

func TestAStuckSinkCostsRecordsAndNoTime(t *testing.T) {
	for name, c := range map[string]struct{ size, kept int }{
		"many records":  {0, pipeline.MaxRecords},
		"large records": {1 << 20, pipeline.MaxBytes >> 20},
	} {
		t.Run(name, func(t *testing.T) {
			stuck, release, seen := make(chan struct{}), make(chan struct{}), 0
			p := pipeline.Start(func(r record.Record, _ []observe.Event) {
				switch r.Kind {
				case record.FaultStart:
					close(stuck)
					<-release
				case record.Probed:
					seen++
				}
			})
			p.Put(record.Record{Kind: record.FaultStart})
			testenv.Receive(t, "the sink to be stuck", stuck)
			for data, i := make([]byte, c.size), 0; i < c.kept+7; i++ {
				p.Put(record.Record{Kind: record.Probed, Data: data})
			}
			close(release)
			if p.Close(); seen != c.kept || p.Summary().Missed != 7 {
				t.Errorf("%d seen and %d missed, want %d and 7", seen, p.Summary().Missed, c.kept)
			}
		})
	}
}

func TestTimesNeverGoBackAndTheEndIsLast(t *testing.T) {
	var records []record.Record
	p := pipeline.Start(func(r record.Record, _ []observe.Event) {
		if r.Kind != "" {
			records = append(records, r)
		}
	})
	p.Put(record.Record{Kind: record.Probed, Time: time.Now().Add(time.Hour), Probes: record.Probes{Sent: 1}})
	p.Put(record.Record{Kind: record.Probed, Time: time.Now(), Probes: record.Probes{Sent: 1}})
	if sent := p.Sync().Probes.Sent; sent != 2 {
		t.Errorf("after Sync, the summary has %d probes", sent)
	}
	p.Close()
	p.Put(record.Record{Kind: record.Probed})
	if len(records) != 3 || records[1].Time.Before(records[0].Time) || records[2].Kind != record.End {
		t.Errorf("got %+v", records)
	}
}
