package e2e

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

// writeCertificate writes cert.pem and key.pem, for 127.0.0.1.
func writeCertificate(t *testing.T, dir string) {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	testenv.Check(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	testenv.Check(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	testenv.Check(t, err)
	writeFile(t, filepath.Join(dir, "cert.pem"), string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})))
	writeFile(t, filepath.Join(dir, "key.pem"), string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
}

func TestAProxyWithAConfigFileATokenAndTLS(t *testing.T) {
	t.Parallel()
	needShell(t)
	dir := t.TempDir()
	writeCertificate(t, dir)
	token := writeFile(t, filepath.Join(dir, "token"), "\ufeffa token of some length\r\n")
	ce1, ce2 := launch(t, "ce", "--id", "ce1", "--listen", "tcp://127.0.0.1:0", "--admin", "off"), launch(t, "ce", "--id", "ce2", "--listen", "tcp://127.0.0.1:0", "--admin", "off")
	writeFile(t, filepath.Join(dir, "ce1.pid"), fmt.Sprint(ce1.Process.Pid))
	echo := launch(t, "probe", "--echo", "127.0.0.1:0").await(`listens on (\S+)\n`)
	proxy := launch(t, "proxy", "--config", writeFile(t, filepath.Join(dir, "proxy.yaml"), fmt.Sprintf(`api: 127.0.0.1:0
token_file: token
tls_cert: cert.pem
tls_key: key.pem
links:
  - {name: left, listen: "tcp://127.0.0.1:0", upstream: %q, pid_file: ce1.pid}
  - {name: right, listen: "tcp://127.0.0.1:0", upstream: %q, crash: "echo not today >&2; false", freeze: [touch, frozen], thaw: [rm, frozen]}
fes:
  - {id: fe1, probe: {to: %q}, probe_rate: 100}
faults:
  - {fault: delay, ce: right, delay: 1ms, name: always}
`, ce1.await(`listens on (\S+)\n`), ce2.await(`listens on (\S+)\n`), echo)))
	api := proxy.await(`(https://\S+)\n`)
	fault := func(args ...string) *process {
		return launch(t, append([]string{"fault", "--api", api, "--tls-ca", filepath.Join(dir, "cert.pem"), "--token-file", token}, args...)...)
	}
	for want, p := range map[string]*process{
		"the API needs its token":   launch(t, "fault", "list", "--api", api, "--tls-ca", filepath.Join(dir, "cert.pem")),
		"unknown authority":         launch(t, "fault", "list", "--api", api, "--token-file", token),
		"this API over http":        launch(t, "fault", "list", "--api", strings.TrimPrefix(api, "https://")),
		"exit status 1: not today":  fault("add", "crash", "right"),
		"can be killed but not sta": fault("add", "restart", "left"),
		"the links are left, right": fault("add", "pause", "middle"),
	} {
		p.exits(2)
		contains(t, p.stderr.String(), want)
	}

	events := fault("events")
	events.await("following")
	launch(t, "fe", "--id", "1", "--ha-mode", "hot", "--cehdi", cehdi.String(), "--ce", "ce1="+proxy.await(`link left .* on (\S+)\n`), "--ce", "ce2="+proxy.await(`link right .* on (\S+)\n`))
	events.await(`"kind":"Associated","fe":"0x00000001","ce":"0x40000002"`)
	contains(t, fault("state").exits(0), "0x40000001  left   master since ", "0x40000002  right  backup")
	contains(t, fault("connections").exits(0), "right  HP       0x00000001")
	contains(t, fault("links").exits(0)+fault("health").exits(0), "left   tcp://", `"status":"ok","links":2,"connections":6`)

	fault("add", "crash", "master", "--when", "{type: Heartbeat, ce: ce2, direction: to_fe}").exits(0)
	ce1.exits(-1)
	events.await(`"kind":"PrimaryCEChanged","fe":"0x00000001","ce":"0x40000002","reported":"0x40000002"`)
	fault("add", "freeze", "ce2").exits(0)
	readFile(t, dir, "frozen")
	contains(t, fault("list").exits(0), "f1  delay   right", "always", "crash   left")
	events.signal(os.Interrupt).exits(0)
	contains(t, proxy.signal(os.Interrupt).exits(0), "0x40000001  0x40000002  crash", " sent, 0 lost")
	if _, err := os.Stat(filepath.Join(dir, "frozen")); err == nil {
		t.Error("the proxy left a process frozen")
	}
}

func TestProbesMeasureAnyPath(t *testing.T) {
	t.Parallel()
	own := freeUDP(t)
	var totals observe.ProbeTotals
	testenv.Check(t, json.Unmarshal([]byte(run(t, "probe", "--to", own, "--listen", own, "--for", "300ms", "--max-lost", "0", "--json")), &totals))
	if totals.Sent == 0 || totals.Lost != 0 || totals.LongestGap <= 0 {
		t.Errorf("got %+v", totals)
	}

	// No one answers at first.
	prober := launch(t, "probe", "--to", own, "--rate", "200", "--max-lost", "0")
	prober.await("the path has been losing probes since")
	launch(t, "probe", "--echo", own)
	lost := prober.await(`forwards again since \S+; it lost (\d+) probes`)
	contains(t, prober.signal(os.Interrupt).exits(1), " sent, "+lost+" lost, longest gap ")
}
