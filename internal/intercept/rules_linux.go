package intercept

import (
	"encoding/binary"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"
	"golang.org/x/sys/unix"
)

const (
	// hookPriority is after the host's filter and after destination NAT, so that the
	// proxy sees what the host lets through, with the CE's own address.
	hookPriority  = 10
	loopbackIndex = 1

	// first is the register that every match starts with.
	first = unix.NFT_REG32_00
)

// version is what differs between IPv4 and IPv6.
type version struct {
	family      nftables.TableFamily
	addressType nftables.SetDatatype
	// sourceOffset is where the source address is. The destination follows it.
	sourceOffset      uint32
	icmp, unreachable byte
	// loadFragment loads the word in which offsetMask has a fragment's offset.
	loadFragment expr.Any
	offsetMask   []byte
}

var versions = []version{
	{
		family: nftables.TableFamilyIPv4, addressType: nftables.TypeIPAddr, sourceOffset: 12, icmp: unix.IPPROTO_ICMP, unreachable: 3,
		loadFragment: &expr.Payload{DestRegister: first, Base: expr.PayloadBaseNetworkHeader, Offset: 6, Len: 2}, offsetMask: []byte{0x1f, 0xff},
	},
	{
		family: nftables.TableFamilyIPv6, addressType: nftables.TypeIP6Addr, sourceOffset: 8, icmp: unix.IPPROTO_ICMPV6, unreachable: 1,
		loadFragment: &expr.Exthdr{DestRegister: first, Op: expr.ExthdrOpIpv6, Type: unix.IPPROTO_FRAGMENT, Offset: 2, Len: 2}, offsetMask: []byte{0xff, 0xf8},
	},
}

// addHooks has each packet pass chain once, though loopback's go both out and in.
func addHooks(conn *nftables.Conn, chain *nftables.Chain) {
	add := func(name string, hook *nftables.ChainHook, match ...expr.Any) {
		base := conn.AddChain(&nftables.Chain{Table: chain.Table, Name: name, Type: nftables.ChainTypeFilter, Hooknum: hook, Priority: nftables.ChainPriorityRef(hookPriority)})
		conn.AddRule(&nftables.Rule{Table: chain.Table, Chain: base, Exprs: append(match, &expr.Verdict{Kind: expr.VerdictJump, Chain: chain.Name})})
	}
	add("input", nftables.ChainHookInput,
		&expr.Meta{Register: first, Key: expr.MetaKeyIIF}, &expr.Cmp{Register: first, Op: expr.CmpOpNeq, Data: binary.NativeEndian.AppendUint32(nil, loopbackIndex)})
	add("forward", nftables.ChainHookForward)
	add("output", nftables.ChainHookOutput)
}

// rules queue what comes from or goes to a site: its packets, their later fragments,
// and the ICMP errors that end an association.
func (f firewall) rules(v version, ports, hosts *nftables.Set) (rules [][]expr.Any) {
	size, zeros := v.addressType.Bytes, make([]byte, v.addressType.Bytes)
	isLaterFragment := []expr.Any{
		v.loadFragment, &expr.Bitwise{SourceRegister: first, DestRegister: first, Len: 2, Mask: v.offsetMask, Xor: zeros[:2]},
		&expr.Cmp{Register: first, Op: expr.CmpOpNeq, Data: zeros[:2]},
	}
	isUnreachable := []expr.Any{
		&expr.Meta{Register: first, Key: expr.MetaKeyL4PROTO}, &expr.Cmp{Register: first, Data: []byte{v.icmp}},
		&expr.Payload{DestRegister: first, Base: expr.PayloadBaseTransportHeader, Len: 1}, &expr.Cmp{Register: first, Data: []byte{v.unreachable}},
	}
	queueIfIn := func(set *nftables.Set) []expr.Any {
		return []expr.Any{&expr.Lookup{SourceRegister: first, SetName: set.Name, SetID: set.ID}, f.target()}
	}
	protocol := []expr.Any{&expr.Meta{Register: first + size/4, Key: expr.MetaKeyL4PROTO}}
	for end := range uint32(2) {
		address := []expr.Any{&expr.Payload{DestRegister: first, Base: expr.PayloadBaseNetworkHeader, Offset: v.sourceOffset + end*size, Len: size}}
		host := slices.Concat(address, protocol)
		rules = append(rules, slices.Concat(isLaterFragment, host, queueIfIn(hosts)))
		if f.isForAnyHost {
			host = slices.Concat(address, []expr.Any{&expr.Bitwise{SourceRegister: first, DestRegister: first, Len: size, Mask: zeros, Xor: zeros}}, protocol)
			rules = append(rules, slices.Concat(isLaterFragment, host, queueIfIn(hosts)))
		}
		port := []expr.Any{&expr.Payload{DestRegister: first + size/4 + 1, Base: expr.PayloadBaseTransportHeader, Offset: 2 * end, Len: 2}}
		rules = append(rules, slices.Concat(host, port, queueIfIn(ports)), slices.Concat(isUnreachable, host, queueIfIn(hosts)))
	}
	return rules
}

// target has the bypass flag, with which packets pass while nobody is bound to the queue.
func (f firewall) target() expr.Any {
	if !f.usesXtables {
		return &expr.Queue{Num: f.queue, Flag: expr.QueueFlagBypass}
	}
	const revision, queues, bypass = 3, 1, 1
	var info xt.Unknown
	for _, field := range []uint16{f.queue, queues, bypass, 0} {
		info = binary.NativeEndian.AppendUint16(info, field)
	}
	return &expr.Target{Name: "NFQUEUE", Rev: revision, Info: &info}
}
