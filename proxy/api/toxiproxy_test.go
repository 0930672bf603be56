package api_test

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	toxiproxy "github.com/Shopify/toxiproxy/v2"
	client "github.com/Shopify/toxiproxy/v2/client"
	"github.com/rs/zerolog"

	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/internal/tml/tmltest"
)

// bothServers returns the URLs of the real Toxiproxy and of ours.
func bothServers(t *testing.T) map[string]string {
	t.Helper()
	zerolog.SetGlobalLevel(zerolog.Disabled)
	theirs := toxiproxy.NewServer(toxiproxy.NewMetricsContainer(nil), zerolog.Nop())
	server := httptest.NewServer(theirs.Routes())
	t.Cleanup(func() {
		server.Close()
		_ = theirs.Collection.Clear()
	})
	return map[string]string{"Toxiproxy": server.URL, "ours": serve(t, 1).URL}
}

// freeAddress has room for three ports.
func freeAddress(t *testing.T) string {
	t.Helper()
	listener := tmltest.Listen(t, tml.Address{Transport: tml.TCP, Host: "127.0.0.1"})
	listener.Close()
	return strings.TrimPrefix(listener.Address().String(), "tcp://")
}

// canonical sorts the keys. It drops the real server's Logger, which leaks into its
// JSON, and the wording of Go's JSON errors, which names Go's types.
func canonical(t *testing.T, body string) string {
	t.Helper()
	if body == "" {
		return ""
	}
	var value any
	testenv.Check(t, json.Unmarshal([]byte(strings.ReplaceAll(body, `"Logger":{},`, "")), &value))
	sorted, err := json.Marshal(value)
	testenv.Check(t, err)
	return regexp.MustCompile(`json: cannot unmarshal(\\.|[^"\\])*`).ReplaceAllString(string(sorted), "a wrong type")
}

