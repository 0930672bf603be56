// Package medley sends seeded messages of all sizes, some malformed, and checks that
// they arrive unchanged and in order.
package medley

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/tml"
)

// patience is how long the receiver waits for the next bytes.
const patience = time.Minute

// Tally counts what has arrived.
type Tally struct {
	Messages, Malformed int
	Bytes               int64
}

// source gives the same packets for the same seed.
type source struct {
	*rand.Rand
	noise   *rand.ChaCha8
	count   uint64
	message []byte
	filler  []byte
}

func newSource(seed uint8) *source {
	noise := rand.NewChaCha8([32]byte{seed})
	return &source{Rand: rand.New(noise), noise: noise, filler: make([]byte, decode.MaxMessageSize)}
}

// bodySize is 0 for half of the messages, and the largest possible for a few.
func (s *source) bodySize() int {
	const largest = decode.MaxMessageSize - decode.HeaderSize
	switch draw := s.IntN(10_000); {
	case draw < 5000:
		return 0
	case draw < 9900:
		return 4 * s.IntN(64)
	case draw < 9997:
		return 4 * s.IntN(2048)
	case draw < 9999:
		return 4 * s.IntN(largest/4)
	}
	return largest
}

// next is valid until the next call. One in twenty is damaged.
func (s *source) next() tml.Packet {
	s.count++
	m := decode.Message{Header: decode.Header{Type: decode.Heartbeat, Src: 1, Dst: 0x40000001, Correlator: s.count}}
	filler := s.filler[:s.bodySize()]
	_, _ = s.noise.Read(filler)
	for piece := range slices.Chunk(filler, 1<<15) {
		m.Type, m.Body = decode.PacketRedirect, append(m.Body, decode.RedirectData(piece[4:]))
	}
	s.message, _ = m.Append(s.message[:0])
	wire := s.message
	switch s.IntN(100) {
	case 0: // Noise.
		wire = wire[:1+s.IntN(len(wire))]
		_, _ = s.noise.Read(wire)
	case 1: // Cut short.
		wire = wire[:1+s.IntN(len(wire)-1)]
	case 2: // Another version.
		wire[0] = 0x20
	case 3: // A length that may be wrong, or too small for a header.
		binary.BigEndian.PutUint16(wire[2:], uint16(s.IntN(len(wire)/2)))
	case 4: // A body that is no TLVs.
		_, _ = s.noise.Read(wire[decode.HeaderSize:])
	}
	return tml.Packet{Data: wire, PPID: s.Uint32()}
}

// Pass sends so many messages from one end of a channel to the other, each with a write
// of its own, and ends the channel. On TCP, which has no boundaries but the lengths
// that some messages lie about, it compares the stream of bytes.
func Pass(from, to tml.Conn, transport tml.Transport, seed uint8, messages int) (Tally, error) {
	sent := make(chan error, 1)
	go func() {
		var err error
		for s, i := newSource(seed), 0; i < messages && err == nil; i++ {
			err = from.Write(s.next())
		}
		// Only the end shows that the last message is cut short.
		if transport == tml.TCP {
			from.Close()
		}
		sent <- err
	}()
	tally, err := receive(to, transport == tml.TCP, newSource(seed), messages)
	from.Abort()
	to.Abort()
	return tally, cmp.Or(err, <-sent)
}

func receive(at tml.Conn, isStream bool, wanted *source, messages int) (tally Tally, err error) {
	stalled := time.AfterFunc(patience, at.Abort)
	defer stalled.Stop()
	var got tml.Packet
	for ; tally.Messages < messages; tally.Messages++ {
		if tally.Messages%64 == 0 {
			stalled.Reset(patience)
		}
		want := wanted.next()
		if _, err := decode.Parse(want.Data); err != nil {
			tally.Malformed++
		}
		for tally.Bytes += int64(len(want.Data)); len(want.Data) > 0; {
			if len(got.Data) == 0 {
				if got, err = at.Read(); err != nil {
					return tally, fmt.Errorf("message %d did not arrive: %w", tally.Messages+1, err)
				}
			}
			n := min(len(got.Data), len(want.Data))
			if !bytes.Equal(got.Data[:n], want.Data[:n]) || !isStream && (len(got.Data) != len(want.Data) || got.PPID != want.PPID) {
				return tally, fmt.Errorf("message %d has changed: got %.32x, want %.32x", tally.Messages+1, got.Data, want.Data)
			}
			got.Data, want.Data = got.Data[n:], want.Data[n:]
		}
	}
	if isStream && len(got.Data) == 0 {
		got, err = at.Read()
	}
	if len(got.Data) > 0 {
		return tally, fmt.Errorf("%d bytes came after the last message", len(got.Data))
	} else if err != nil && !errors.Is(err, io.EOF) {
		return tally, fmt.Errorf("the channel did not end in order: %w", err)
	}
	return tally, nil
}
