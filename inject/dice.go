package inject

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
)

// dice is the chance of one fault. Each stream of messages has numbers of its
// own, so nothing that happens on another can change its decisions.
type dice struct {
	salt    string
	streams map[streamKey]*stream
}

// streamKey is one direction of one channel between an FE and a link, or with
// fewer fields set, a group of those.
type streamKey struct {
	link    string
	fe      decode.ID
	channel decode.Channel
	from    record.Side
}

type stream struct {
	*rand.Rand
	matches uint64
	wasHit  bool
	// busyUntil is when what was sent at a limited speed has arrived.
	busyUntil time.Time
}

// newDice avoids the fault's ID, which counts the faults of other links too.
func (e *Engine) newDice(f Fault) dice {
	if e.started == nil {
		e.started = map[string]uint64{}
	}
	key := fmt.Sprintf("%s %q %s", f.Kind, f.Link, f.FE)
	put(e.started, key, e.started[key]+1)
	return dice{salt: fmt.Sprint(e.Seed, " ", key, " ", e.started[key]), streams: map[streamKey]*stream{}}
}

func (d *dice) seeded(key streamKey, ordinal uint64) *rand.Rand {
	sum := sha256.Sum256(fmt.Appendf(nil, "%s %q %d %d %s %d", d.salt, key.link, key.fe, key.channel, key.from, ordinal))
	return rand.New(rand.NewPCG(binary.BigEndian.Uint64(sum[:]), binary.BigEndian.Uint64(sum[8:])))
}

func (d *dice) stream(key streamKey) *stream {
	if d.streams[key] == nil && len(d.streams) >= 8*maxFEs {
		key.fe = 0
	}
	if d.streams[key] == nil {
		d.streams[key] = &stream{Rand: d.seeded(key, 0)}
	}
	return d.streams[key]
}

func (f *entry) streamOf(s *subject) *stream {
	return f.dice.stream(streamKey{s.Conn.Link, s.fe, s.Conn.Channel, s.From})
}

// picksMessage reports whether a message that matches is hit.
func (f *entry) picksMessage(s *subject) bool {
	if f.Nth != 0 {
		pair := f.dice.stream(streamKey{link: s.Conn.Link, fe: s.fe})
		if pair.matches++; pair.matches < f.Nth || pair.matches-f.Nth >= max(1, f.Count) {
			return false
		}
	}
	if f.Rate == nil {
		return true
	}
	// A fate is repeated as often as the correlation says, and else drawn anew,
	// which keeps the rate.
	own := f.streamOf(s)
	if own.matches++; own.matches == 1 || own.Float64() >= f.Correlation {
		own.wasHit = own.Float64() < *f.Rate
	}
	return own.wasHit
}

// picksChannel gives one answer for the whole life of a channel.
func (f *entry) picksChannel(s *subject, n *network) bool {
	if f.Rate == nil {
		return true
	}
	var ordinal uint64
	if c := n.channels[s.Conn.ID]; c != nil {
		ordinal = c.ordinal
	}
	return f.dice.seeded(streamKey{link: s.Conn.Link, channel: s.Conn.Channel}, ordinal).Float64() < *f.Rate
}