func TestTheSameRequestsGetTheSameAnswersAsFromToxiproxy(t *testing.T) {
	const toxics = "/proxies/one/toxics"
	requests := []string{
		`GET /proxies`, `GET /proxies/one`, `DELETE /proxies/one`, `GET ` + toxics, `POST ` + toxics + ` {"type": "latency"}`,
		`POST /proxies`, `POST /proxies {`, `POST /proxies []`, `POST /proxies {"upstream": "UP"}`, `POST /proxies {"name": "one"}`,
		`POST /proxies {"name": "one", "listen": "ONE", "upstream": "UP", "colour": "ignored"}`,
		`POST /proxies {"name": "one", "listen": "TWO", "upstream": "UP"}`,
		`POST /proxies {"name": "two", "listen": "TWO", "upstream": "localhost:9", "enabled": false}`, `GET /proxies`,
		`POST /proxies/one {"enabled": false}`, `PATCH /proxies/one {"enabled": true, "name": "ignored"}`, `PATCH /proxies/one {"upstream": "127.0.0.1:19"}`,
		`PATCH /proxies/one {"listen": "THREE"}`, `PATCH /proxies/one {"enabled": "yes"}`, `PATCH /proxies/none {}`,
		`POST ` + toxics + ` {"type": "latency", "attributes": {"latency": 100, "jitter": 10}}`,
		`POST ` + toxics + ` {"type": "latency"}`,
		`POST ` + toxics + ` {"type": "latency", "stream": "upstream"}`,
		`POST ` + toxics + ` {"type": "bandwidth", "name": "slow", "toxicity": 0.1, "attributes": {"rate": 1, "colour": 1}}`,
		`POST ` + toxics + ` {"type": "slow_close", "stream": "UPSTREAM", "attributes": {"delay": 5}}`,
		`POST ` + toxics + ` {"type": "timeout", "toxicity": 0, "attributes": {"timeout": 0}}`,
		`POST ` + toxics + ` {"type": "reset_peer", "attributes": null}`,
		`POST ` + toxics + ` {"type": "slicer", "attributes": {"average_size": 10, "size_variation": 9, "delay": 1}}`,
		`POST ` + toxics + ` {"type": "limit_data", "attributes": {"bytes": 1}}`,
		`POST ` + toxics + ` {"type": "noop"}`, `POST ` + toxics + ` {"type": "melt"}`, `POST ` + toxics + ` {}`, `POST ` + toxics,
		`POST ` + toxics + ` {"type": "latency", "stream": "sideways"}`, `POST ` + toxics + ` {"type": "latency", "name": "x", "attributes": {"latency": "long"}}`,
		`GET ` + toxics, `GET ` + toxics + `/slow`, `GET ` + toxics + `/none`, `GET /proxies/one`,
		`PATCH ` + toxics + `/latency_downstream {"attributes": {"jitter": 20}}`, `POST ` + toxics + `/slow {"toxicity": 1, "name": "ignored"}`,
		`PATCH ` + toxics + `/latency_downstream {"attributes": {"latency": 0, "jitter": 0}}`, `PATCH ` + toxics + `/slow {`, `PATCH ` + toxics + `/none {}`,
		`DELETE ` + toxics + `/slow`, `DELETE ` + toxics + `/slow`, `GET ` + toxics, `POST /reset`, `GET /proxies`,
		`POST /populate {}`, `POST /populate []`, `POST /populate [{"name": "new", "upstream": "UP"}, {"upstream": "UP"}]`, `POST /populate [{"name": "new"}]`,
		`POST ` + toxics + ` {"type": "noop"}`,
		`POST /populate [{"name": "one", "listen": "ONE", "upstream": "UP"}, {"name": "new", "listen": "THREE", "upstream": "UP", "enabled": false}]`,
		`GET /proxies`, `DELETE /proxies/one`, `DELETE /proxies/two`, `DELETE /proxies/new`, `GET /proxies`,
	}
	addresses := strings.NewReplacer("ONE", freeAddress(t), "TWO", freeAddress(t), "THREE", freeAddress(t), `"UP"`, `"127.0.0.1:9"`)
	answers := map[string][]string{}
	for name, url := range bothServers(t) {
		for _, request := range requests {
			words := append(strings.SplitN(addresses.Replace(request), " ", 3), "")
			status, body := call(t, words[0], url+words[1], words[2])
			answers[name] = append(answers[name], fmt.Sprint(status, " ", canonical(t, body)))
		}
	}
	for i, request := range requests {
		if theirs, ours := answers["Toxiproxy"][i], answers["ours"][i]; theirs != ours {
			t.Errorf("%s\nToxiproxy: %s\nours:      %s", request, theirs, ours)
		}
	}
}

func TestZeroOrNegativeAttributesGetA400(t *testing.T) {
	url := serve(t, 1).URL
	p, err := client.NewClient(url).CreateProxy("one", "127.0.0.1:0", "127.0.0.1:9")
	testenv.Check(t, err)
	for _, toxic := range []string{
		`"slicer"`, `"slicer", "attributes": {"average_size": 4, "size_variation": 4}`, `"slicer", "attributes": {"average_size": 4, "delay": -1}`,
		`"bandwidth"`, `"bandwidth", "attributes": {"rate": -1}`, `"limit_data"`, `"limit_data", "attributes": {"bytes": -1}`,
		`"latency", "attributes": {"latency": -1}`, `"latency", "attributes": {"jitter": -1}`, `"latency", "attributes": {"latency": 9223372036854775807}`,
		`"timeout", "attributes": {"timeout": -1}`, `"reset_peer", "attributes": {"timeout": -1}`, `"slow_close", "attributes": {"delay": -1}`,
		`"packet_loss", "attributes": {"loss_rate": -0.1}`, `"packet_loss", "attributes": {"loss_rate": 2}`, `"packet_loss", "attributes": {"correlation": -1}`,
		`"noop", "toxicity": -1`, `"noop", "toxicity": 1.5`, `"bandwidth", "toxicity": 0`,
	} {
		if status, body := call(t, "POST", url+"/proxies/one/toxics", `{"type": `+toxic+`}`); status != 400 || !strings.Contains(body, "want from") {
			t.Errorf("%s: got %d %s", toxic, status, body)
		}
	}
	_, err = p.AddToxic("slow", "bandwidth", "", 1, client.Attributes{"rate": 5})
	testenv.Check(t, err)
	_, err = p.UpdateToxic("slow", -1, client.Attributes{"rate": 0})
	if left, _ := p.Toxics(); fmt.Sprint(err) != "HTTP 400: bad request body: rate is 0: want from 1 to 1000000000" || len(left) != 1 || left[0].Attributes["rate"] != 5.0 {
		t.Errorf("got %v, which leaves %v", err, left)
	}
}

