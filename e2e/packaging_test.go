package e2e

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/goccy/go-yaml"

	"github.com/fpchaos/fpchaos/internal/testenv"
)

// These run the commands and the configs that we ship, moved to loopback.

const (
	shippedConfig = "/etc/fpchaos/proxy.yaml"
	shippedToken  = "a-token-that-is-long-enough"
)

// shipped returns the first group of pattern in a file of the checkout.
func shipped(t *testing.T, path, pattern string) string {
	t.Helper()
	match := regexp.MustCompile("(?m)" + pattern).FindSubmatch(readFile(t, "..", path))
	if match == nil {
		t.Fatalf("%s has no %s", path, pattern)
	}
	return string(match[1])
}

func shippedList(t *testing.T, path, pattern string) (words []string) {
	t.Helper()
	testenv.Check(t, yaml.Unmarshal([]byte(shipped(t, path, pattern)), &words))
	return words
}

// startShipped returns the proxy and the address of its API.
func startShipped(t *testing.T, dir, config string, env, args []string) (p *process, api string) {
	t.Helper()
	config = regexp.MustCompile(`(listen: "?sctp\+udp://)[\w.]*:\d+`).ReplaceAllString(config, "${1}127.0.0.1:0")
	config = regexp.MustCompile(`(upstream: "?sctp\+udp://)[\w.]*`).ReplaceAllString(config, "${1}127.0.0.1")
	for i, arg := range args {
		if arg == shippedConfig {
			args[i] = writeFile(t, filepath.Join(dir, "proxy.yaml"), config)
		}
	}
	p = launchWith(t, env, dir, binary, append(args, "--api", "127.0.0.1:0")...)
	return p, p.await(`/metrics are at http://(\S+)`)
}

func TestTheServiceStartsAndStartsAgain(t *testing.T) {
	const environment = "packaging/deb/environment"
	command := shipped(t, "packaging/deb/fpchaos.service", `^ExecStart=/usr/bin/fpchaos (.*)`)
	config := string(readFile(t, "../packaging/deb/proxy.yaml"))
	for name, c := range map[string]struct {
		config, flags string
		links         int
	}{
		"as installed": {config: config},
		"with its examples": {
			config: regexp.MustCompile(`(?m)^# (links:| )`).ReplaceAllString(config, "$1"),
			flags:  shipped(t, environment, `^#FPCHAOS_FLAGS=(.*)`), links: 1,
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			for range 2 {
				p, api := startShipped(t, dir, c.config, nil, strings.Fields(strings.ReplaceAll(command, "$FPCHAOS_FLAGS", c.flags)))
				var health struct{ Links int }
				testenv.Check(t, json.Unmarshal([]byte(run(t, "fault", "health", "--api", api)), &health))
				if health.Links != c.links {
					t.Errorf("it has %d links, want %d", health.Links, c.links)
				}
				p.signal(syscall.SIGTERM).exits(0)
			}
			if _, err := os.Stat(filepath.Join(dir, "run.pcapng")); (err == nil) != (c.flags != "") {
				t.Errorf("with the flags %q, the recording: %v", c.flags, err)
			}
		})
	}
}

func TestTheImagesCommandStarts(t *testing.T) {
	env := []string{shipped(t, "Dockerfile", `needs (FPCHAOS_\w+)`) + "=" + shippedToken}
	_, api := startShipped(t, t.TempDir(), "", env, shippedList(t, "Dockerfile", `^CMD (.*)`))
	contains(t, launchWith(t, env, t.TempDir(), binary, "fault", "health", "--api", api).exits(0), `"ok"`)
	launch(t, "fault", "health", "--api", api).exits(2)
}

func TestTheKubernetesExampleStartsIsReadyAndCanBeScraped(t *testing.T) {
	const manifest = "packaging/kubernetes/fpchaos.yaml"
	var configMap struct{ Data map[string]string }
	testenv.Check(t, yaml.Unmarshal(readFile(t, "..", manifest), &configMap))
	env := []string{shipped(t, manifest, `env:\s+- name: (\w+)`) + "=" + shippedToken}
	_, api := startShipped(t, t.TempDir(), configMap.Data[filepath.Base(shippedConfig)], env, shippedList(t, manifest, `args: (.*)`))

	probe := shippedList(t, manifest, `command: (.*)`)
	if entry := shippedList(t, "Dockerfile", `^ENTRYPOINT (.*)`); probe[0] != entry[0] {
		t.Errorf("the probe runs %s, and the image has %s", probe[0], entry[0])
	}
	contains(t, launchWith(t, env, t.TempDir(), binary, append(probe[1:], "--api", api)...).exits(0), `"links":2`)

	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+api+shipped(t, "packaging/kubernetes/servicemonitor.yaml", `path: (.*)`), nil)
	testenv.Check(t, err)
	request.Host = shipped(t, manifest, `kind: Service\n(?:.*\n)*?  name: (.*)`)
	request.Header.Set("Authorization", "Bearer "+shippedToken)
	response, err := http.DefaultClient.Do(request)
	testenv.Check(t, err)
	testenv.Check(t, response.Body.Close())
	if response.StatusCode != http.StatusOK {
		t.Errorf("a scrape gets %s", response.Status)
	}
}
