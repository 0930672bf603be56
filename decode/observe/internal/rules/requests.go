package rules

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/profile"
)

const (
	// maxRequests may wait for their answers on one association.
	maxRequests = 1024
	// Values of up to maxValueSize bytes are remembered, for maxPaths paths of an FE.
	maxValueSize, maxPaths = 64, 256
)

type requestKey struct {
	response   decode.MessageType
	correlator uint64
}

// request is a CE's message that the FE may answer.
type request struct {
	sighting
	era, doubts int
	isOfBackup  bool
	// writes are those to FEPO, which count once the FE says that they worked.
	writes []decode.Leaf
	// handover is the change that it asks for, if any.
	handover *change
}

// requestLog is what an FE's requests leave to be judged later.
type requestLog struct {
	// unanswered are the requests of backups, and the Setups of CEs, oldest first.
	unanswered []awaited
	// ceSetup is the last Setup from a CE.
	ceSetup sighting
	// paths has what the FE last said that it holds, and what backups tried to write.
	paths map[string]*pathValue
}

type awaited struct {
	*request
	from *peer
	key  requestKey
}

type pathValue struct {
	held, forbidden []byte
	config          sighting
	era             int
}

func (e *element) request(p *peer, m decode.Message) {
	key := requestKey{m.Type | 0x10, m.Correlator}
	switch {
	case m.Type == decode.AssociationSetup:
		e.ceSetup = sighting{e.now, m.Header}
	case m.Type == decode.Heartbeat && m.Flags.ACK() == decode.AlwaysACK:
		key.response = decode.Heartbeat
	case m.Type != decode.Config && m.Type != decode.Query:
		return
	}
	r := p.spare
	if p.spare = nil; r == nil {
		r = new(request)
	}
	*r = request{sighting: sighting{e.now, m.Header}, era: e.era, doubts: e.doubts, isOfBackup: e.isBackup(p)}
	if m.Type == decode.Config && e.Traits().Backups == profile.Obeyed {
		r.isOfBackup = false
	}
	if m.Type == decode.Config {
		e.doubtBackup(p, r)
		e.config(p, r, m)
	}
	if p.requests == nil || len(p.requests) >= maxRequests {
		p.requests = map[requestKey]*request{}
	}
	if p.requests[key] = r; (r.isOfBackup || m.Type == decode.AssociationSetup) && len(e.unanswered) < maxRequests {
		e.unanswered = append(e.unanswered, awaited{r, p, key})
	}
}

func pathKey(leaf decode.Leaf) string { return fmt.Sprint(leaf.Class, leaf.Instance, leaf.Path) }

func (e *element) config(p *peer, r *request, m decode.Message) {
	if !r.isOfBackup {
		e.paths, e.configuredAt = nil, e.now
		e.excuseOutages()
	}
	for _, tlv := range m.Body {
		if selected, _ := tlv.(decode.LFBSelect); selected.Class != lfb.FEPO && (!r.isOfBackup || e.paths == nil) {
			continue
		}
		for leaf := range (decode.Message{Body: []decode.TLV{tlv}}).Leaves() {
			e.write(p, r, leaf)
		}
	}
}

func (e *element) write(p *peer, r *request, leaf decode.Leaf) {
	if leaf.Class == lfb.FEPO && r.Flags&decode.Atomic == 0 && len(r.writes) < maxPaths {
		r.writes = append(r.writes, leaf)
	}
	if r.isOfBackup && e.isLively(e.master) {
		data, _ := leaf.Data.(decode.FullData)
		if known := e.paths[pathKey(leaf)]; known != nil && leaf.Op == decode.Set && data != nil && !bytes.Equal(known.held, data) {
			known.forbidden, known.config, known.era = data, r.sighting, e.era
		}
		return
	}
	e.touch(leaf)
	id, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.CEID)
	if ok && leaf.Op == decode.Set && p != e.master && e.Traits().Backups == profile.Obeyed {
		e.doubts++
		e.forgetMaster()
		e.mayHandOver = true
	} else if ok && leaf.Op == decode.Set && decode.ID(id) != p.id {
		if e.mayHandOver, e.handoverTo, e.handoverBy = true, decode.ID(id), r.sighting; p == e.master {
			e.lose(byHandover, r.sighting)
			r.handover, e.change.to = e.change, e.handoverTo
		}
	}
}

// endHandover is for news that p is the master, which a handover of p's may have overtaken.
func (e *element) endHandover(p *peer) {
	if e.mayHandOver = p != nil && e.mayHandOver && e.handoverBy.Src == p.id && e.now.Sub(e.handoverBy.at) <= e.slack(); e.mayHandOver {
		e.doubts++
		e.forgetMaster()
	}
}

// hasOpenWrite reports whether FEPO may be about to change.
func (e *element) hasOpenWrite() bool {
	for _, p := range e.peers {
		for _, r := range p.requests {
			if r.writes != nil && !r.isOfBackup && e.now.Sub(r.at) < patience {
				return true
			}
		}
	}
	return false
}