// echo returns the address of a server that sends back all that it gets.
func echo(t *testing.T) string {
	t.Helper()
	var config net.ListenConfig
	listener, err := config.Listen(t.Context(), "tcp", "127.0.0.1:0")
	testenv.Check(t, err)
	var serving sync.WaitGroup
	t.Cleanup(func() {
		_ = listener.Close()
		serving.Wait()
	})
	serving.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				_, _ = io.Copy(conn, conn)
				_ = conn.Close()
			}()
		}
	})
	return listener.Addr().String()
}

func dial(t *testing.T, address string) (*net.TCPConn, error) {
	t.Helper()
	var dialer net.Dialer
	conn, err := dialer.DialContext(t.Context(), "tcp", address)
	if err != nil {
		return nil, err
	}
	t.Cleanup(func() { _ = conn.Close() })
	tcp, _ := conn.(*net.TCPConn)
	return tcp, conn.SetDeadline(time.Now().Add(testenv.Patience))
}

func TestToxicsActAsToxiproxysDo(t *testing.T) {
	const size, wait = 120, 60 * time.Millisecond
	upstream := echo(t)
	for name, url := range bothServers(t) {
		for i, c := range []struct {
			toxic      string
			attributes client.Attributes
			// The client sends size bytes, and reads until it has them. If it closes, it
			// does so first, and reads to the end.
			closes  bool
			want    string
			atLeast time.Duration
		}{
			{"latency", client.Attributes{"latency": 60}, false, "120 bytes", wait},
			{"bandwidth", client.Attributes{"rate": 2}, false, "120 bytes", wait},
			{"slicer", client.Attributes{"average_size": 30, "delay": 20_000}, false, "120 bytes", wait},
			{"limit_data", client.Attributes{"bytes": 50}, false, "50 bytes, closed", 0},
			{"timeout", client.Attributes{"timeout": 60}, false, "0 bytes, closed", wait},
			{"reset_peer", client.Attributes{"timeout": 60}, false, "0 bytes, reset", wait},
			{"slow_close", client.Attributes{"delay": 60}, true, "120 bytes, closed", wait},
		} {
			p, err := client.NewClient(url).CreateProxy(fmt.Sprint("p", i), "127.0.0.1:0", upstream)
			testenv.Check(t, err)
			_, err = p.AddToxic("", c.toxic, map[bool]string{true: "upstream"}[c.closes], -1, c.attributes)
			began := time.Now()
			conn, dialErr := dial(t, p.Listen)
			testenv.Check(t, cmp.Or(err, dialErr))
			_, err = conn.Write(tmltest.Message(t, 1, size))
			testenv.Check(t, err)
			room := size
			if c.closes {
				room++
				testenv.Check(t, conn.CloseWrite())
			}
			n, err := io.ReadFull(conn, make([]byte, room))
			got := fmt.Sprint(n, " bytes")
			if errors.Is(err, syscall.ECONNRESET) {
				got += ", reset"
			} else if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
				got += ", closed"
			}
			if took := time.Since(began); got != c.want || took < c.atLeast {
				t.Errorf("%s, %s: got %s (%v) after %s, want %s", name, c.toxic, got, err, took, c.want)
			}
		}
	}
}

