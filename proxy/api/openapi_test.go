package api_test

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/jsonschema-go/jsonschema"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/inject"
	"github.com/fpchaos/fpchaos/internal/localhttp"
	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/testenv/schemas"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/tml/tmltest"
	"github.com/fpchaos/fpchaos/proxy"
	"github.com/fpchaos/fpchaos/proxy/api"
)

// operation is a route, and an example with which the test calls it. A schema is
// named, or []named for a list, or is a media type.
type operation struct {
	route, id, summary, request string
	status                      int
	reply, example              string
}

var operations = []operation{
	{"GET /api/v1/health", "getHealth", "Say that the proxy is up", "", 200, "Health", ""},
	{"POST /api/v1/links", "addLink", "Add a link", "Link", 201, "Link", `{"name": "ce2", "listen": "tcp://127.0.0.1:0", "upstream": "tcp://127.0.0.1:6704"}`},
	{"GET /api/v1/links", "listLinks", "List the links", "", 200, "[]Link", ""},
	{"GET /api/v1/links/{name}", "getLink", "Show a link", "", 200, "Link", ""},
	{"PATCH /api/v1/links/{name}", "changeLink", "Move a link, or take it down or up; this resets its channels", "LinkChange", 200, "Link", `{"down": true}`},
	{"DELETE /api/v1/links/{name}", "removeLink", "Remove a link, with its channels and faults", "", 204, "", ""},
	{"GET /api/v1/connections", "listConnections", "List the channels, with their counters", "", 200, "[]Connection", ""},
	{"POST /api/v1/faults", "addFault", "Add a fault", "Fault", 201, "ActiveFault", `{"kind": "drop", "ce": "master", "type": "Heartbeat", "rate": 0.3, "when": "Config", "for": "2s"}`},
	{"GET /api/v1/faults", "listFaults", "List the faults in force or waiting, with their hits", "", 200, "[]ActiveFault", ""},
	{"DELETE /api/v1/faults/{id}", "removeFault", "End a fault", "", 204, "", ""},
	{"DELETE /api/v1/faults", "clearFaults", "End all faults", "", 204, "", ""},
	{"POST /api/v1/leases", "addLease", "Take a lease, which ends the faults added under it unless it is renewed", "Lease", 201, "Lease", `{"for": "5s"}`},
	{"PUT /api/v1/leases/{lease}", "renewLease", "Renew a lease", "", 204, "", ""},
	{"DELETE /api/v1/leases/{lease}", "endLease", "End a lease, and its faults", "", 204, "", ""},
	{"GET /api/v1/clock", "getClock", "Tell the time that a record would get", "", 200, "Clock", ""},
	{"GET /api/v1/records", "followRecords", "Follow the records, as a recording that goes on", "", 200, "application/x-pcapng", ""},
	{"GET /api/v1/state", "getState", "Show each FE's master, associations and open failover", "", 200, "[]FE", ""},
	{"GET /api/v1/result", "getResult", "Show the failovers and the totals so far", "", 200, "Result", ""},
	{"GET /api/v1/trace", "getTrace", "Get the failovers as OTLP JSON", "", 200, "Object", ""},
	{"GET /api/v1/events", "followEvents", "Follow server-sent events, each an Event; ?messages=true adds every message", "", 200, "text/event-stream", ""},
	{"GET /api/v1/openapi.json", "getOpenAPI", "Get this document", "", 200, "Object", ""},
	{"GET /metrics", "getMetrics", "Get the Prometheus metrics", "", 200, "text/plain", ""},
}

func components(t *testing.T) map[string]*jsonschema.Schema {
	t.Helper()
	all := map[string]*jsonschema.Schema{
		"Link": schemas.Of[proxy.Link](t, nil), "LinkChange": schemas.Of[proxy.Link](t, nil), "Connection": schemas.Of[proxy.Connection](t, nil),
		"Fault": schemas.Of[inject.Fault](t, nil), "ActiveFault": schemas.Of[inject.Active](t, nil), "FE": schemas.Of[observe.FE](t, nil),
		"Result": schemas.Of[result.Result](t, nil), "Event": schemas.Of[outputs.Event](t, nil), "Object": {Type: "object"},
		"Lease": schemas.Of[api.Lease](t, nil), "Clock": schemas.Of[outputs.Clock](t, nil),
		"Health": schemas.Of[struct {
			Status      string `json:"status"`
			Links       int    `json:"links"`
			Connections int    `json:"connections"`
			Faults      int    `json:"faults"`
		}](t, nil),
		"Error": schemas.Of[struct {
			Error  string `json:"error"`
			Status int    `json:"status"`
		}](t, nil),
	}
	all["Fault"].Required, all["LinkChange"].Required, all["LinkChange"].PropertyOrder = []string{"kind"}, nil, nil
	all["Link"].Required = []string{"name", "upstream"}
	delete(all["LinkChange"].Properties, "name")
	return all
}

type object = map[string]any

