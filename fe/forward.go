package fe

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/fe/internal/datapath"
)

// Verdict is what becomes of a data packet. With neither Port nor Exception it
// is dropped.
type Verdict struct {
	// Packet is the packet, less any padding after it.
	Packet []byte
	// Port is where it goes out.
	Port uint32
	// Exception is the ExceptionID (RFC 6956 section 4.4) for which it goes to
	// [Machine.Redirect].
	Exception uint32
}

// Forward looks up an IP packet that came in on a port, and lowers its TTL in
// place. Any goroutine may call it at any time; it never waits.
func (m *Machine) Forward(inPort uint32, packet []byte) Verdict {
	verdict, packet := m.path.Process(inPort, packet)
	return Verdict{Packet: packet, Port: verdict.Port, Exception: uint32(verdict.Exception)}
}

// Redirect sends a packet that raised an exception to the master, and to no
// other CE (RFC 7121 section 3.2). Without a master it is dropped.
func (m *Machine) Redirect(now time.Time, inPort uint32, verdict Verdict) []Action {
	return m.step(now, func() { m.redirectOut(inPort, verdict) })
}

func (m *Machine) redirectOut(inPort uint32, verdict Verdict) {
	if m.state != associated {
		return
	}
	m.redirectedOut++
	m.sendToMaster(decode.Header{Type: decode.PacketRedirect}, decode.Redirect{
		decode.Metadata{
			{ID: lfb.PHYPortID, Value: binary.BigEndian.AppendUint32(nil, inPort)},
			{ID: lfb.ExceptionID, Value: binary.BigEndian.AppendUint32(nil, verdict.Exception)},
		},
		decode.RedirectData(verdict.Packet),
	})
}

// redirectIn sends the master's packets out of the port that RedirectIndex
// names, or with index 0 where the routes say (RFC 6956 section 5.4.1).
func (m *Machine) redirectIn(message decode.Message) {
	for _, tlv := range message.Body {
		redirect, _ := tlv.(decode.Redirect)
		m.redirectedIn++
		index, hasIndex := redirect.Number(lfb.RedirectIndex)
		verdict := Verdict{Packet: slices.Clone(redirect.Packet()), Port: index}
		if !hasIndex || len(verdict.Packet) == 0 || !m.isForwarding() {
			continue
		}
		if index == 0 {
			verdict = m.Forward(0, verdict.Packet)
		}
		if verdict.Port != 0 {
			m.act(Action{Kind: Transmit, Port: verdict.Port, Data: verdict.Packet})
		} else if verdict.Exception != 0 {
			m.redirectOut(0, verdict)
		}
	}
}

func (m *Machine) isForwarding() bool {
	return !m.stopped && m.store.Get(feState).Uint == uint64(operEnable)
}

// loadDatapath makes forwarding follow the store.
func (m *Machine) loadDatapath() {
	if !m.isForwarding() {
		m.path.Load(nil)
		return
	}
	program := &datapath.Program{Routes: m.store.Routes(), DispatchOn: uint32(m.store.Get(dispatchOn).Uint), Outputs: map[uint32]uint32{}}
	for _, row := range m.store.Get(dispatchTable).Items {
		metadata, output := row.Value.Items[0].Value, row.Value.Items[1].Value
		program.Outputs[uint32(metadata.Uint)] = uint32(output.Uint)
	}
	m.path.Load(program)
}