func TestDisablingAProxyEndsItsConnectionsAndRefusesNewOnes(t *testing.T) {
	upstream, message := echo(t), tmltest.Message(t, 1, 24)
	for name, url := range bothServers(t) {
		c := client.NewClient(url)
		p, err := c.CreateProxy("one", freeAddress(t), upstream)
		testenv.Check(t, err)
		connect := func() *net.TCPConn {
			conn, err := dial(t, p.Listen)
			testenv.Check(t, err)
			_, _ = conn.Write(message)
			_, err = io.ReadFull(conn, make([]byte, 24))
			testenv.Check(t, err)
			return conn
		}
		conn := connect()
		testenv.Check(t, p.Disable())
		_, readErr := conn.Read(make([]byte, 1))
		if _, dialErr := dial(t, p.Listen); readErr == nil || !errors.Is(dialErr, syscall.ECONNREFUSED) {
			t.Errorf("%s: got %v and %v", name, readErr, dialErr)
		}
		testenv.Check(t, c.ResetState())
		connect()
	}
}

func TestPacketLossFollowsTheSeed(t *testing.T) {
	upstream := echo(t)
	survivors := func(seed uint64, rate float64) (numbers []byte) {
		url := serve(t, seed).URL
		p, err := client.NewClient(url).CreateProxy("one", "127.0.0.1:0", upstream)
		testenv.Check(t, err)
		_, err = p.AddToxic("loss", "packet_loss", "upstream", 1, client.Attributes{"loss_rate": rate, "correlation": 0.3})
		conn, dialErr := dial(t, p.Listen)
		testenv.Check(t, cmp.Or(err, dialErr))
		for n := range uint64(200) {
			_, _ = conn.Write(tmltest.Message(t, n, 24))
		}
		testenv.Eventually(t, "all are judged", func() bool {
			_, body := call(t, "GET", url+"/api/v1/connections", "")
			return strings.Contains(body, `"from_fe":{"messages":200,`)
		})
		testenv.Check(t, p.RemoveToxic("loss"))
		_, _ = conn.Write(tmltest.Message(t, 255, 24))
		for message := make([]byte, 24); message[19] != 255; numbers = append(numbers, message[19]) {
			_, err := io.ReadFull(conn, message)
			testenv.Check(t, err)
		}
		return numbers[:len(numbers)-1]
	}
	first := survivors(1, 0.5)
	if len(first) < 60 || len(first) > 140 || string(first) != string(survivors(1, 0.5)) || string(first) == string(survivors(2, 0.5)) || len(survivors(1, 0)) != 200 {
		t.Errorf("with seed 1, these got through: %v", first)
	}
}

func TestToxiproxysCommandLineWorks(t *testing.T) {
	url := serve(t, 1).URL
	cli := func(args string) string {
		return testenv.Output(t, nil, "toxiproxy-cli", append([]string{"--host", url}, strings.Fields(args)...)...)
	}
	for _, c := range [][2]string{
		{"create -l " + freeAddress(t) + " -u sctp+udp://127.0.0.1:9 ce1", "Created new proxy ce1"},
		{"toxic add -t latency -a latency=100 -n lag ce1", "Added downstream latency toxic 'lag'"},
		{"toxic add -t packet_loss -a loss_rate=0.25 --upstream ce1", "Added upstream packet_loss toxic"},
		{"toxic update -n lag -a jitter=5 ce1", "Updated toxic 'lag'"},
		{"inspect ce1", "jitter=5\tlatency=100"},
		{"toxic remove -n lag ce1", "Removed toxic 'lag'"},
		{"toggle ce1", "is now disabled"},
		{"list", "sctp+udp://127.0.0.1:9\tdisabled\t1"},
		{"delete ce1", "Deleted proxy ce1"},
	} {
		if out := cli(c[0]); !strings.Contains(out, c[1]) {
			t.Errorf("%s: got %q, want %q", c[0], out, c[1])
		}
	}
}
