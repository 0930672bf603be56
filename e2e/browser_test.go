//go:build !race

package e2e

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/testenv/captures"
)

// markup must stay text wherever it is shown.
const markup = `</script><img src=x onerror=alert(1)>{{view}}`

// browser is Chromium, used only by keyboard. Whatever a page logs fails the test: that
// includes exceptions, and anything that it tried to load.
type browser struct {
	t   *testing.T
	ctx context.Context //nolint:containedctx // It is chromedp's handle.
}

func openBrowser(t *testing.T) browser {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testenv.Program(t, "chromium")), chromedp.WindowSize(1280, 900), chromedp.DisableGPU,
		chromedp.Flag("disable-component-update", true), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, stop := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	messages, done := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(done)
		for message, err := range messages {
			if err != nil {
				return
			} else if !strings.Contains(message.Text, "status of 400") && !strings.Contains(message.Text, "ERR_CONNECTION") && !strings.Contains(message.Text, "ERR_EMPTY") {
				t.Errorf("the page logs: %s", message.Text)
			}
		}
	}()
	t.Cleanup(func() { closeTab(); stop(); <-done })
	return browser{t, ctx}
}

func (b browser) open(url string) {
	b.t.Helper()
	testenv.Check(b.t, chromedp.Do(b.ctx, chromedp.Navigate(url)))
}

func (b browser) eval(script string) string {
	b.t.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+script+")"))
	testenv.Check(b.t, err)
	return text
}

// shows waits until an element's visible text has all of wanted.
func (b browser) shows(selector string, wanted ...string) {
	b.t.Helper()
	var text string
	defer func() {
		if b.t.Failed() {
			b.t.Logf("%s has: %.3000s", selector, text)
		}
	}()
	testenv.Eventually(b.t, fmt.Sprintf("%s shows %q", selector, wanted), func() bool {
		text = b.eval(fmt.Sprintf("document.querySelector(%q)?.innerText", selector))
		return !slices.ContainsFunc(wanted, func(want string) bool { return !strings.Contains(text, want) })
	})
}

// press gives an element the focus, which it must be able to take by the Tab key.
func (b browser) press(selector, keys string) {
	b.t.Helper()
	if b.eval(fmt.Sprintf("(e => (e.focus(), e.select?.(), e.tabIndex >= 0 && e === document.activeElement))(document.querySelector(%q))", selector)) != "true" {
		b.t.Fatalf("the keyboard cannot reach %s", selector)
	}
	testenv.Check(b.t, chromedp.Do(b.ctx, chromedp.KeyEvent(keys)))
}

func (b browser) hasNoMarkup() {
	b.t.Helper()
	if count := b.eval(`document.querySelectorAll("img, body script").length`); count != "2" {
		b.t.Errorf("the page has %s images and scripts", count)
	}
}

func TestReportsInABrowser(t *testing.T) {
	b := openBrowser(t)
	t.Parallel()
	first := launchScenario(t, fmt.Sprintf(`{name: %q, routes: 10, transport: tcp, duration: 500ms, expect: {master: ce3}, steps: [
  {fault: mark, name: %[1]q}, {at: 100ms, fault: crash, ce: ce1}]}`, markup))
	first.exits(1)
	b.open("file://" + filepath.Join(first.Dir, "out", "report.html"))
	b.shows("#verdict", "FAILED", "master: wanted ce3, got ce2")
	b.shows("#cards", "ce1 → ce2", "crash of ce1", "detect", "restore", "Backups: ce3", "Packets lost")
	b.shows("#timeline", "crash of ce1", "master", "backup", "down: connection lost", "probes delivered")
	b.shows("h1", markup)
	b.hasNoMarkup()

	axis := `[...document.querySelectorAll("#timeline .axis")].map(e => e.textContent)`
	whole := b.eval(axis)
	b.press("#failovers button", kb.Enter)
	zoomed := b.eval(axis)
	if b.press("#timeline", "0"); zoomed == whole || b.eval(axis) != whole {
		t.Errorf("the axis was %s, then %s, then %s", whole, zoomed, b.eval(axis))
	}
	b.press("#first", kb.Enter)
	b.press("#ladder summary", kb.Enter)
	b.shows("#ladder [open] pre", "fe1 → ce1", "priority 7")
	background := "getComputedStyle(document.body).backgroundColor"
	light := b.eval(background)
	if b.press("#theme", " "); b.eval(background) == light {
		t.Errorf("the page stays %s", light)
	}
	testenv.Check(t, chromedp.Do(b.ctx, chromedp.EmulateViewport(400, 800)))
	testenv.Eventually(t, "the page fits a phone", func() bool { return b.eval("document.documentElement.scrollWidth <= 400") == "true" })
	testenv.Check(t, chromedp.Do(b.ctx, chromedp.EmulateViewport(1280, 900)))

	// 1,000 FEs, of which one tells ce3 nothing.
	fleet := writeRecording(t, captures.Fleet(1000, 8), func(r *record.Record) bool {
		if r.Conn.Link == "ce2" {
			r.Conn.Link = markup
		}
		return r.Conn.ID != 700*16+3*4+1
	})
	reporter := launch(t, "report", fleet, "--cehdi", "1s")
	reporter.exits(1)
	b.open("file://" + filepath.Join(reporter.Dir, "changed.html"))
	b.shows("#verdict", "FAILED", "1,000 failovers", "rule events-to-all, 0x000002bc")
	b.shows("#cards", "0x40000002", "of all 1,000 FEs", "not measured")
	b.shows("#rules", "✖ fail", "and not to 0x40000003", "EventNotification, correlator 0x0")
	b.press("#fe", kb.ArrowDown)
	b.shows("#position", "0x000002bd has")
	b.press("#rules button", kb.Enter)
	b.shows("#position", "0x000002bc has")
	b.shows("#ladder", "PrimaryCEDown LastCEID=0x40000001", "rule events-to-all fails")
	b.hasNoMarkup()

	capture := launch(t, "report", testenv.Shared(t, "captures/forces2.pcap"))
	capture.exits(0)
	b.open("file://" + filepath.Join(capture.Dir, "forces2.html"))
	b.shows("main", "NOTHING TO JUDGE", "teardown", "its PPID is 0")
}

func TestTheLivePageInABrowser(t *testing.T) {
	b := openBrowser(t)
	t.Parallel()
	d := deploy(t, "10.0.0.0/8 port 2\n", "--ha-mode", "hot")
	b.open("http://" + d.api)
	b.shows("main", "HEALTHY", "Backups: 0x40000002")

	b.press("[name=kind]", "r")
	b.press("[name=for]", "soon"+kb.Enter)
	b.shows("#refusal", `"soon"`)
	b.press("[name=for]", "1h"+kb.Enter)
	b.shows("#cards", "0x40000001 → 0x40000002", "reset of")
	b.shows("#ladder", "PrimaryCEDown")
	b.press("#active button", kb.Enter)
	b.shows("#cards", "Backups: 0x40000001")

	run(t, "fault", "add", "reset", "all", "--for", "1h", "--name", markup, "--api", d.api)
	run(t, "fault", "add", "mark", "all", "--name", markup, "--api", d.api)
	b.shows("#verdict", "DOWN", "has no master")
	b.shows("#ladder", markup)
	b.hasNoMarkup()
	b.press("#clear", kb.Enter)
	b.shows("#verdict", "HEALTHY")
	d.proxy.signal(os.Interrupt).exits(0)
	b.shows("#verdict", "NO CONTACT")
}
