package runner

import (
	"context"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"
)

const (
	redrawEvery = 100 * time.Millisecond
	barWidth    = 16
	// statusWidth fits the usual terminal: a line that wraps cannot be redrawn.
	statusWidth = 79
)

// display writes whole lines above a status line.
type display struct {
	mu     sync.Mutex
	out    io.Writer
	status string
}

func (d *display) Write(lines []byte) (int, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return len(lines), d.draw(string(lines), d.status)
}

func (d *display) show(status string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	_ = d.draw("", fmt.Sprintf("%.*s", statusWidth, status))
}

func (d *display) draw(lines, status string) error {
	if d.status != "" {
		lines = "\r" + strings.Repeat(" ", len(d.status)) + "\r" + lines
	}
	d.status = status
	_, err := io.WriteString(d.out, lines+status)
	return err
}

func (r *run) showProgress(ctx context.Context) {
	defer r.display.show("")
	for ticker, total := time.Tick(redrawEvery), time.Duration(r.Duration); ctx.Err() == nil; <-ticker {
		summary, passed := r.records.Summary(), min(total, time.Since(r.zero))
		master := "none"
		if id, ok := summary.Masters[r.FEs[0].ID]; ok {
			master = r.NameOf(id)
		}
		r.display.show(fmt.Sprintf("[%-*s] %.1f/%.1f s  master %s  failovers %d  probes lost %d", barWidth, strings.Repeat("#", int(barWidth*passed/total)),
			passed.Seconds(), total.Seconds(), master, len(summary.Failovers), summary.Probes.Lost))
	}
}
