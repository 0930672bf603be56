package fe_test

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/fe/internal/store"
)

func serialize(header gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, header, gopacket.Payload("payload!")); err != nil {
		panic(err)
	}
	return buffer.Bytes()
}

func ipv4(source, destination string, ttl uint8, options ...layers.IPv4Option) []byte {
	return serialize(&layers.IPv4{Version: 4, TTL: ttl, Protocol: 253, SrcIP: net.ParseIP(source), DstIP: net.ParseIP(destination), Options: options})
}

func ipv6(source, destination string, limit uint8) []byte {
	return serialize(&layers.IPv6{Version: 6, HopLimit: limit, NextHeader: 253, SrcIP: net.ParseIP(source), DstIP: net.ParseIP(destination)})
}

func packetTo(destination string) []byte {
	if netip.MustParseAddr(destination).Is6() {
		return ipv6("2001:db8:ffff::1", destination, 64)
	}
	return ipv4("192.0.2.1", destination, 64)
}

func injected(index uint32, packet []byte) decode.Redirect {
	return decode.Redirect{decode.Metadata{{ID: lfb.RedirectIndex, Value: word(index)}}, decode.RedirectData(packet)}
}

func Test6956_5_3_LongestMatchAndNextHop(t *testing.T) {
	s := cold(t, 1).route("10.0.0.0/8", 2).route("10.1.0.0/16", 3).route("2001:db8::/32", 4).route("2001:db8:1::/48", 5)
	s.forwards("10.2.0.1", "port 2").forwards("10.1.0.1", "port 3").forwards("11.0.0.1", "exception 11")
	s.forwards("2001:db8::1", "port 4").forwards("2001:db8:1::1", "port 5").forwards("2001:db9::1", "exception 11")
	s.route("0.0.0.0/0", 6).forwards("11.0.0.1", "port 6").forwards("2001:db9::1", "exception 11")
	s.set(hops+".2.MTU", "28").forwards("10.2.0.1", "port 2").set(hops+".2.MTU", "27").forwards("10.2.0.1", "exception 14")
	s.set(prefixes+".3.HopSelector", "99").forwards("10.1.0.1", "exception 13")
}

func Test6956_5_3_OnlyTheTTLAndChecksumChange(t *testing.T) {
	s := cold(t, 1).route("0.0.0.0/0", 2).route("::/0", 3)
	for ttl := uint8(255); ttl > 1; ttl-- {
		padded := append(ipv4("192.0.2.1", "10.0.0.1", ttl), 0, 0)
		if got := s.Forward(1, padded).Packet; !bytes.Equal(got, ipv4("192.0.2.1", "10.0.0.1", ttl-1)) {
			t.Fatalf("TTL %d: got %x", ttl, got)
		}
		if got := s.Forward(1, ipv6("2001:db8::1", "2001:db8::2", ttl)).Packet; !bytes.Equal(got, ipv6("2001:db8::1", "2001:db8::2", ttl-1)) {
			t.Fatalf("hop limit %d: got %x", ttl, got)
		}
	}
}

func Test6956_5_2_Validation(t *testing.T) {
	const from, to, from6, to6 = "192.0.2.1", "10.0.0.1", "2001:db8::1", "2001:db8::2"
	changed := func(packet []byte, offset int, b byte) []byte {
		packet[offset] = b
		return packet
	}
	s := cold(t, 1).route("0.0.0.0/0", 2).route("::/0", 3)
	for want, packets := range map[string][][]byte{
		"nowhere": {
			nil, packetTo(to)[:19], packetTo(to)[:27], changed(packetTo(to), 0, 0x55), changed(packetTo(to), 0, 0x44), changed(packetTo(to), 11, 0),
			ipv4("224.0.0.1", to, 9), ipv4("127.0.0.1", to, 9), ipv4(from, "127.0.0.1", 9), ipv4(from, "240.0.0.1", 9), ipv4(from, "0.0.0.1", 9),
			packetTo(to6)[:47], ipv6("ff02::1", to6, 9), ipv6(from6, "::1", 9), ipv6(from6, "::ffff:10.0.0.1", 9),
		},
		"exception 4":  {ipv4(from, to, 1), ipv4(from, to, 0)},
		"exception 5":  {ipv4(from, to, 9, layers.IPv4Option{OptionType: 7, OptionLength: 4, OptionData: []byte{4, 0}})},
		"exception 6":  {ipv4(from, to, 9, layers.IPv4Option{OptionType: 1}, layers.IPv4Option{OptionType: 148, OptionLength: 4, OptionData: []byte{0, 0}})},
		"exception 7":  {ipv6(from6, to6, 1)},
		"exception 8":  {changed(packetTo(to6), 6, 0)},
		"exception 9":  {ipv4("0.0.0.0", to, 9), ipv6("fe80::1", to6, 9)},
		"exception 10": {packetTo("224.0.0.5"), packetTo("255.255.255.255"), packetTo("169.254.0.1"), packetTo("ff02::2")},
	} {
		for _, packet := range packets {
			if got := fate(s.Forward(1, packet)); got != want {
				t.Errorf("%x goes to %s, want %s", packet, got, want)
			}
		}
	}
}

