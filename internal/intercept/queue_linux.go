package intercept

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/florianl/go-nfqueue/v2"
	"github.com/mdlayher/netlink"

	"github.com/fpchaos/fpchaos/internal/inline"
)

const (
	// socketBuffer bounds the packets that wait to be read. More pass unseen.
	socketBuffer = 2 << 20
	// queueLength is more than fit there and can be held, since the kernel numbers,
	// and so lets us count, only those that it has tried to hand over.
	queueLength = 16 * inline.MaxHeld

	renewalInterval = lease / 3
)

// queue is an NFQUEUE, and the firewall rules that feed it.
type queue struct {
	Config
	socket  *nfqueue.Nfqueue
	claimed io.Closer
	stop    context.CancelFunc
	renewer sync.WaitGroup
	lastID  atomic.Uint32
	// expiry is when the lease runs out, and is nil while there is none.
	expiry atomic.Pointer[time.Time]

	mu          sync.Mutex
	firewall    firewall
	isInstalled bool
	sites       []inline.Site
}

// Queue takes packets from the firewall, where each waits for its verdict. They pass
// unseen while the process is dead, stopped or too slow.
func Queue(config Config) (Source, error) {
	rules, err := findFirewall()
	if err != nil {
		return nil, err
	} else if err := clearLeftovers(); err != nil {
		return nil, fmt.Errorf("remove the firewall rules of an earlier run: %w", err)
	}
	for rules.queue = firstQueue; rules.queue < firstQueue+queueCount; rules.queue++ {
		q := &queue{Config: config, firewall: rules}
		if q.claimed, err = claim(rules.queue); err != nil {
			continue
		} else if err = q.bind(); err == nil {
			return q, nil
		}
		_ = q.claimed.Close()
	}
	return nil, fmt.Errorf("none of the netfilter queues %d to %d can be had: %w", firstQueue, firstQueue+queueCount-1, err)
}

func (q *queue) bind() (err error) {
	// Without the GSO flag, kernels before 6.12 give offloaded SCTP a wrong checksum.
	q.socket, err = nfqueue.Open(&nfqueue.Config{
		NfQueue: q.firewall.queue, MaxQueueLen: queueLength, MaxPacketLen: math.MaxUint16, Copymode: nfqueue.NfQnlCopyPacket,
		Flags: nfqueue.NfQaCfgFlagFailOpen | nfqueue.NfQaCfgFlagGSO,
	})
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(context.Background())
	if err = errors.Join(q.socket.SetOption(netlink.NoENOBUFS, true), q.socket.Con.SetReadBuffer(socketBuffer)); err == nil {
		err = q.socket.RegisterWithErrorFunc(ctx, q.receive, func(err error) int { return q.fail(ctx, err) })
	}
	if q.stop = stop; err != nil {
		stop()
		return errors.Join(err, q.socket.Close())
	}
	q.renewer.Go(func() { q.keepRenewing(ctx) })
	return nil
}

func (q *queue) receive(packet nfqueue.Attribute) int {
	if packet.PacketID == nil {
		return 0
	}
	id := *packet.PacketID
	if skipped := id - q.lastID.Swap(id) - 1; skipped > 0 {
		q.Missed(uint64(skipped))
	}
	if q.noteLapse(); packet.Payload == nil {
		q.Decide(inline.Verdict{ID: id, Passes: true})
	} else {
		q.Arrive(id, *packet.Payload)
	}
	return 0
}

// fail returns 1 to stop reading, which unbinds the queue.
func (q *queue) fail(ctx context.Context, err error) int {
	// The kernel drops the packets of an interface that goes down, and then knows
	// nothing of their verdicts.
	if errors.Is(err, syscall.ENOENT) {
		return 0
	} else if ctx.Err() == nil {
		q.Logger.Error("the queue cannot be read, so packets pass unseen from now on", "error", err)
	}
	return 1
}

func (q *queue) Decide(verdict inline.Verdict) {
	fate := nfqueue.NfDrop
	if verdict.Passes {
		fate = nfqueue.NfAccept
	}
	// It fails only once the socket is closed.
	_ = q.socket.SetVerdict(verdict.ID, fate)
}

func (q *queue) Watch(sites []inline.Site) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	if isForAnyHost := slices.ContainsFunc(sites, func(s inline.Site) bool { return !s.Host.IsValid() }); isForAnyHost != q.firewall.isForAnyHost {
		q.firewall.isForAnyHost, q.isInstalled = isForAnyHost, false
	}
	if err := q.divert(sites); err != nil {
		return fmt.Errorf("set the firewall rules: %w", err)
	}
	q.sites = sites
	return nil
}

// divert needs mu.
func (q *queue) divert(sites []inline.Site) error {
	if !q.isInstalled {
		if err := q.firewall.install(); err != nil {
			return err
		}
		q.isInstalled = true
	}
	expiry := time.Now().Add(lease)
	if err := q.firewall.divert(sites); err != nil {
		return err
	}
	q.noteLapse()
	q.expiry.Store(&expiry)
	return nil
}

// noteLapse says once that the lease has run out.
func (q *queue) noteLapse() {
	if expiry := q.expiry.Load(); expiry != nil && time.Now().After(*expiry) && q.expiry.CompareAndSwap(expiry, nil) {
		q.Logger.Warn("the proxy was held up, and packets have passed unseen")
		q.Missed(1)
	}
}

func (q *queue) keepRenewing(ctx context.Context) {
	ticker := time.NewTicker(renewalInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			q.renew()
		}
	}
}

func (q *queue) renew() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.sites) == 0 {
		q.expiry.Store(nil)
		return
	}
	err := q.divert(q.sites)
	if errors.Is(err, os.ErrNotExist) {
		q.Logger.Warn("the firewall rules were removed, and packets have passed unseen; adding them again")
		q.Missed(1)
		q.isInstalled = false
		err = q.divert(q.sites)
	}
	if err != nil {
		q.Logger.Error("the firewall rules cannot be renewed", "error", err)
	}
}

// Close passes what is queued before it removes the tables, which would drop it.
func (q *queue) Close() error {
	q.mu.Lock()
	q.sites = nil
	_ = q.firewall.divert(nil)
	_ = q.socket.SetVerdictBatch(q.lastID.Load()+math.MaxInt32/2, nfqueue.NfAccept)
	err := q.firewall.remove()
	q.mu.Unlock()
	q.stop()
	q.renewer.Wait()
	if err = errors.Join(err, q.socket.Close(), q.claimed.Close()); err != nil {
		return fmt.Errorf("remove the firewall rules: %w", err)
	}
	return nil
}
