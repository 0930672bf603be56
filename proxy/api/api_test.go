package api_test

import (
	"context"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/proxy"
	"github.com/fpchaos/fpchaos/proxy/api"
)

func TestRoutesAndGuards(t *testing.T) {
	p, err := proxy.Listen(t.Context(), proxy.Config{Links: []proxy.Link{{Name: "ce1", Listen: "tcp://127.0.0.1:0", Upstream: "tcp://127.0.0.1:1"}}})
	testenv.Check(t, err)
	ended, end := context.WithCancel(t.Context())
	end()
	defer p.Run(ended)

	const faults, crash = "/api/v1/faults", `{"kind": "crash", "link": "ce1"}`
	for _, c := range []struct {
		method, path, body, header string
		status                     int
		reply                      string
	}{
		{"GET", "/api/v1/links", "", "", 200, `"upstream":"tcp://127.0.0.1:1"`},
		{"POST", faults, crash, "Host: attacker.example", 403, "the Host header must name loopback"},
		{"POST", faults, crash, "Origin: https://attacker.example", 403, "cross-origin"},
		{"POST", faults, crash, "Sec-Fetch-Site: cross-site", 403, "cross-origin"},
		{"POST", faults, `{"link": "` + strings.Repeat("x", 1<<20) + `"}`, "", 413, "larger than 1048576 bytes"},
		{"POST", faults, "", "", 400, "needs a JSON body"},
		{"POST", faults, `{"kind": "crash", "link": "ce2"}`, "", 400, `there is no link \"ce2\": the links are ce1`},
		{"POST", faults, `{"kind": "crash", "link": "ce1", "for": "5"}`, "", 400, "want a number and a unit"},
		{"POST", faults, `{"kind": "crash", "link": "ce1", "pid": 1}`, "", 400, `unknown field \"pid\"`},
		{"GET", faults, "", "Host: [::1]:8474", 200, "[]"},
		{"POST", faults, `{"kind": "Blackhole", "link": "ce1", "for": "1h"}`, "", 201, `{"id":"f1","kind":"blackhole","link":"ce1","for":"1h0m0s","since":`},
		{"POST", faults, crash, "", 201, `"id":"f2"`},
		{"DELETE", faults + "/f1", "", "", 204, ""},
		{"DELETE", faults + "/f1", "", "", 404, `no fault \"f1\" is in force`},
		{"GET", faults, "", "", 200, `[{"id":"f2"`},
		{"DELETE", faults, "", "", 204, ""},
		{"GET", faults, "", "", 200, "[]"},
	} {
		request, reply := httptest.NewRequestWithContext(t.Context(), c.method, "http://localhost"+c.path, strings.NewReader(c.body)), httptest.NewRecorder()
		if name, value, _ := strings.Cut(c.header, ": "); name == "Host" {
			request.Host = value
		} else if name != "" {
			request.Header.Set(name, value)
		}
		if api.Handler(p, nil).ServeHTTP(reply, request); reply.Code != c.status || !strings.Contains(reply.Body.String(), c.reply) {
			t.Errorf("%s %s %.60s %s: got %d %s, want %d %s", c.method, c.path, c.body, c.header, reply.Code, reply.Body, c.status, c.reply)
		}
	}
}
