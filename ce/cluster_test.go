package ce_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

func TestWhatIsNoClusterIsRefused(t *testing.T) {
	const other decode.ID = 0x40000002
	for want, config := range map[string]ce.Config{
		"no CE ID":          {Peers: []ce.Peer{{ID: 1}}},
		"listed twice":      {Peers: []ce.Peer{{ID: other}, {ID: other}}},
		"limit of 15":       {Peers: make([]ce.Peer, 17)},
		"from 1ms":          {Peers: []ce.Peer{{ID: other}}, PeerDeadInterval: -time.Second},
		"no profile":        {Profile: "draft-99"},
		"needs the profile": {Group: 0xc0000001},
		"not a multicast":   {Group: other, Profile: profile.Draft00},
	} {
		config.ID = 0x40000001
		if _, err := ce.NewMachine(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// backup is a CE whose one peer is played by hand.
type backup struct {
	testing.TB
	*ce.Machine
	now time.Time
}

const backupID, peerID decode.ID = 0x40000002, 0x40000001

func newBackup(t testing.TB) *backup {
	t.Helper()
	machine, err := ce.NewMachine(ce.Config{ID: backupID, Peers: []ce.Peer{{ID: peerID}}})
	testenv.Check(t, err)
	b := &backup{t, machine, time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)}
	b.Tick(b.now)
	setup := b.sent(b.PeerConnected(b.now, peerID))
	b.tell(decode.Header{Type: decode.AssociationSetupResponse, Correlator: setup.Correlator}, decode.SetupAccepted)
	return b
}

func (b *backup) sent(actions []ce.Action) (m decode.Message) {
	if i := slices.IndexFunc(actions, func(a ce.Action) bool { return a.Kind == ce.SendToPeer }); i >= 0 {
		m, _ = decode.Parse(actions[i].Data)
	}
	return m
}

func (b *backup) tell(h decode.Header, body ...decode.TLV) decode.Message {
	h.Src, h.Dst = peerID, backupID
	wire, err := decode.Message{Header: h, Body: body}.Append(nil)
	testenv.Check(b, err)
	return b.sent(b.ReceiveFromPeer(b.now, peerID, wire))
}

func (b *backup) mirror(phase decode.Flags, want decode.ResultCode, body decode.TLV) {
	b.Helper()
	response := b.tell(decode.Header{Type: decode.Config, Flags: decode.AlwaysACK | decode.Atomic | phase}, decode.AppliesTo(7), body)
	leaves := slices.Collect(response.Leaves())
	if fe, _ := response.AppliesTo(); fe != 7 || len(leaves) != 1 {
		b.Fatalf("the answer is %v", response)
	} else if code, _ := leaves[0].Result(); code != want {
		b.Fatalf("the answer is %s, want %s", code, want)
	}
}

func stamps(basis, target uint64) decode.TLV {
	path := func(id uint32, serial uint64) decode.TLV {
		return decode.Path(lfb.Lookup(lfb.CEPO).At(id).Pack(lfb.Fields(lfb.Value{}, lfb.Value{}, lfb.Number(serial))), id)
	}
	return decode.Select(lfb.CEPO, 1, decode.Set, path(lfb.Basis, basis), path(lfb.Target, target))
}

func TestABackupTakesOnlyWholeAndNewerCopies(t *testing.T) {
	const begin, middle, end = decode.StartOfTransaction, decode.MiddleOfTransaction, decode.EndOfTransaction
	hop := lfb.Lookup(lfb.IPv4NextHop).At(1, 0).Pack(lfb.NextHopRow{Port: 2, Address: netip.IPv4Unspecified()}.Value())
	row, commit := decode.Select(lfb.IPv4NextHop, 1, decode.Set, decode.Path(hop, 1, 0)), decode.Select(lfb.CEPO, 1, decode.Commit)
	b := newBackup(t)
	b.mirror(middle, decode.EInvalidFlags, row)
	b.mirror(begin, decode.ENotFound, stamps(2, 4))
	b.mirror(begin, decode.EInvalidParameters, stamps(0, 5))
	b.mirror(begin, decode.ESuccess, stamps(0, 4))
	b.mirror(middle, decode.EInvalidPath, decode.Select(lfb.IPv4NextHop, 1, decode.Set, decode.Path(hop[:3], 1, 0)))
	if b.mirror(end, decode.EInvalidFlags, commit); b.Cluster().Copies != 0 {
		t.Fatal("it kept a copy with a bad row")
	}
	b.mirror(begin, decode.ESuccess, stamps(0, 4))
	b.mirror(middle, decode.ESuccess, row)
	if b.mirror(end, decode.ESuccess, commit); b.Cluster().Copies != 1 {
		t.Fatal("it has no copy")
	}
	b.mirror(begin, decode.EExists, stamps(0, 4))
	b.mirror(begin, decode.EReadOnly, stamps(0, 2))
	b.mirror(begin, decode.ESuccess, stamps(4, 6))
}

func TestTheLowestLiveIDWinsWhenTheMasterFallsSilent(t *testing.T) {
	b := newBackup(t)
	b.tell(decode.Header{Type: decode.Config}, decode.Select(lfb.CEPO, 1, decode.Set, decode.Path(decode.FullData{0x40, 0, 0, 1}, lfb.MasterCEID)))
	for _, step := range []struct {
		after time.Duration
		want  string
	}{
		{ce.DefaultPeerDeadInterval - 1, "0x40000001 [{0x40000001 true 0x40000001}]"}, {ce.DefaultPeerDeadInterval, "0x40000002 [{0x40000001 false 0x00000000}]"},
	} {
		b.Tick(b.now.Add(step.after))
		if got := fmt.Sprint(b.Cluster().Master, " ", b.Cluster().Peers); got != step.want {
			t.Errorf("after %s: %s, want %s", step.after, got, step.want)
		}
	}
}

func FuzzReceiveFromPeer(f *testing.F) {
	seed, _ := decode.Message{
		Header: decode.Header{Type: decode.Config, Src: peerID, Dst: backupID, Flags: decode.AlwaysACK | decode.Atomic}, Body: []decode.TLV{decode.AppliesTo(7), stamps(0, 4)},
	}.Append(nil)
	f.Add(slices.Concat(seed, seed))
	f.Fuzz(func(t *testing.T, data []byte) {
		b := newBackup(t)
		for _, a := range b.ReceiveFromPeer(b.now, peerID, data) {
			if _, err := decode.Parse(a.Data); a.Kind == ce.SendToPeer && err != nil {
				t.Errorf("it sent %x: %v", a.Data, err)
			}
		}
	})
}
