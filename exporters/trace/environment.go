package trace

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"os"
	"strconv"
	"strings"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	sdk "go.opentelemetry.io/otel/sdk/trace"
)

const defaultRatio = "0.01"

func variable(name string) string { return strings.ToLower(strings.TrimSpace(os.Getenv(name))) }

// otlpVariable prefers the one for traces.
func otlpVariable(suffix string) (name, value string) {
	if name = "OTEL_EXPORTER_OTLP_TRACES_" + suffix; variable(name) == "" {
		name = "OTEL_EXPORTER_OTLP_" + suffix
	}
	return name, variable(name)
}

func samplerOfEnvironment() (sdk.Sampler, error) {
	switch kind := variable("OTEL_TRACES_SAMPLER"); strings.TrimPrefix(kind, "parentbased_") {
	case "always_on":
		return sdk.AlwaysSample(), nil
	case "always_off":
		return sdk.NeverSample(), nil
	case "", "traceidratio":
		text := cmp.Or(variable("OTEL_TRACES_SAMPLER_ARG"), defaultRatio)
		if ratio, err := strconv.ParseFloat(text, 64); err == nil && ratio >= 0 && ratio <= 1 {
			return sdk.TraceIDRatioBased(ratio), nil
		}
		return nil, fmt.Errorf("OTEL_TRACES_SAMPLER_ARG is %.40q: want a number from 0 to 1", text)
	default:
		return nil, fmt.Errorf("OTEL_TRACES_SAMPLER is %.40q: want always_on, always_off or traceidratio", kind)
	}
}

func namesCollector() bool {
	_, endpoint := otlpVariable("ENDPOINT")
	wanted := variable("OTEL_TRACES_EXPORTER")
	return variable("OTEL_SDK_DISABLED") != "true" && (strings.Contains(wanted, "otlp") || wanted == "" && endpoint != "")
}

// collectorOfEnvironment checks first: the SDK reads the variables itself, but goes on
// with its defaults after a mistake.
func collectorOfEnvironment(ctx context.Context) (sdk.SpanExporter, error) {
	name, endpoint := otlpVariable("ENDPOINT")
	if u, err := url.Parse(endpoint); endpoint != "" && (err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https") {
		return nil, fmt.Errorf("%s is no URL: want one such as http://localhost:4318", name)
	}
	switch name, protocol := otlpVariable("PROTOCOL"); protocol {
	case "grpc":
		return otlptracegrpc.New(ctx)
	case "", "http/protobuf", "http/json":
		return otlptracehttp.New(ctx)
	default:
		return nil, fmt.Errorf("%s is %.40q: want grpc, http/protobuf or http/json", name, protocol)
	}
}
