package dissect

import (
	"bytes"
	"cmp"
	"io"
	"runtime"

	"github.com/fpchaos/fpchaos/decode/record"
)

// A batch is full with batchRecords, or with batchBytes of messages.
const batchRecords, batchBytes, maxBatches = 256, 256 << 10, 16

// Printer turns records into text on all cores, and writes it in their order. It is
// for one goroutine.
type Printer struct {
	out  io.Writer
	show func(io.Writer, record.Record) error
	// batches are used in turn, and next is the one that is being filled.
	batches []batch
	next    int
	// err is the first failure of a batch that has been waited for.
	err error
	// written is that of the batch that was last dispatched.
	written *outcome
}

type batch struct {
	records []record.Record
	size    int
	text    bytes.Buffer
	written *outcome
}

// outcome has, once done is closed, the first failure up to and with its batch.
type outcome struct {
	done chan struct{}
	err  error
}

func (o *outcome) wait() error {
	if o == nil {
		return nil
	}
	<-o.done
	return o.err
}

// NewPrinter returns a printer that calls show from several goroutines at once.
func NewPrinter(out io.Writer, show func(io.Writer, record.Record) error) *Printer {
	return &Printer{out: out, show: show, batches: make([]batch, min(2*runtime.GOMAXPROCS(0), maxBatches))}
}

// Print may return the failure of an earlier record.
func (p *Printer) Print(r *record.Record) error {
	b := &p.batches[p.next]
	if b.records, b.size = append(b.records, *r), b.size+len(r.Data)+len(r.Text); len(b.records) == batchRecords || b.size >= batchBytes {
		p.Dispatch()
	}
	return p.err
}

// Dispatch sees to it that all so far gets written, without further calls.
func (p *Printer) Dispatch() {
	b, before := &p.batches[p.next], p.written
	if len(b.records) == 0 {
		return
	}
	b.written = &outcome{done: make(chan struct{})}
	p.written, p.next = b.written, (p.next+1)%len(p.batches)
	go p.write(b, before)
	p.err = cmp.Or(p.err, p.batches[p.next].written.wait())
}

func (p *Printer) write(b *batch, before *outcome) {
	var err error
	for i := 0; i < len(b.records) && err == nil; i++ {
		err = p.show(&b.text, b.records[i])
	}
	if b.written.err = before.wait(); b.written.err == nil {
		_, unwritten := b.text.WriteTo(p.out)
		b.written.err = cmp.Or(unwritten, err)
	}
	b.records, b.size = b.records[:0], 0
	b.text.Reset()
	close(b.written.done)
}

// Wait returns when all has been written, with the first failure.
func (p *Printer) Wait() error {
	p.Dispatch()
	return p.written.wait()
}
