// Package bytetoxic runs Toxiproxy's own slicer and limit_data on one message at
// a time. They run to their end on the caller's goroutine, between channels that
// have room for all, so they can neither wait nor hang.
package bytetoxic

import (
	"github.com/Shopify/toxiproxy/v2/stream"
	"github.com/Shopify/toxiproxy/v2/toxics"

	"github.com/fpchaos/fpchaos/decode/record"
)

// pipe reports whether the toxic closed the stream of its own accord.
func pipe(toxic toxics.Toxic, prepare func(*toxics.ToxicStub), data []byte, maxPieces int) (pieces [][]byte, isClosed bool) {
	input, output := make(chan *stream.StreamChunk, 2), make(chan *stream.StreamChunk, maxPieces+1)
	// A toxic that goes on takes the empty chunk too.
	input <- &stream.StreamChunk{Data: data}
	input <- &stream.StreamChunk{}
	close(input)
	stub := toxics.NewToxicStub(input, output)
	prepare(stub)
	toxic.Pipe(stub)
	for chunk := range output {
		if len(chunk.Data) > 0 {
			pieces = append(pieces, chunk.Data)
		}
	}
	return pieces, len(input) > 0
}

// SliceOf returns the first effect that slices, or the zero value.
func SliceOf(effects []record.Effect) record.Effect {
	for _, effect := range effects {
		if effect.Action == record.Slice {
			return effect
		}
	}
	return record.Effect{}
}

// Slice cuts data up as the effect says, and leaves its pauses to the caller.
func Slice(effect record.Effect, data []byte) [][]byte {
	if len(data) == 0 {
		return nil
	} else if effect.Action != record.Slice || effect.Bytes >= int64(len(data)) {
		return [][]byte{data}
	}
	slicer := &toxics.SlicerToxic{AverageSize: int(effect.Bytes), SizeVariation: int(effect.Variation)}
	pieces, _ := pipe(slicer, func(*toxics.ToxicStub) {}, data, len(data))
	return pieces
}

// Limits counts the bytes that have passed each limit on one direction of a
// channel. The zero value has counted none.
type Limits struct {
	states map[string]*toxics.LimitDataToxicState
}

// Take returns as much of data as the effects allow, and the one, if any, whose
// limit is reached.
func (l *Limits) Take(effects []record.Effect, data []byte) (allowed []byte, exhausted record.Effect) {
	var states map[string]*toxics.LimitDataToxicState
	for _, effect := range effects {
		if effect.Action != record.Limit {
			continue
		}
		if states == nil {
			states = map[string]*toxics.LimitDataToxicState{}
		}
		if states[effect.By] = l.states[effect.By]; states[effect.By] == nil {
			states[effect.By] = &toxics.LimitDataToxicState{}
		}
		pieces, isClosed := pipe(&toxics.LimitDataToxic{Bytes: effect.Bytes}, func(stub *toxics.ToxicStub) { stub.State = states[effect.By] }, data, 1)
		if data = nil; len(pieces) > 0 {
			data = pieces[0]
		}
		if isClosed {
			exhausted = effect
		}
	}
	l.states = states
	return data, exhausted
}
