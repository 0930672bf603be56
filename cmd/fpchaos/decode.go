package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/dissect"
)

type decodeFlags struct {
	inputFlags
	selection      dissect.Selection
	asJSON, asTree bool
	hex            string
}

func decodeCommand() *cobra.Command {
	var f decodeFlags
	cmd := &cobra.Command{
		Use:   "decode FILE",
		Short: "Print the ForCES messages in a recording or a capture",
		Long:  fileHelp + " In its\nplace, messages may be given in hex. Times are UTC.",
		Example: `  fpchaos decode run.pcapng --fe 1 --type Config,ConfigResponse --since 2s
  tcpdump -U -w - sctp | fpchaos decode -
  fpchaos decode -v --hex '100f0006 40000001 00000002 00000000 0000000a c8000000'`,
		Args: func(cmd *cobra.Command, args []string) error {
			if cmd.Flags().Changed("hex") {
				return exactly(0)(cmd, args)
			}
			return exactly(1)(cmd, args)
		},
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.BoolVar(&f.asJSON, "json", false, "print a line of JSON for each message")
	flags.BoolVarP(&f.asTree, "verbose", "v", false, "print every TLV")
	flags.StringSliceVar(&f.selection.FEs, "fe", nil, "only the messages of these `FEs`")
	flags.StringSliceVar(&f.selection.CEs, "ce", nil, "only the messages of these `CEs`")
	flags.StringSliceVar(&f.selection.Types, "type", nil, "only messages of these `TYPES`, such as Heartbeat")
	flags.StringVar(&f.selection.Since, "since", "", "only from this `TIME` on: 2.5s after the start, 09:05:12.3, or RFC 3339")
	flags.StringVar(&f.selection.Until, "until", "", "only up to this `TIME`")
	flags.StringVar(&f.hex, "hex", "", "decode these `BYTES` in place of a file; - reads them from standard input")
	addProfileFlag(cmd, new(profile.Profile), "a recording's own, else rfc7121")
	f.addLibraries(cmd)
	f.add(cmd)
	return cmd
}

func (f *decodeFlags) run(cmd *cobra.Command, args []string) error {
	dieOnSignal()
	d, libraryErr := f.dissector(cmd)
	selector, err := f.selection.Compile()
	if err = cmp.Or(err, libraryErr); err != nil {
		return err
	}
	show := dissect.Dissector.Line
	if f.asJSON {
		show = dissect.Dissector.JSON
	} else if f.asTree {
		show = dissect.Dissector.Tree
	}
	// What is live is a few batches, so the default would collect after every few.
	debug.SetGCPercent(300)
	out := dissect.NewPrinter(cmd.OutOrStdout(), func(w io.Writer, r record.Record) error { return show(d, w, r) })
	use := func(r record.Record) error {
		if r.Kind == record.Begin && profileOf(cmd) == "" {
			_ = out.Wait() // What came before is shown by the old models. A failure is kept.
			d = d.Following(r.Run.Known.Profile)
		}
		if !selector.Takes(&r) {
			return nil
		}
		return out.Print(&r)
	}
	if len(args) == 0 {
		return cmp.Or(decodeHex(cmd, f.hex, use), out.Wait())
	}
	if _, err := os.Stat(args[0]); err != nil && dissect.LooksLikeHex(args[0]) {
		return cmp.Or(decodeHex(cmd, args[0], use), out.Wait())
	}
	return f.decodeFile(cmd, args[0], out, use)
}

func decodeHex(cmd *cobra.Command, text string, use func(record.Record) error) error {
	source := cmd.InOrStdin()
	if text != "-" {
		source = strings.NewReader(text)
	}
	records, err := dissect.ReadHex(source)
	for _, r := range records {
		err = errors.Join(err, use(r))
	}
	if err != nil {
		return fmt.Errorf("the hex: %w", err)
	}
	return nil
}

func (f *decodeFlags) decodeFile(cmd *cobra.Command, path string, out *dissect.Printer, use func(record.Record) error) error {
	source, err := f.source(cmd, path)
	if err != nil {
		return err
	}
	open := source.Open
	source.Open = func(path string) (io.ReadCloser, error) {
		file, err := open(path)
		return flushingReader{file, out}, err
	}
	contents, err := source.Read(use)
	if err = cmp.Or(err, out.Wait()); err != nil {
		return err
	}
	if warn(cmd, contents.Warnings...); contents.Messages == 0 {
		warn(cmd, noForCES(path))
	}
	if contents.Run.Simulated {
		warn(cmd, path+" is simulated: its times are virtual")
	}
	return nil
}

// flushingReader shows what has been decoded before it waits for more, so that
// a live pipe is not held up in a batch.
type flushingReader struct {
	io.ReadCloser
	out *dissect.Printer
}

func (r flushingReader) Read(b []byte) (int, error) {
	r.out.Dispatch()
	return r.ReadCloser.Read(b)
}
