package api_test

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/proxy"
	"github.com/fpchaos/fpchaos/proxy/api"
)

// server is a proxy that starts with no link, and its whole API.
type server struct {
	*httptest.Server
	proxy   *proxy.Proxy
	outputs *outputs.Outputs
}

func serve(t *testing.T, seed uint64) server {
	t.Helper()
	out, err := outputs.Open(t.Context(), outputs.Config{})
	testenv.Check(t, err)
	p, err := proxy.Listen(t.Context(), proxy.Config{Seed: seed, Record: out.Put})
	testenv.Check(t, err)
	var running sync.WaitGroup
	running.Go(func() { p.Run(t.Context()) })
	s := server{httptest.NewServer(api.Handler(p, out.Handler())), p, out}
	t.Cleanup(func() {
		s.Close()
		running.Wait()
		out.Close()
	})
	return s
}

func call(t *testing.T, method, url, body string) (status int, reply string) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	testenv.Check(t, err)
	response, err := http.DefaultClient.Do(request)
	testenv.Check(t, err)
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	testenv.Check(t, err)
	return response.StatusCode, string(text)
}

func TestATokenGuardsEveryRoute(t *testing.T) {
	handler := api.Access{Token: "open sesame", Hosts: []string{"lab.example"}}.Handler(serve(t, 1).proxy, nil)
	for _, c := range []struct {
		url, authorization string
		status             int
	}{
		{"localhost/api/v1/health", "", 401},
		{"localhost/proxies", "Bearer open", 401},
		{"localhost/metrics", "Basic Og==", 401},
		{"localhost/api/v1/health", "bearer open sesame", 200},
		{"LAB.example:8474/proxies", "Basic eDpvcGVuIHNlc2FtZQ==", 200},
		{"other.example/proxies", "Bearer open sesame", 403},
		{"192.0.2.1/proxies", "Bearer open sesame", 403},
	} {
		request, reply := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+c.url, nil), httptest.NewRecorder()
		request.Header.Set("Authorization", c.authorization)
		if handler.ServeHTTP(reply, request); reply.Code != c.status {
			t.Errorf("%s with %q: got %d %s", c.url, c.authorization, reply.Code, reply.Body)
		}
	}
}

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
		{"GET", faults, "", "Sec-Fetch-Site: cross-site", 403, "cross-origin"},
		{"POST", "/reset", "", "Origin: https://attacker.example", 403, "cross-origin"},
		{"POST", "/populate", strings.Repeat(" ", 1<<20+1), "", 413, "too large"},
		{"POST", "/api/v1/links", `{"name": "x", "crash": "reboot"}`, "", 400, `unknown field \"crash\"`},
		{"POST", "/api/v1/links", `{"name": "CE1"}`, "", 409, "the name is used twice"},
		{"PATCH", "/api/v1/links/ce1", `{"pid_file": "x.pid"}`, "", 400, `unknown field \"pid_file\"`},
		{"DELETE", "/api/v1/links/ce2", "", "", 404, "there is no link"},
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
