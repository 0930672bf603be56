package pipeline

import (
	"time"

	"github.com/fpchaos/fpchaos/decode/record"
)

// Standing is [observe.Observer.Standing]. For a sink, it is as of the record that it was given.
func (p *Pipeline) Standing() []record.Record {
	p.observerMu.Lock()
	defer p.observerMu.Unlock()
	return p.observer.Standing()
}

// Now returns the time that a record would get.
func (p *Pipeline) Now() time.Time {
	if p.isStepped {
		return p.now()
	}
	return p.started.Add(time.Since(p.started)).UTC()
}
