package ce

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/internal/deadline"
)

const (
	// requestTimeout is how long a request may wait while the FE answers neither
	// it nor one before it.
	requestTimeout = 10 * time.Second
	// maxRequests is how many may be waiting for one FE.
	maxRequests = 256
)

// The errors of a request.
var (
	ErrNotAssociated = errors.New("not associated with this CE")
	ErrNoResponse    = errors.New("the FE did not answer")
)

func notAssociated(fe decode.ID) error { return fmt.Errorf("FE %s is %w", fe, ErrNotAssociated) }

// Handler takes each part of a response, or an error. The last call is marked.
// It runs inside an input of the [Machine], and must not call it.
type Handler func(response decode.Message, last bool, err error)

type request struct {
	correlator uint64
	// response is the type of message that answers it.
	response decode.MessageType
	expires  time.Time
	handle   Handler
}

// Request sends a Config, a Query or a PacketRedirect to the FE that is its
// Dst. The source, the correlator and a priority of 0 are filled in. If no
// response is due, handle gets an empty last one at once.
//
// A backup's Config is sent too; an FE drops it.
func (m *Machine) Request(now time.Time, message decode.Message, handle Handler) []Action {
	return m.step(now, func() {
		switch a := m.association(message.Dst); {
		case a == nil || a.follower != nil:
			handle(decode.Message{}, true, notAssociated(message.Dst))
		case message.Type == decode.PacketRedirect:
			handle(decode.Message{}, true, m.redirect(a, message))
		case message.Type == decode.Config || message.Type == decode.Query:
			isOfFEPO, named := writesFEPO(message)
			if named != 0 && named != m.id {
				handle = a.doubting(handle)
			}
			if message.Type == decode.Config && m.cluster != nil && a.master == m.id {
				m.edit(a, message, handle)
			} else {
				m.request(a, message.Header, message.Body, handle)
			}
			if isOfFEPO {
				m.check(a)
			}
			m.schedule(a)
		default:
			handle(decode.Message{}, true, fmt.Errorf("%s is not a request", message.Type))
		}
	})
}

// writesFEPO also returns the CEID that it writes, if any.
func writesFEPO(message decode.Message) (isOfFEPO bool, named decode.ID) {
	for leaf := range message.Leaves() {
		isOfFEPO = isOfFEPO || leaf.Class == lfb.FEPO && message.Type == decode.Config
		if id, isCEID := lfb.NumberAt(leaf, lfb.FEPO, lfb.CEID); isCEID {
			named = decode.ID(id)
		}
	}
	return isOfFEPO, named
}

func (m *Machine) redirect(a *association, message decode.Message) error {
	c := a.lowChannel()
	if c == nil {
		m.identify(a.host, 0)
		return fmt.Errorf("the LP channel of FE %s is not known yet: try again", a.id)
	}
	a.lastSent, message.Correlator = m.now, 0
	return m.send(c, message.Header, message.Body...)
}

// ask sends a request that is always answered, and runs all or nothing.
func (m *Machine) ask(a *association, kind decode.MessageType, body []decode.TLV, handle Handler) {
	m.request(a, decode.Header{Type: kind, Flags: decode.AlwaysACK | decode.ExecuteAllOrNone}, body, handle)
}

func (m *Machine) request(a *association, h decode.Header, body []decode.TLV, handle Handler) {
	r := &request{response: decode.QueryResponse, expires: m.now.Add(a.patience()), handle: handle}
	if h.Type == decode.Config {
		r.response = decode.ConfigResponse
	}
	if h.Type == decode.Query || h.Flags.ACK() != decode.NoACK {
		r.correlator = m.nextCorrelator()
	}
	h.Dst, h.Correlator = a.id, r.correlator
	if len(a.requests) >= maxRequests {
		handle(decode.Message{}, true, fmt.Errorf("%d requests are already waiting for FE %s", maxRequests, a.id))
		return
	}
	err := m.send(a.requestConn, h, body...)
	if err == nil {
		a.lastSent = m.now
	}
	if err != nil || r.correlator == 0 {
		handle(decode.Message{}, true, err)
		return
	}
	a.requests = append(a.requests, r)
}

// answer passes on a response. One that matches no request is late, and
// harmless.
func (m *Machine) answer(a *association, response decode.Message) {
	i := slices.IndexFunc(a.requests, func(r *request) bool { return r.correlator == response.Correlator && r.response == response.Type })
	if i < 0 {
		return
	}
	for _, waiting := range a.requests[i:] {
		waiting.expires = m.now.Add(a.patience())
	}
	isPart := !response.IsLastPart()
	r := a.requests[i]
	if !isPart {
		a.requests = slices.Delete(a.requests, i, i+1)
	}
	r.handle(response, !isPart, nil)
}

func (m *Machine) expireRequests(a *association) {
	var expired []*request
	a.requests = slices.DeleteFunc(a.requests, func(r *request) bool {
		if deadline.Passed(r.expires, m.now) {
			expired = append(expired, r)
			return true
		}
		return false
	})
	for _, r := range expired {
		r.handle(decode.Message{}, true, ErrNoResponse)
	}
}

// ResultError is an FE's refusal of one path.
type ResultError struct {
	// Path names the component, as in "FEPO.CEHDI".
	Path string
	Code decode.ResultCode
	// Cause is the text of an extended result.
	Cause string
}

func (e *ResultError) Error() string {
	if e.Cause != "" {
		return fmt.Sprintf("%s: the FE answers %s (%q)", e.Path, e.Code, e.Cause)
	}
	return fmt.Sprintf("%s: the FE answers %s", e.Path, e.Code)
}

// failure returns the failure in a response that says the most, or nil.
func failure(response decode.Message) error {
	var found *ResultError
	for leaf := range response.Leaves() {
		if code, _ := leaf.Result(); code != decode.ESuccess && (found == nil || found.Code == decode.EUnspecifiedError) {
			extended, _ := leaf.Data.(decode.ExtendedResult)
			found = &ResultError{Path: lfb.Ref{Class: leaf.Class, Instance: leaf.Instance, Path: leaf.Path}.String(), Code: code, Cause: extended.Cause}
		}
	}
	if found == nil {
		return nil
	}
	return found
}
