package decode

// TypeAppliesTo is that of the applies-to TLV, by which a Config between CEs names the FE
// that its LFBselects are about (draft-ogawa-forces-ceha-00 section 5.1.3). The draft gives
// no number. This one is from the private range, so the codec leaves it a [RawTLV].
const TypeAppliesTo TLVType = 0xCE00

// AppliesTo returns that TLV.
func AppliesTo(fe ID) RawTLV { return RawTLV{TypeAppliesTo, be.AppendUint32(nil, uint32(fe))} }

// AppliesTo returns the FE that t names, if it is that TLV.
func (t RawTLV) AppliesTo() (ID, bool) {
	if t.Number != TypeAppliesTo || len(t.Value) != 4 {
		return 0, false
	}
	return ID(be.Uint32(t.Value)), true
}

// AppliesTo returns the FE that m is about, if it begins with that TLV.
func (m Message) AppliesTo() (ID, bool) {
	if len(m.Body) == 0 {
		return 0, false
	}
	raw, _ := m.Body[0].(RawTLV)
	return raw.AppliesTo()
}

// IsFr reports whether the message is from one CE to another.
func (h Header) IsFr() bool { return h.Src.IsCE() && h.Dst.IsCE() }
