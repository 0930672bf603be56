package sctpwire

import "slices"

// initFixedSize is the part of an INIT's value before its parameters.
const initFixedSize = 16

// Parameter is a parameter of an INIT or INIT ACK.
type Parameter struct {
	Type  uint16
	Value []byte
}

// EditInit returns a copy of a packet. If that is a well-formed INIT or INIT
// ACK, the copy has the parameters that edit returns.
func EditInit(packet []byte, edit func([]Parameter) []Parameter) []byte {
	if len(packet) <= HeaderSize || packet[HeaderSize] != Init && packet[HeaderSize] != InitAck {
		return slices.Clone(packet)
	}
	chunks := slices.Collect(Chunks(packet))
	if len(chunks) != 1 || len(chunks[0].Value) < initFixedSize {
		return slices.Clone(packet)
	}
	init := chunks[0]
	var parameters []Parameter
	for rest := init.Value[initFixedSize:]; len(rest) >= 4; {
		size := int(be.Uint16(rest[2:]))
		if size < 4 || size > len(rest) {
			return slices.Clone(packet)
		}
		parameters = append(parameters, Parameter{be.Uint16(rest), rest[4:size:size]})
		rest = rest[min((size+3)&^3, len(rest)):]
	}
	init.Value = slices.Clone(init.Value[:initFixedSize])
	for _, p := range edit(parameters) {
		init.Value = append(init.Value, make([]byte, -len(init.Value)&3)...)
		init.Value = append(be.AppendUint16(be.AppendUint16(init.Value, p.Type), uint16(4+len(p.Value))), p.Value...)
	}
	header, _ := ParseHeader(packet)
	return Build(header, init)
}
