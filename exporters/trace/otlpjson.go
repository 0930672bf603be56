package trace

import (
	"context"
	"encoding/json"
	"errors"
	"io"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdk "go.opentelemetry.io/otel/sdk/trace"

	"github.com/fpchaos/fpchaos/decode/observe"
)

const (
	serviceName = "fpchaos"
	// statusError is OTLP's number for it, which is not that of codes.Error.
	statusError = 2
)

// The JSON encoding of OTLP, as far as these traces use it. The SDK has no
// exporter for it.
type (
	tracesData struct {
		ResourceSpans []resourceSpans `json:"resourceSpans"`
	}
	resourceSpans struct {
		Resource struct {
			Attributes []keyValue `json:"attributes"`
		} `json:"resource"`
		ScopeSpans []scopeSpans `json:"scopeSpans"`
	}
	scopeSpans struct {
		Scope struct {
			Name string `json:"name"`
		} `json:"scope"`
		Spans []span `json:"spans"`
	}
	span struct {
		TraceID    string      `json:"traceId"`
		SpanID     string      `json:"spanId"`
		ParentID   string      `json:"parentSpanId,omitempty"`
		Name       string      `json:"name"`
		Kind       int         `json:"kind"`
		Start      int64       `json:"startTimeUnixNano,string"`
		End        int64       `json:"endTimeUnixNano,string"`
		Attributes []keyValue  `json:"attributes,omitempty"`
		Events     []spanEvent `json:"events,omitempty"`
		Status     status      `json:"status,omitzero"`
	}
	spanEvent struct {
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
			String string `json:"stringValue"`
		} `json:"value"`
	}
)

// WriteJSON writes the failovers' traces as one line of OTLP JSON, which is what
// a collector takes at /v1/traces or reads from a file.
func WriteJSON(ctx context.Context, w io.Writer, failovers []observe.Failover) error {
	gathered := &gatherer{Spans: []span{}}
	provider := sdk.NewTracerProvider(sdk.WithSyncer(gathered), sdk.WithIDGenerator(idGenerator{}), sdk.WithSampler(sdk.AlwaysSample()))
	for _, f := range failovers {
		emit(ctx, provider.Tracer(serviceName), f)
	}
	gathered.Scope.Name = serviceName
	service := resourceSpans{ScopeSpans: []scopeSpans{scopeSpans(*gathered)}}
	service.Resource.Attributes = keyValues(attribute.String("service.name", serviceName))
	return errors.Join(provider.Shutdown(context.WithoutCancel(ctx)), json.NewEncoder(w).Encode(tracesData{[]resourceSpans{service}}))
}

// gatherer is a span exporter that keeps what it is given.
type gatherer scopeSpans

func (*gatherer) Shutdown(context.Context) error { return nil }

func (g *gatherer) ExportSpans(_ context.Context, ended []sdk.ReadOnlySpan) error {
	for _, s := range ended {
		encoded := span{
			TraceID: s.SpanContext().TraceID().String(), SpanID: s.SpanContext().SpanID().String(),
			Name: s.Name(), Kind: int(s.SpanKind()), Start: s.StartTime().UnixNano(), End: s.EndTime().UnixNano(),
			Attributes: keyValues(s.Attributes()...),
		}
		if s.Parent().IsValid() {
			encoded.ParentID = s.Parent().SpanID().String()
		}
		if s.Status().Code == codes.Error {
			encoded.Status = status{statusError, s.Status().Description}
		}
		for _, event := range s.Events() {
			encoded.Events = append(encoded.Events, spanEvent{event.Time.UnixNano(), event.Name, keyValues(event.Attributes...)})
		}
		g.Spans = append(g.Spans, encoded)
	}
	return nil
}

func keyValues(attributes ...attribute.KeyValue) []keyValue {
	encoded := make([]keyValue, len(attributes))
	for i, a := range attributes {
		encoded[i].Key, encoded[i].Value.String = string(a.Key), a.Value.AsString()
	}
	return encoded
}
