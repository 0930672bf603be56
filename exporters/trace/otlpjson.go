package trace

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"

	"go.opentelemetry.io/otel/attribute"

	"github.com/fpchaos/fpchaos/decode/observe"
)

// OTLP's numbers, which are not all those of the API.
const (
	kindInternal = 1
	statusError  = 2
)

// The JSON encoding of OTLP, as far as these traces use it. The SDK cannot write it
// to a file.
type (
	jsonSpan struct {
		TraceID    string      `json:"traceId"`
		SpanID     string      `json:"spanId"`
		ParentID   string      `json:"parentSpanId,omitempty"`
		Name       string      `json:"name"`
		Kind       int         `json:"kind"`
		Start      int64       `json:"startTimeUnixNano,string"`
		End        int64       `json:"endTimeUnixNano,string"`
		Attributes []keyValue  `json:"attributes,omitempty"`
		Events     []jsonEvent `json:"events,omitempty"`
		Status     status      `json:"status,omitzero"`
	}
	jsonEvent struct {
		Time       int64      `json:"timeUnixNano,string"`
		Name       string     `json:"name"`
		Attributes []keyValue `json:"attributes"`
	}
	status struct {
		Code    int    `json:"code"`
		Message string `json:"message"`
	}
	keyValue struct {
		Key   string `json:"key"`
		Value struct {
			String *string `json:"stringValue,omitempty"`
			Int    *int64  `json:"intValue,omitempty,string"`
		} `json:"value"`
	}
)

// WriteJSON writes the failovers' traces as one line of OTLP JSON, which is what
// a collector takes at /v1/traces or reads from a file.
func WriteJSON(_ context.Context, w io.Writer, failovers []observe.Failover) error {
	return writeJSON(w, failovers, nil)
}

// writeJSON holds one trace in memory at a time.
func writeJSON(w io.Writer, failovers []observe.Failover, samples []span) error {
	resource, err := json.Marshal(keyValues(service().Attributes()))
	out, comma := bufio.NewWriter(w), ""
	_, _ = fmt.Fprintf(out, `{"resourceSpans":[{"resource":{"attributes":%s},"scopeSpans":[{"scope":{"name":%q},"spans":[`, resource, serviceName)
	write := func(spans []span) {
		for i := 0; i < len(spans) && err == nil; i, comma = i+1, "," {
			var text []byte
			text, err = json.Marshal(spans[i].encode())
			_, _ = fmt.Fprintf(out, "%s%s", comma, text)
		}
	}
	for _, f := range failovers {
		write(spansOf(f))
	}
	if write(samples); err != nil {
		return err
	}
	_, _ = out.WriteString("]}]}]}\n")
	return out.Flush()
}

func (s span) encode() jsonSpan {
	encoded := jsonSpan{
		TraceID: s.seed.Trace().String(), SpanID: s.seed.Span(s.number).String(), Name: s.name, Kind: kindInternal,
		Start: s.start.UnixNano(), End: s.end.UnixNano(), Attributes: keyValues(s.allAttributes()),
	}
	if s.number != rootNumber {
		encoded.ParentID = s.seed.Span(rootNumber).String()
	}
	if s.failure != "" {
		encoded.Status = status{statusError, s.failure}
	}
	for _, event := range s.events {
		encoded.Events = append(encoded.Events, jsonEvent{event.start.UnixNano(), event.name, keyValues(event.attributes)})
	}
	return encoded
}

func keyValues(attributes []attribute.KeyValue) []keyValue {
	encoded := make([]keyValue, len(attributes))
	for i, a := range attributes {
		if encoded[i].Key = string(a.Key); a.Value.Type() == attribute.INT64 {
			encoded[i].Value.Int = new(a.Value.AsInt64())
		} else {
			encoded[i].Value.String = new(a.Value.AsString())
		}
	}
	return encoded
}
