package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/decode/capture"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/merge"
	"github.com/fpchaos/fpchaos/internal/names"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/scenario"
	relay "github.com/fpchaos/fpchaos/proxy"
	"github.com/fpchaos/fpchaos/proxy/api"
)

const (
	// leaseTime is how long the faults outlast a run that is killed or cut off. It is also how
	// long a proxy may be silent, or take to answer.
	leaseTime  = 5 * time.Second
	renewEvery = time.Second
)

// proxy is the connection to one.
type proxy struct {
	*Proxies
	scenario.Proxy
	host   merge.Host
	client localhttp.Client
	hangUp func()
	// lasting ends with the run, or when the proxy is lost.
	lasting context.Context //nolint:containedctx // Faults are sent from the engine's callback.
	lose    context.CancelCauseFunc

	// These are set by connect. links has each CE's, by the scenario's name for the CE.
	links     map[string]string
	frLinks   []string
	lease     string
	stream    io.Closer
	records   *capture.Reader
	isPartial bool
	// stepOf has the steps' IDs, by those that the proxy gave their faults. It is follow's.
	stepOf map[string]string

	clock  clock
	isLost bool
	// sent is closed when the next fault may be sent.
	sent chan struct{}
}

func (ps *Proxies) newProxy(ctx context.Context, index int, config scenario.Proxy) *proxy {
	p := &proxy{Proxies: ps, Proxy: config, links: map[string]string{}, stepOf: map[string]string{}, sent: make(chan struct{}), hangUp: func() {}}
	p.lasting, p.lose = context.WithCancelCause(ctx)
	p.host, p.clock.stated.Name = merge.Host{Name: p.Name, Index: index, Link: p.linkName, Fault: p.faultID}, p.Name
	close(p.sent)
	return p
}

func (p *proxy) connect(ctx context.Context, ces []scenario.Element) (err error) {
	p.client = localhttp.Client{Address: p.API, Hint: "is fpchaos proxy running there, and as new as this program?"}
	if p.client.Token, err = localhttp.ReadToken(p.TokenFile); err == nil && p.TLSCA != "" {
		err = p.client.Trust(p.TLSCA)
	}
	if err != nil {
		return err
	}
	p.hangUp = p.client.KeepConnections()
	ctx, cancel := context.WithTimeout(ctx, leaseTime)
	defer cancel()
	links, err := localhttp.Get[[]relay.Link](ctx, p.client, "/api/v1/links")
	for _, link := range links {
		if names.IsFrLink(link.Name) {
			p.frLinks = append(p.frLinks, link.Name)
		}
		for _, ce := range ces {
			if strings.EqualFold(link.Name, ce.LinkName()) {
				p.links[ce.Name] = link.Name
			}
		}
	}
	for i := 0; i < firstReadings && err == nil; i++ {
		err = p.readClock(ctx)
	}
	if err != nil {
		return err
	}
	lease, err := localhttp.Call[api.Lease](ctx, p.client, http.MethodPost, "/api/v1/leases", api.Lease{For: inject.Duration(leaseTime)})
	if p.lease = lease.ID; err != nil {
		return err
	}
	p.client.Hint = "is its host up?"
	defer context.AfterFunc(ctx, func() { p.lose(ctx.Err()) })()
	return p.openRecords()
}

func (p *proxy) openRecords() error {
	stream, err := p.client.Open(p.lasting, http.MethodGet, outputs.RecordsPath, nil)
	if err != nil {
		return err
	}
	p.stream = stream
	if p.records, err = capture.NewReader(stream); err != nil {
		return fmt.Errorf("its records: %w", err)
	}
	begin, _ := p.records.Next()
	p.isPartial = begin.Run.Known.Partial
	return nil
}

// linkName calls a link as the scenario calls its CE.
func (p *proxy) linkName(link string) string {
	for ce, known := range p.links {
		if known == link {
			return p.host.Qualify(ce)
		}
	}
	return p.host.Qualify(link)
}

// follow passes the proxy's records on until the run ends, or the proxy is lost.
func (p *proxy) follow() {
	silence := time.AfterFunc(leaseTime, func() { p.lose(fmt.Errorf("it has sent nothing for %s", leaseTime)) })
	defer silence.Stop()
	for r, ok := p.records.Next(); ok; r, ok = p.records.Next() {
		if silence.Reset(leaseTime); !merge.IsFraming(r) {
			p.take(r)
		}
	}
	p.lose(errors.New("its records have ended"))
	p.mu.Lock()
	defer p.mu.Unlock()
	if cause := context.Cause(p.lasting); !errors.Is(cause, context.Canceled) {
		p.isLost = true
		p.state(p.timeline.queue.Reached(p.host.Index))
		p.Losses <- fmt.Errorf("proxy %s is lost: %w", p.Name, cause)
	}
	p.timeline.queue.GiveUp(p.host.Index)
}

func (p *proxy) take(r record.Record) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if step, isOurs := p.stepNamed(r.Fault.Name); isOurs {
		p.stepOf[r.Fault.ID], r.Fault.Name = step, p.faultOf(step).Name
	}
	r = p.host.Adopt(r, func(t time.Time) time.Time { return t.Add(-p.clock.best.offset).UTC() })
	p.timeline.queue.Put(p.host.Index, r)
	// A trigger does not wait for the other proxies.
	r.Conn.Link, r.Time = strings.TrimPrefix(r.Conn.Link, p.host.Qualify("")), time.Now()
	p.notice(r)
}

func (p *proxy) keepLease() {
	for renewed := time.Now(); ; {
		select {
		case <-p.lasting.Done():
			return
		case <-time.After(renewEvery):
		}
		ctx, cancel := context.WithDeadline(p.lasting, renewed.Add(leaseTime))
		asked := time.Now()
		if err := p.call(ctx, http.MethodPut, "/api/v1/leases/"+p.lease); err == nil {
			renewed = asked
			_ = p.readClock(ctx)
		} else if isGone(err) || ctx.Err() != nil {
			p.lose(errors.New("the lease on its faults was not renewed: " + err.Error()))
		}
		cancel()
		p.mu.Lock()
		if p.clock.restate() {
			p.state(p.timeline.now())
		}
		p.mu.Unlock()
	}
}

func (p *proxy) call(ctx context.Context, method, path string) error {
	ctx, cancel := context.WithTimeout(ctx, leaseTime)
	defer cancel()
	return localhttp.Send(ctx, p.client, method, path, localhttp.Nothing(nil))
}

func isGone(err error) bool {
	refusal, _ := errors.AsType[*localhttp.StatusError](err)
	return cmp.Or(refusal, &localhttp.StatusError{}).Status == http.StatusNotFound
}

// close tries even a proxy that is lost, which may be back.
func (p *proxy) close(ctx context.Context) error {
	defer p.hangUp()
	if p.stream != nil {
		_ = p.stream.Close()
	}
	if p.lease == "" {
		return nil
	} else if err := p.call(ctx, http.MethodDelete, "/api/v1/leases/"+p.lease); err != nil && !isGone(err) {
		return fmt.Errorf("it could not be told to end the faults, and does so by itself within %s: %w", leaseTime, err)
	}
	return nil
}
