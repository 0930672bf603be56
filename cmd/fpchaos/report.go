package main

import (
	"cmp"
	"errors"
	"io"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/report"
	"github.com/fpchaos/fpchaos/internal/scenario"
	"github.com/fpchaos/fpchaos/internal/yamlfile"
)

type reportFlags struct {
	judgeFlags
	outputFlags
}

func reportCommand() *cobra.Command {
	var f reportFlags
	cmd := &cobra.Command{
		Use:   "report FILE... [-o FILE]",
		Short: "Make a web page of a recording or a capture",
		Long: fileHelp + mergeHelp + `
The page is one file that works offline: the verdict, a timeline, the failovers, the
messages and the rules. The exit code is 1 if an expectation or a rule failed.`,
		Example: "  fpchaos report lab.pcap    # writes lab.html",
		Args:    oneOrMore,
		RunE:    f.run,
	}
	cmd.Flags().SortFlags = false
	f.addOutput(cmd, "write the page to this `FILE`; - is standard output (default: the input's name with .html, or merged.html, in this folder)")
	f.addJudgeFlags(cmd)
	f.addLibraries(cmd)
	return cmd
}

func (f *reportFlags) run(cmd *cobra.Command, paths []string) error {
	title := filepath.Base(paths[0])
	if len(paths) > 1 {
		title, f.path = strings.Join(hostNames(paths), " + "), cmp.Or(f.path, "merged.html")
	} else if paths[0] == "-" {
		title = "report"
	}
	if f.path == "" {
		stem := strings.TrimSuffix(title, ".gz")
		f.path = strings.TrimSuffix(stem, filepath.Ext(stem)) + ".html"
	}
	dissector, err := f.dissector(cmd)
	if err = errors.Join(err, f.check(paths...)); err != nil {
		return err
	}
	// A scenario comes before all traffic, and has the elements' names.
	var page *report.Report
	var text strings.Builder
	options := report.Options{Title: title, Library: dissector.Library}
	outcome, notes, err := f.judge(cmd, paths, func(r record.Record, events []observe.Event) {
		switch {
		case page != nil:
		case r.Kind == record.Begin:
			return
		case r.Kind == record.Attachment && r.Name == record.ScenarioText && text.Len() <= yamlfile.MaxSize:
			text.WriteString(r.Text)
			return
		default:
			if s, err := scenario.Read(title, strings.NewReader(text.String())); err == nil {
				options.Title, options.Name = s.Name, s.NameOf
			}
			page = report.New(options)
		}
		page.Observe(r, events)
	})
	if err == nil {
		err = f.write(cmd, func(w io.Writer) error { return page.WriteHTML(w, outcome, notes...) })
	}
	if err != nil {
		return err
	}
	return conclude(cmd, outcome, nil, false, func() {
		if f.path != "-" {
			say(cmd, "The report is in %s", f.path)
		}
	})
}
