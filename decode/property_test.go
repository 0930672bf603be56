package decode_test

import (
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

func drawBytes(t *rapid.T) []byte { return rapid.SliceOfN(rapid.Byte(), 0, 9).Draw(t, "bytes") }

func drawNumber(t *rapid.T) uint32 { return rapid.Uint32().Draw(t, "number") }

func drawSome[T any](t *rapid.T, draw func(*rapid.T) T) []T {
	return rapid.SliceOfN(rapid.Custom(draw), 0, 3).Draw(t, "items")
}

func drawILV(t *rapid.T) decode.ILV { return decode.ILV{ID: drawNumber(t), Value: drawBytes(t)} }

func drawBody(t *rapid.T, depth int) tlvs {
	if depth == 0 {
		return nil
	}
	return drawSome(t, func(t *rapid.T) decode.TLV { return drawTLV(t, depth-1) })
}

func drawTLV(t *rapid.T, depth int) decode.TLV {
	drawOperation := func(t *rapid.T) decode.Operation {
		op := decode.Operation{Type: decode.OpType(rapid.Uint16Range(0, 16).Draw(t, "op"))}
		if op.Type.Known() {
			op.Body = drawBody(t, depth)
		} else {
			op.Raw = drawBytes(t)
		}
		return op
	}
	n := drawNumber(t)
	kinds := []func() decode.TLV{
		func() decode.TLV {
			return decode.LFBSelect{Class: n, Instance: drawNumber(t), Ops: drawSome(t, drawOperation)}
		},
		func() decode.TLV {
			return decode.PathData{Flags: uint16(n), IDs: drawSome(t, drawNumber), Body: drawBody(t, depth)}
		},
		func() decode.TLV { return decode.KeyInfo{KeyID: n, Body: drawBody(t, depth)} },
		func() decode.TLV { return decode.TableRange{First: n, Last: drawNumber(t)} },
		func() decode.TLV { return decode.FullData(drawBytes(t)) },
		func() decode.TLV { return decode.SparseData(drawSome(t, drawILV)) },
		func() decode.TLV { return decode.Result{Code: decode.ResultCode(n & 0xff), Body: drawBody(t, depth)} },
		func() decode.TLV {
			return decode.ExtendedResult{Code: decode.ResultCode(n), Cause: string(drawBytes(t))}
		},
		func() decode.TLV { return decode.ASResult(n) },
		func() decode.TLV { return decode.ASTReason(n) },
		func() decode.TLV { return decode.Redirect(drawBody(t, depth)) },
		func() decode.TLV { return decode.Metadata(drawSome(t, drawILV)) },
		func() decode.TLV { return decode.RedirectData(drawBytes(t)) },
		func() decode.TLV { return decode.RawTLV{Number: decode.TLVType(n | 0x8000), Value: drawBytes(t)} },
	}
	return rapid.SampledFrom(kinds).Draw(t, "kind")()
}

func drawEncoded(t *rapid.T) (decode.Message, []byte) {
	m := decode.Message{
		Header: decode.Header{
			Type: decode.MessageType(rapid.Byte().Draw(t, "type")), Src: decode.ID(drawNumber(t)), Dst: decode.ID(drawNumber(t)),
			Correlator: rapid.Uint64().Draw(t, "correlator"), Flags: decode.Flags(drawNumber(t)),
		},
		Body: drawBody(t, 4),
	}
	wire, err := m.Append(nil)
	if err != nil {
		t.Fatal(err)
	}
	return m, wire
}

func TestEveryMessageSurvivesEncoding(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		want, wire := drawEncoded(t)
		got, err := decode.Parse(wire)
		if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); err != nil || diff != "" {
			t.Fatalf("%v\n%s", err, diff)
		}
	})
}

func TestDamagedMessagesFailOrStayStable(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		_, wire := drawEncoded(t)
		wire[rapid.IntRange(0, len(wire)-1).Draw(t, "offset")] = rapid.Byte().Draw(t, "damage")
		checkStable(t, wire)
	})
}

// checkStable checks that whatever parses also encodes, to as many bytes, and
// that those parse to the same message.
func checkStable(t rapid.TB, wire []byte) {
	first, err := decode.Parse(wire)
	if err != nil {
		return
	}
	encoded, err := first.Append(nil)
	if err != nil {
		// Writing the padding that a sender left out can overflow a length.
		if len(wire) < 1<<16 {
			t.Fatalf("%x parses but does not encode: %v", wire, err)
		}
		return
	}
	second, err := decode.Parse(encoded)
	if diff := cmp.Diff(first, second, cmpopts.EquateEmpty()); err != nil || diff != "" || len(encoded) != len(wire) {
		t.Fatalf("%x became %x: %v\n%s", wire, encoded, err, diff)
	}
}

func FuzzParse(f *testing.F) {
	for _, tc := range bodies {
		f.Add(withBody(unhex(f, tc.hex)))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		checkStable(t, wire)
		// Random bytes seldom get past the length check by themselves.
		checkStable(t, withBody(wire[:len(wire)&^3]))
	})
}
