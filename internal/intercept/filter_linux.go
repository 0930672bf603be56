package intercept

import (
	"slices"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/fpchaos/fpchaos/internal/inline"
)

// maxFilterPorts keeps a filter within what the kernel takes. With more, any port will do.
const maxFilterPorts = 128

var take, leave = bpf.RetConstant{Val: largestPacket}, bpf.RetConstant{}

// when runs then if the accumulator passes a test.
func when(test bpf.JumpTest, value uint32, then ...bpf.Instruction) []bpf.Instruction {
	return append([]bpf.Instruction{bpf.JumpIf{Cond: test, Val: value, SkipFalse: uint8(len(then))}}, then...)
}

func takeIfOneOf(values ...uint32) (program []bpf.Instruction) {
	for _, value := range values {
		program = append(program, when(bpf.JumpEqual, value, take)...)
	}
	return program
}

// filterFor spares the proxy most of a busy interface's traffic. It takes the ports of
// the sites, and what has none: fragments and ICMP.
func filterFor(sites []inline.Site) []bpf.RawInstruction {
	var ports []uint32
	for _, site := range sites {
		for _, port := range site.Ports() {
			ports = append(ports, uint32(port))
		}
	}
	slices.Sort(ports)
	ports = slices.Compact(ports)
	byPort := slices.Concat(
		[]bpf.Instruction{bpf.LoadIndirect{Off: 0, Size: 2}}, takeIfOneOf(ports...),
		[]bpf.Instruction{bpf.LoadIndirect{Off: 2, Size: 2}}, takeIfOneOf(ports...), []bpf.Instruction{leave})
	if len(ports) > maxFilterPorts {
		byPort = []bpf.Instruction{take}
	}
	// Each leaves the protocol in the accumulator, and the header's size in the index.
	ipv4 := slices.Concat([]bpf.Instruction{bpf.LoadAbsolute{Off: 6, Size: 2}}, when(bpf.JumpBitsSet, 0x1fff, take),
		[]bpf.Instruction{bpf.LoadMemShift{Off: 0}, bpf.LoadAbsolute{Off: 9, Size: 1}})
	ipv6 := []bpf.Instruction{bpf.LoadConstant{Dst: bpf.RegX, Val: 40}, bpf.LoadAbsolute{Off: 6, Size: 1}, bpf.Jump{Skip: uint32(2 + len(ipv4))}}

	// Assemble fails only for an instruction that does not exist.
	program, _ := bpf.Assemble(slices.Concat(
		[]bpf.Instruction{bpf.LoadExtension{Num: bpf.ExtProto}}, when(bpf.JumpEqual, unix.ETH_P_IPV6, ipv6...),
		when(bpf.JumpNotEqual, unix.ETH_P_IP, leave), ipv4,
		takeIfOneOf(unix.IPPROTO_ICMP, unix.IPPROTO_ICMPV6, unix.IPPROTO_FRAGMENT, unix.IPPROTO_AH), byPort))
	return program
}
