package tml

import (
	"slices"

	"github.com/fpchaos/fpchaos/internal/sctpwire"
)

// pion/sctp is made for WebRTC. These translate between its handshake and that
// of other stacks.

// Parameters of INIT and INIT ACK (RFC 9260, RFC 3758 and RFC 5061).
const (
	ipv4Address, ipv6Address = 5, 6
	cookiePreservative       = 9
	supportedAddressTypes    = 12
	supportedExtensions      = 0x8008
	forwardTSNSupported      = 0xC000

	forwardTSNChunk = 0xC0
)

// initForPion leaves out the parameters over which pion ignores an INIT, and of
// which one path has no use. It says that the peer has PR-SCTP in the only way
// that pion understands.
func initForPion(parameters []sctpwire.Parameter) (edited []sctpwire.Parameter) {
	var extensions []byte
	for _, p := range parameters {
		switch p.Type {
		case ipv4Address, ipv6Address, cookiePreservative, supportedAddressTypes:
		case supportedExtensions:
			extensions = append(extensions, p.Value...)
		case forwardTSNSupported:
			extensions = append(extensions, forwardTSNChunk)
		default:
			edited = append(edited, p)
		}
	}
	if len(extensions) > 0 {
		edited = append(edited, sctpwire.Parameter{Type: supportedExtensions, Value: extensions})
	}
	return edited
}

// initForPeer offers PR-SCTP as RFC 3758 says, which is what kernels look for.
func initForPeer(parameters []sctpwire.Parameter) []sctpwire.Parameter {
	return append(slices.Clip(parameters), sctpwire.Parameter{Type: forwardTSNSupported})
}
