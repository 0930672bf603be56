package decode

// Packet returns the packet that r carries, or nil.
func (r Redirect) Packet() []byte {
	for _, tlv := range r {
		if packet, ok := tlv.(RedirectData); ok {
			return packet
		}
	}
	return nil
}

// Number returns the value of the 32-bit metadata with the given ID.
func (r Redirect) Number(id uint32) (uint32, bool) {
	for _, tlv := range r {
		metadata, _ := tlv.(Metadata)
		for _, ilv := range metadata {
			if ilv.ID == id && len(ilv.Value) == 4 {
				return be.Uint32(ilv.Value), true
			}
		}
	}
	return 0, false
}