func content(schema, example string) object {
	name, isList := strings.CutPrefix(schema, "[]")
	described := object{"$ref": "#/components/schemas/" + name}
	if strings.Contains(name, "/") {
		return object{name: object{"schema": object{"type": "string"}}}
	} else if isList {
		described = object{"type": "array", "items": described}
	}
	media := object{"schema": described}
	if example != "" {
		media["example"] = json.RawMessage(example)
	}
	return object{"application/json": media}
}

func TestTheOpenAPIDocumentIsCurrent(t *testing.T) {
	paths := map[string]object{}
	for _, op := range operations {
		method, path, _ := strings.Cut(op.route, " ")
		success := object{"description": "Done."}
		if op.reply != "" {
			success["content"] = content(op.reply, "")
		}
		described := object{"operationId": op.id, "summary": op.summary, "responses": object{
			fmt.Sprint(op.status): success, "default": object{"description": "Refused.", "content": content("Error", "")},
		}}
		if op.request != "" {
			described["requestBody"] = object{"required": true, "content": content(op.request, op.example)}
		}
		if match := regexp.MustCompile(`{(\w+)}`).FindStringSubmatch(path); match != nil {
			described["parameters"] = []object{{"name": match[1], "in": "path", "required": true, "schema": object{"type": "string"}}}
		} else if op.id == "followEvents" {
			described["parameters"] = []object{{"name": "messages", "in": "query", "schema": object{"type": "boolean"}}}
		} else if op.id == "addFault" {
			described["parameters"] = []object{{"name": "lease", "in": "query", "schema": object{"type": "string"}}}
		}
		if paths[path] == nil {
			paths[path] = object{}
		}
		paths[path][strings.ToLower(method)] = described
	}
	all := components(t)
	for name, s := range all {
		// Later releases add fields to replies.
		if !slices.Contains([]string{"Fault", "LinkChange"}, name) {
			schemas.Walk(s, func(inner *jsonschema.Schema) {
				if inner.Properties != nil {
					inner.AdditionalProperties = nil
				}
			})
		}
	}
	schemas.Publish(t, "openapi.json", object{
		"openapi": "3.1.0", "paths": paths, "servers": []object{{"url": "http://127.0.0.1:8474"}}, "security": []object{{}, {"token": []string{}}},
		"info":       object{"title": "fpchaos proxy", "version": "1", "description": "The same address also serves the API of Toxiproxy 2.11."},
		"components": object{"schemas": all, "securitySchemes": object{"token": object{"type": "http", "scheme": "bearer"}}},
	})
}

func TestEveryRouteAnswersAsTheDocumentSays(t *testing.T) {
	server, all := serve(t, 1), components(t)
	ce := tmltest.Listen(t, tml.Address{Transport: tml.TCP, Host: "127.0.0.1"})
	link, err := server.proxy.AddLink(t.Context(), proxy.Link{Name: "ce1", Listen: "tcp://127.0.0.1:0", Upstream: ce.Address().String()})
	front, _ := tml.ParseAddress(link.Listen)
	testenv.Check(t, err)
	testenv.Check(t, tmltest.Dial(t, front, decode.HP).Write(tml.Packet{Data: tmltest.Message(t, 1, 24)}))
	_, err = tmltest.Read(t, tmltest.Accept(t, ce, decode.HP))
	testenv.Check(t, err)
	server.outputs.Sync()

	var lease api.Lease
	for _, op := range operations {
		if strings.HasPrefix(op.id, "follow") {
			continue // The streams have tests of their own.
		}
		method, path, _ := strings.Cut(strings.NewReplacer("{name}", "ce2", "{id}", "f1", "{lease}", lease.ID).Replace(op.route), " ")
		status, body := call(t, method, server.URL+path, op.example)
		if op.id == "addLease" {
			testenv.Check(t, json.Unmarshal([]byte(body), &lease))
		}
		name, isList := strings.CutPrefix(op.reply, "[]")
		reply, err := all[name], error(nil)
		if isList {
			reply = &jsonschema.Schema{Type: "array", Items: reply, MinItems: new(1)}
		}
		if reply != nil {
			err = schemas.Validate(reply, []byte(body))
		}
		if op.request != "" {
			err = errors.Join(err, schemas.Validate(all[op.request], []byte(op.example)))
		}
		if status != op.status || err != nil {
			t.Errorf("%s: got %d %.300s: %v", op.route, status, body, err)
		}
	}
}

func TestTheEventStream(t *testing.T) {
	server := serve(t, 1)
	stream, err := localhttp.Client{Address: server.URL}.Open(tmltest.Context(t), "GET", "/api/v1/events", nil)
	testenv.Check(t, err)
	defer func() { _ = stream.Close() }()
	call(t, "POST", server.URL+"/api/v1/faults", `{"kind": "pause", "ce": "all", "for": "1ms"}`)
	lines := bufio.NewScanner(stream)
	for _, want := range []string{`"kind":"fault_start"`, `"kind":"fault_end"`} {
		for lines.Scan() && !strings.HasPrefix(lines.Text(), "data: ") {
			continue
		}
		event := strings.TrimPrefix(lines.Text(), "data: ")
		if err := schemas.Validate(components(t)["Event"], []byte(event)); err != nil || !strings.Contains(event, want) {
			t.Errorf("got %s: %v", event, err)
		}
	}
}
