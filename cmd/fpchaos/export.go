package main

import (
	"cmp"
	"io"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/exporters/trace"
)

type exportFlags struct {
	judgeFlags
	outputFlags
}

func exportCommand() *cobra.Command {
	var f exportFlags
	cmd := &cobra.Command{
		Use:   "export FILE... [-o FILE]",
		Short: "Send the traces of a recording or a capture to an OpenTelemetry collector",
		Long: fileHelp + mergeHelp + `
The spans have their original times. They go to the collector that the standard OTEL_*
variables name, or else to standard output as OTLP JSON.`,
		Example: "  OTEL_EXPORTER_OTLP_ENDPOINT=http://localhost:4318 fpchaos export run.pcapng\n  fpchaos export lab.pcap -o trace.json",
		Args:    oneOrMore,
		RunE:    f.run,
	}
	cmd.Flags().SortFlags = false
	f.addOutput(cmd, "write OTLP JSON to this `FILE`; - is standard output")
	f.merge.add(cmd)
	f.add(cmd)
	return cmd
}

func (f *exportFlags) run(cmd *cobra.Command, paths []string) error {
	exporter, err := trace.Open(cmd.Context(), trace.Options{Wait: true})
	if err = cmp.Or(err, f.check(paths...)); err != nil {
		return err
	}
	outcome, _, err := f.judge(cmd, paths, exporter.Observe)
	if err != nil {
		return err
	}
	if !exporter.HasCollector() {
		f.path = cmp.Or(f.path, "-")
	}
	if f.path != "" {
		err = f.write(cmd, func(w io.Writer) error { return exporter.WriteJSON(w, outcome.Failovers) })
	}
	sent, unsent := exporter.Close(cmd.Context())
	if exporter.HasCollector() && unsent == nil {
		if f.path == "-" {
			cmd.SetOut(cmd.ErrOrStderr())
		}
		say(cmd, "Spans that the collector took: %d", sent)
	}
	return cmp.Or(err, unsent)
}
