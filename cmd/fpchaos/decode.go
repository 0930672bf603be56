package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/decode/capture"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/internal/dissect"
)

func decodeCommand() *cobra.Command {
	var asJSON, asTree bool
	cmd := &cobra.Command{
		Use:   "decode FILE",
		Short: "Print the ForCES messages in a recording or a capture",
		Long:  "FILE is pcap or pcapng, and may be gzipped; - is standard input. Times are UTC.",
		Args:  exactly(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			// There is nothing to save, so Ctrl-C may end a blocked read.
			signal.Reset(os.Interrupt, syscall.SIGTERM)
			show := dissect.Line
			if asJSON {
				show = dissect.JSON
			} else if asTree {
				show = dissect.Tree
			}
			return decodeFile(cmd, args[0], show)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print a line of JSON for each message")
	cmd.Flags().BoolVarP(&asTree, "verbose", "v", false, "print every TLV")
	return cmd
}

func decodeFile(cmd *cobra.Command, path string, show func(io.Writer, record.Record) error) error {
	source := cmd.InOrStdin()
	if path != "-" {
		file, err := openInput(path)
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		source = file
	}
	out := bufio.NewWriter(cmd.OutOrStdout())
	reader, err := capture.NewReader(flushingReader{source, out})
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	hasMessages := false
	for r, ok := reader.Next(); ok; r, ok = reader.Next() {
		hasMessages = hasMessages || r.Kind == record.Message
		if err := show(out, r); err != nil {
			return err
		}
	}
	err = out.Flush()
	warnings := reader.Warnings()
	if !hasMessages {
		warnings = append(warnings, "there is no ForCES message on SCTP ports 6704 to 6706")
	}
	for _, warning := range warnings {
		cmd.PrintErrf("fpchaos: warning: %s: %s\n", path, warning)
	}
	return err
}

// flushingReader shows what has been decoded before it waits for more, so that
// a live pipe is not held up in the output buffer.
type flushingReader struct {
	source io.Reader
	out    *bufio.Writer
}

func (r flushingReader) Read(b []byte) (int, error) {
	_ = r.out.Flush() // The writer keeps its error for the next write.
	return r.source.Read(b)
}
