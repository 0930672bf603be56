package trace

import (
	"context"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/sdk/resource"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
)

const serviceName = "fpchaos"

// service is overridden by OTEL_SERVICE_NAME and OTEL_RESOURCE_ATTRIBUTES.
func service() *resource.Resource {
	merged, _ := resource.Merge(resource.NewSchemaless(attribute.String("service.name", serviceName)), resource.Environment())
	return merged
}

// provider passes spans through the SDK, with the IDs and times that they have.
type provider struct{ *sdk.TracerProvider }

func newProvider(processor sdk.SpanProcessor) provider {
	return provider{sdk.NewTracerProvider(sdk.WithSpanProcessor(processor), sdk.WithResource(service()), sdk.WithIDGenerator(idGenerator{}), sdk.WithSampler(sdk.AlwaysSample()))}
}

func (p provider) emit(ctx context.Context, s span) {
	var parent trace.SpanContext
	if s.number != rootNumber {
		parent = trace.NewSpanContext(trace.SpanContextConfig{TraceID: s.seed.Trace(), SpanID: s.seed.Span(rootNumber), TraceFlags: trace.FlagsSampled})
	}
	ctx = trace.ContextWithSpanContext(context.WithValue(ctx, spanKey{}, s), parent)
	_, started := p.Tracer(serviceName).Start(ctx, s.name, trace.WithTimestamp(s.start), trace.WithAttributes(s.allAttributes()...))
	for _, event := range s.events {
		started.AddEvent(event.name, trace.WithTimestamp(event.start), trace.WithAttributes(event.attributes...))
	}
	if s.failure != "" {
		started.SetStatus(codes.Error, s.failure)
	}
	started.End(trace.WithTimestamp(s.end))
}

type spanKey struct{}

// idGenerator gives the IDs of the context's span.
type idGenerator struct{}

func (idGenerator) NewIDs(ctx context.Context) (trace.TraceID, trace.SpanID) {
	s, _ := ctx.Value(spanKey{}).(span)
	return s.seed.Trace(), s.seed.Span(s.number)
}

func (g idGenerator) NewSpanID(ctx context.Context, _ trace.TraceID) trace.SpanID {
	_, id := g.NewIDs(ctx)
	return id
}
