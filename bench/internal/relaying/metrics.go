package relaying

import (
	"bufio"
	"context"
	"fmt"
	"net/http"
	"strconv"
	"strings"
)

const (
	messagesSeen  = "fpchaos_messages_total"
	recordsMissed = "fpchaos_records_missed_total"
	allocations   = "go_memstats_mallocs_total"
)

// scrape returns each of our proxy's metrics, summed over its labels.
func (way *route) scrape(ctx context.Context) (map[string]float64, error) {
	body, err := way.api.Open(ctx, http.MethodGet, "/metrics", nil)
	if err != nil {
		return nil, err
	}
	defer func() { _ = body.Close() }()
	sums, lines := map[string]float64{}, bufio.NewScanner(body)
	for lines.Scan() {
		if line := lines.Text(); !strings.HasPrefix(line, "#") && strings.Contains(line, " ") {
			value, _ := strconv.ParseFloat(line[strings.LastIndexByte(line, ' ')+1:], 64)
			sums[line[:strings.IndexAny(line, "{ ")]] += value
		}
	}
	return sums, lines.Err()
}

// awaitObserver returns the metrics once they account for so many messages.
func (way *route) awaitObserver(ctx context.Context, sent int) (metrics map[string]float64, err error) {
	err = way.process.Await(ctx, func() (err error) {
		if metrics, err = way.scrape(ctx); err == nil && int(metrics[messagesSeen]+metrics[recordsMissed]) < sent {
			err = fmt.Errorf("the metrics count %.0f of %d messages", metrics[messagesSeen], sent)
		}
		return err
	})
	return metrics, err
}
