package dissect_test

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/dissect"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

func TestAPrinterKeepsTheOrderAndStopsAtAFailure(t *testing.T) {
	const failing = 20_000
	var got, want strings.Builder
	errShown := errors.New("it cannot be shown")
	p := dissect.NewPrinter(&got, func(w io.Writer, r record.Record) error {
		if r.Number == failing {
			return errShown
		}
		_, err := fmt.Fprintln(w, r.Number)
		return err
	})
	var err error
	for n := uint64(0); err == nil && n < 2*failing; n++ {
		if err = p.Print(&record.Record{Number: n}); n < failing {
			fmt.Fprintln(&want, n)
		}
		if n%777 == 0 {
			p.Dispatch()
		}
	}
	if last := p.Wait(); !errors.Is(err, errShown) || !errors.Is(last, errShown) || got.String() != want.String() {
		t.Errorf("got %v, then %v, and %d bytes for %d", err, last, got.Len(), want.Len())
	}
}

func TestWhatIsDispatchedIsWrittenWithoutFurtherCalls(t *testing.T) {
	reader, writer := io.Pipe()
	p := dissect.NewPrinter(writer, builtIn.Line)
	testenv.Check(t, p.Print(&record.Record{Kind: record.Gap, Missed: 3}))
	p.Dispatch()
	line := make([]byte, 100)
	if n, _ := reader.Read(line); string(line[:n]) != "== 3 records were missed\n" {
		t.Errorf("got %q", line[:n])
	}
	testenv.Check(t, errors.Join(p.Wait(), reader.Close(), p.Print(&record.Record{Kind: record.Gap})))
	if err := p.Wait(); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v from an output that is closed", err)
	}
}