func Test6956_5_3_LookupStatistics(t *testing.T) {
	s := cold(t, 1).route("10.0.0.0/8", 2).forwards("10.0.0.1", "port 2").forwards("10.0.0.2", "port 2").forwards("11.0.0.1", "exception 11")
	s.forwards("2001:db8::1", "exception 11")
	s.has("IPv4UcastLPM.2", "{InRcvdPkts=3, FwdPkts=2, NoRoutePkts=1}").has("IPv6UcastLPM.2", "{InRcvdPkts=1, FwdPkts=0, NoRoutePkts=1}")
	s.equal(s.configure(always, set("IPv4UcastLPM.2.FwdPkts", "5")), "E_VALUE_OUT_OF_RANGE")
	s.set("IPv4UcastLPM.2.FwdPkts", "0").forwards("10.0.0.1", "port 2").has("IPv4UcastLPM.2", "{InRcvdPkts=4, FwdPkts=1, NoRoutePkts=1}")
	s.equal(s.configure(always, op(decode.Del, "IPv4UcastLPM.2", nil)), ok).has("IPv4UcastLPM.2", "{InRcvdPkts=0, FwdPkts=0, NoRoutePkts=0}")
}

func Test6956_5_4_RedirectOut(t *testing.T) {
	s := cold(t, 1)
	s.note(s.Redirect(s.now, 3, s.Forward(3, ipv4("192.0.2.1", "10.0.0.1", 1))))
	redirect, _ := s.sent[0].Body[0].(decode.Redirect)
	port, _ := redirect.Number(lfb.PHYPortID)
	exception, _ := redirect.Number(lfb.ExceptionID)
	s.equal(fmt.Sprintf("%d %d %x", port, exception, redirect.Packet()), fmt.Sprintf("3 4 %x", ipv4("192.0.2.1", "10.0.0.1", 1))).has("RedirectOut.NumPacketsSent", "1")
}

func Test6956_5_4_RedirectIn(t *testing.T) {
	s, header, packet := hot(t).route("10.0.0.0/8", 2), decode.Header{Type: decode.PacketRedirect}, packetTo("10.0.0.1")
	s.send(ce1, header, injected(5, packet), injected(0, packet)).expect("port 5 < TTL 64", "port 2 < TTL 63")
	s.send(ce1, header, injected(0, packetTo("11.0.0.1"))).expect("ce1 < PacketRedirect")
	s.send(ce1, header, decode.Redirect{decode.Metadata{}, decode.RedirectData(packet)}).send(ce2, header, injected(5, packet)).expect()
	s.has("RedirectIn.NumPacketsReceived", "4").set("FEObject.FEState", "AdminDisable").send(ce1, header, injected(5, packet)).expect()
}

func Test6956_5_5_DispatchOnMetadata(t *testing.T) {
	s := cold(t, 1).route("10.0.0.0/8", 2).route("11.0.0.0/8", 3).set("BasicMetadataDispatch.2", "[{1=2, 2=7}, {1=1, 2=8}]").forwards("10.0.0.1", "port 2")
	s.set("BasicMetadataDispatch.MetadataID", "13").forwards("10.0.0.1", "port 7").forwards("11.0.0.1", "exception 15")
	s.set("BasicMetadataDispatch.MetadataID", "1").forwards("11.0.0.1", "port 8")
	s.equal(s.configure(always, set("BasicMetadataDispatch.MetadataID", "2")), "E_NOT_SUPPORTED")
}

func Test5812_5_FEObjectDescribesTheFE(t *testing.T) {
	s := cold(t, 1)
	for i, class := range store.Classes() {
		s.has(fmt.Sprint("FEObject.LFBSelectors.", i), fmt.Sprintf("{LFBClassID=%d, LFBInstanceID=1}", class.ID))
		s.has(fmt.Sprintf("FEObject.SupportedLFBs.%d.LFBName", i), `"`+class.Name+`"`)
	}
	s.has("FEObject.LFBTopology.0", `{FromLFBID={LFBClassID=10, LFBInstanceID=1}, FromPortGroup="NormalOut", FromPortIndex=0, `+
		`ToLFBID={LFBClassID=12, LFBInstanceID=1}, ToPortGroup="PktsIn", ToPortIndex=0}`).has("FEObject.ModifiableLFBTopology", "false")
}

func FuzzForward(f *testing.F) {
	f.Add(packetTo("10.0.0.1"))
	f.Add(packetTo("2001:db8::1"))
	s := cold(f, 1).route("0.0.0.0/0", 2).route("::/0", 3)
	f.Fuzz(func(t *testing.T, packet []byte) {
		if first := s.Forward(1, packet); first.Port != 0 && fate(s.Forward(1, first.Packet)) == "nowhere" {
			t.Errorf("%x was forwarded, and is not valid", first.Packet)
		}
	})
}

func TestPacketsNeverSeeHalfAConfig(t *testing.T) {
	s := cold(t, 1).route("10.0.0.0/8", 2)
	var forwarding sync.WaitGroup
	defer forwarding.Wait()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	forwarding.Go(func() {
		for ctx.Err() == nil {
			if got := fate(s.Forward(1, packetTo("10.0.0.1"))); got != "port 2" {
				t.Errorf("a packet went to %s", got)
				return
			}
		}
	})
	for i := range 1000 {
		s.equal(s.configure(decode.FailureACK, op(decode.Del, hops, nil), op(decode.Del, prefixes, nil),
			set(fmt.Sprint(prefixes, ".", i), fmt.Sprintf("{1=10.0.0.0, 2=8, 6=%d}", i)), set(fmt.Sprint(hops, ".", i), hop(2, 0))), "")
	}
}
