package ce

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/ce/internal/tables"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/internal/packedrow"
)

const (
	// batchRows is the rows in one Config, and window the Configs in flight.
	batchRows, window = 500, 4

	// routeTable is the component of both UcastLPM and NextHop.
	routeTable = lfb.PrefixTable
	instance   = 1

	// maxRowsRead bounds the memory that an FE's dumps can take.
	maxRowsRead = 1 << 23

	// A synchronisation that fails is tried again, ever less often.
	minResync, maxResync = time.Second, time.Minute
)

// resync is a master bringing an FE's tables into line: it reads them, then
// writes the difference.
type resync struct {
	diffs    []*diff
	reading  int
	rowsRead int

	// upcoming is the next write, if there is one.
	upcoming          *write
	inFlight, written int

	clusterSync
}

// startSync makes any synchronisation that is under way void.
func (m *Machine) startSync(a *association) {
	s := &resync{}
	a.sync, a.synced, a.resyncAt = s, false, time.Time{}
	switch a.syncs++; {
	case m.cluster != nil:
		m.readStamp(a, s)
	case m.routes == nil:
		m.startWriting(a, s)
	default:
		m.readTables(a, s, m.routes)
	}
}

// readTables compares them with the routes, unless those are nil.
func (m *Machine) readTables(a *association, s *resync, routes *Routes) {
	for family := range len(Routes{}.families) {
		d := newDiff(cmp.Or(routes, &Routes{}), family)
		if routes != nil {
			s.diffs = append(s.diffs, d)
		}
		m.readTable(a, s, d, d.hops.class)
		m.readTable(a, s, d, d.prefixes.class)
	}
}

func (m *Machine) readTable(a *association, s *resync, d *diff, class uint32) {
	s.reading++
	body := []decode.TLV{decode.Select(class, instance, decode.Get, decode.Path(nil, routeTable))}
	m.ask(a, decode.Query, body, func(response decode.Message, last bool, err error) {
		if a.sync != s {
			return
		}
		if err == nil {
			err = s.take(d, class, response)
		}
		if err != nil {
			m.subscribe(a)
			m.failSync(a, fmt.Errorf("read %s: %w", lfb.Lookup(class).Name, err))
		} else if last {
			if s.reading--; s.reading == 0 {
				m.startWriting(a, s)
			}
		}
	})
}

func (s *resync) take(d *diff, class uint32, response decode.Message) error {
	for leaf := range response.Leaves() {
		if code, isResult := leaf.Result(); isResult {
			// An FE need not have the tables of a family that is not used.
			isEmpty := slices.Contains([]decode.ResultCode{decode.ESuccess, decode.EEmpty, decode.ENotFound, decode.EComponentDoesNotExist}, code)
			if !isEmpty && len(d.want.prefixes) > 0 {
				return fmt.Errorf("the FE answers %s", code)
			}
			continue
		}
		rows, err := packedrow.In(class, leaf)
		if err != nil {
			return fmt.Errorf("its rows are not those of RFC 6956: %w", err)
		}
		for index, row := range rows {
			if s.rowsRead++; s.rowsRead > maxRowsRead {
				return fmt.Errorf("the FE has more than %d rows", maxRowsRead)
			} else if s.read != nil && class == stampRef.Class && index == stampRow {
				continue
			}
			if s.read != nil {
				s.read.Set(class, index, row)
			}
			if s.diffs != nil {
				d.hold(class, index, row)
			}
		}
	}
	return nil
}

func (m *Machine) startWriting(a *association, s *resync) {
	if s.advance(); s.wanted != nil {
		s.delta = tables.Between(s.read, s.wanted)
	}
	m.subscribe(a)
	m.write(a, s)
}

// subscribe asks for the HA events, in the form that real CEs use.
func (m *Machine) subscribe(a *association) {
	var events []decode.TLV
	for _, event := range m.traits.FEPO.Events.Fields {
		events = append(events, decode.Path(decode.FullData{0, 0, 0, 1}, lfb.FEPOEvents, event.ID))
	}
	body := []decode.TLV{decode.Select(lfb.FEPO, instance, decode.SetProp, events...)}
	m.request(a, decode.Header{Type: decode.Config, Flags: decode.AlwaysACK | decode.ContinueOnFailure}, body, func(response decode.Message, _ bool, _ error) {
		if refusal := failure(response); refusal != nil {
			m.log("FE %s: subscribe to the HA events: %v", a.id, refusal)
		}
	})
}

// write keeps the window full.
func (m *Machine) write(a *association, s *resync) {
	for s.inFlight < window && a.sync == s {
		body := s.nextConfig(a)
		if body == nil {
			break
		}
		s.inFlight++
		m.ask(a, decode.Config, body, func(response decode.Message, last bool, err error) {
			if a.sync != s {
				return
			}
			if err = cmp.Or(err, failure(response)); err != nil {
				a.noteRefusal(err)
				m.failSync(a, fmt.Errorf("write routes: %w", err))
			} else if last {
				s.inFlight--
				m.write(a, s)
			}
		})
	}
	if s.inFlight > 0 || a.sync != s {
		return
	}
	if s.diffs != nil {
		m.log("FE %s holds all %d routes: read %d rows, wrote %d", a.id, m.routes.Len(), s.rowsRead, s.written)
	} else if s.read != nil {
		m.log("FE %s holds the %d rows of this CE's copy: read %d rows, wrote %d", a.id, s.outcome().tables.Len(), s.rowsRead, s.written)
	}
	m.endSync(a, s.outcome())
}

func (m *Machine) endSync(a *association, held replica) {
	if a.sync, a.synced, a.resyncPause, a.isReloading = nil, true, 0, false; m.cluster != nil {
		m.publish(a, held)
		m.considerYielding(a)
	}
}

// nextConfig returns nil if there is none for now.
func (s *resync) nextConfig(a *association) []decode.TLV {
	batch, ok := s.nextBatch()
	if ok {
		s.written += len(batch.Ops[0].Body)
	}
	switch {
	case ok && s.read != nil:
		return s.stampBatch(a, batch)
	case ok:
		return []decode.TLV{batch}
	case s.read != nil && s.inFlight == 0 && !s.isStamped:
		s.isStamped = true
		return a.stamped(s.stamp)
	}
	return nil
}

func (s *resync) advance() {
	for s.upcoming = nil; len(s.diffs) > 0; s.diffs = s.diffs[1:] {
		if w, ok := s.diffs[0].next(); ok {
			s.upcoming = &w
			return
		}
	}
}

func (s *resync) nextBatch() (decode.LFBSelect, bool) {
	if s.delta != nil {
		return s.delta.Next()
	} else if s.upcoming == nil {
		return decode.LFBSelect{}, false
	}
	first := *s.upcoming
	var paths []decode.TLV
	for w := s.upcoming; w != nil && w.class == first.class && w.op() == first.op() && len(paths) < batchRows; w = s.upcoming {
		paths = append(paths, w.path())
		s.advance()
	}
	return decode.Select(first.class, instance, first.op(), paths...), true
}

func (m *Machine) failSync(a *association, err error) {
	if a.ended {
		return
	}
	a.resyncPause = min(max(2*a.resyncPause, minResync), maxResync)
	a.sync, a.resyncAt = nil, m.now.Add(a.resyncPause)
	m.log("FE %s: %v; trying again in %s", a.id, err, a.resyncPause)
	// A Config with no answer may have been fenced.
	m.check(a)
}
