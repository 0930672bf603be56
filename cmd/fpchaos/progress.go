package main

import (
	"fmt"
	"io"
	"strings"
	"time"
)

// progressBar is redrawn on a terminal. Elsewhere it writes a line now and then.
type progressBar struct {
	out        io.Writer
	isTerminal bool
	drawnAt    time.Time
}

func (b *progressBar) show(doing string, done, total int) {
	const width, lineWidth = 24, 79
	line := fmt.Sprintf("[%-*s] %d/%d %s", width, strings.Repeat("#", width*done/total), done, total, doing)
	switch since := time.Since(b.drawnAt); {
	case b.isTerminal && done == total:
		_, _ = fmt.Fprintf(b.out, "\r%*s\r", lineWidth, "")
	case b.isTerminal && since > 100*time.Millisecond:
		_, _ = fmt.Fprintf(b.out, "\r%-*s", lineWidth, line)
	case !b.isTerminal && (since > 10*time.Second || done == total):
		_, _ = fmt.Fprintln(b.out, line)
	default:
		return
	}
	b.drawnAt = time.Now()
}