func (e *element) response(p *peer, m decode.Message) {
	key := requestKey{m.Type, m.Correlator}
	r := p.requests[key]
	if m.Type == decode.QueryResponse {
		p.answeredAt = e.now
	}
	if r == nil {
		return
	}
	if delete(p.requests, key); m.Type == decode.Heartbeat {
		p.spare = r
	}
	s, isCurrent := sighting{e.now, m.Header}, r.era == e.era && r.doubts == e.doubts
	switch {
	case m.Type == decode.QueryResponse && r.isOfBackup && isCurrent && e.Traits().Backups == profile.Dropped:
		e.suspectWhileMaster(fencing, "it answered a Query from "+p.id.String(), r.sighting, s)
	case m.Type != decode.ConfigResponse && r.isOfBackup:
		e.pass(backupServed)
	case e.Traits().Backups == profile.Obeyed: // Its answer shows nothing of who is master.
	case m.Type == decode.ConfigResponse && r.isOfBackup && isCurrent:
		e.suspectWhileMaster(fencing, "it answered a Config from "+p.id.String(), r.sighting, s)
	case r.sighting == e.handoverBy: // It was the master when it asked.
	case m.Type == decode.ConfigResponse && isCurrent && p.isAssociated && (p == e.master || e.master == nil && (e.change == nil || e.change.old != p)):
		e.take(p, s, true)
		e.mayHandOver = e.mayHandOver && p.id != e.handoverTo
	}
	if m.Type == decode.ConfigResponse {
		e.configured(p, r, m)
	} else if m.Type == decode.QueryResponse && r.doubts == e.doubts {
		e.learnFrom(m, r.at)
		e.read(r, m, isCurrent)
	}
}

// configured takes what a Config wrote, if all of it worked.
func (e *element) configured(p *peer, r *request, m decode.Message) {
	if r.writes == nil {
		return
	}
	for leaf := range m.Leaves() {
		if code, _ := leaf.Result(); code != decode.ESuccess {
			if c := e.change; c != nil && c.how == byHandover && c.old == p && c.sign == r.sighting {
				e.change, e.former, e.mayHandOver = nil, nil, false
				e.take(p, r.sighting, true)
			}
			return
		}
	}
	if r.handover != nil {
		r.handover.isAnswered = true
	}
	for _, leaf := range r.writes {
		e.confirm(p, leaf)
		if e.touch(leaf); !e.hasOpenWrite() && (leaf.Op == decode.Set || leaf.Op == decode.SetProp) {
			e.learnLeaf(leaf)
		}
	}
}

func (e *element) read(r *request, m decode.Message, isCurrent bool) {
	s, leaves := sighting{e.now, m.Header}, 0
	for leaf := range m.Leaves() {
		if id, ok := lfb.NumberAt(leaf, lfb.FEPO, lfb.CEID); ok && leaf.Op == decode.GetResponse && isCurrent {
			e.readCEID(decode.ID(id), s)
		}
		data, _ := leaf.Data.(decode.FullData)
		if leaves++; leaves > maxPaths {
			return
		} else if data == nil || len(data) > maxValueSize || leaf.Op != decode.GetResponse || !r.at.After(e.configuredAt) {
			continue
		}
		key := pathKey(leaf)
		if known := e.paths[key]; known != nil && known.forbidden != nil && known.era == e.era && e.master != nil && r.at.After(known.config.at) {
			if bytes.Equal(data, known.forbidden) {
				e.suspectWhileMaster(fencing, fmt.Sprintf("%s holds what %s wrote", lfb.Ref{Class: leaf.Class, Instance: leaf.Instance, Path: leaf.Path}, known.config.Src), known.config, s)
			}
		} else if known != nil && known.forbidden != nil && known.era == e.era {
			continue
		}
		if e.paths == nil || len(e.paths) >= maxPaths {
			e.paths = map[string]*pathValue{}
		}
		e.paths[key] = &pathValue{held: bytes.Clone(data)}
	}
}

// readCEID takes the FE's own word. While it has no master, CEID is only the CE that
// it is trying.
func (e *element) readCEID(id decode.ID, s sighting) {
	named := e.peer(id)
	switch {
	case e.master != nil && named == e.master:
		e.take(named, s, true)
	case e.master != nil && e.announced.Type != 0 && !e.announced.at.Before(e.masterSince):
		e.suspectWhileMaster(eventValues, fmt.Sprintf("its CEID is %s", id), e.announced, s)
	case e.master != nil && !e.isMasterConfirmed:
		e.doubts++
		e.forgetMaster()
	case e.master == nil && named != nil && named.isAssociated && (e.change == nil || e.change.old != named):
		e.take(named, s, true)
	}
}

// checkUnanswered is for a sign that the FE lives.
func (e *element) checkUnanswered() {
	e.unanswered = slices.DeleteFunc(e.unanswered, func(a awaited) bool {
		p, waited := a.from, e.now.Sub(a.at)
		switch {
		case p.requests[a.key] != a.request && a.Type != decode.AssociationSetup || a.doubts != e.doubts:
		case (a.Type == decode.AssociationSetup || a.Type == decode.Config) && waited <= e.slack():
			return false
		case a.Type == decode.AssociationSetup:
			if e.ceSetup.Type != 0 {
				e.pass(ceSetupDropped)
			}
		case a.Type == decode.Config:
			if a.era == e.era && a.Flags.ACK() == decode.AlwaysACK {
				e.pass(fencing)
				e.fenced = append(e.fenced, Fenced{e.id, p.id, a.Correlator})
			}
		case a.Type == decode.Query && e.Traits().MayIgnoreQueries():
		// A query may be waiting behind the parts of a long answer.
		case e.now.Sub(latest(a.at, p.answeredAt)) <= patience+e.slack() && (a.Type == decode.Query || waited <= patience+e.slack()):
			return false
		case !p.proven.at.Before(a.at) && !p.isTainted && (e.isLively(p) || p.told.at.After(a.at.Add(e.slack())) || !e.values[lfb.CEHDI].isKnown):
			e.fail(backupServed, fmt.Sprintf("it has not answered its backup %s in %s", p.id, ms(waited)), a.sighting)
		}
		return true
	})
}
