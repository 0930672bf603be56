package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/internal/dissect"
	"github.com/fpchaos/fpchaos/internal/recordings"
)

const fileHelp = "FILE is a recording, or a pcap or pcapng capture, which may be gzipped; - is standard input."

// inputFlags say how to read a capture.
type inputFlags struct{ ports, libraries []string }

func (f *inputFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&f.ports, "port", nil, "also read ForCES on this `PORT` and the two after it, or on HP,MP,LP")
}

func (f *inputFlags) addLibraries(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&f.libraries, "lfb", nil, "load the LFB classes of an RFC 5812 library, from an XML `FILE`")
}

func parsePorts(text string) (ports [3]uint16, err error) {
	words := strings.Split(text, ",")
	for i, word := range words {
		port, err := strconv.ParseUint(strings.TrimSpace(word), 10, 16)
		if err != nil || port == 0 || len(words) != 3 && (len(words) != 1 || port > 65533) {
			return ports, fmt.Errorf("--port %q: want the HP channel's port, or HP,MP,LP", text)
		} else if ports[i] = uint16(port); len(words) == 1 {
			ports[1], ports[2] = ports[0]+1, ports[0]+2
		}
	}
	return ports, nil
}

func (f *inputFlags) source(cmd *cobra.Command, path string) (recordings.Source, error) {
	source := recordings.Source{Path: path, Open: func(path string) (io.ReadCloser, error) {
		if path == "-" {
			return io.NopCloser(cmd.InOrStdin()), nil
		}
		return openInput(path)
	}}
	for _, text := range f.ports {
		ports, err := parsePorts(text)
		if err != nil {
			return source, err
		}
		source.Ports = append(source.Ports, ports)
	}
	return source, nil
}

func (f *inputFlags) dissector(cmd *cobra.Command) (d dissect.Dissector, err error) {
	for _, path := range f.libraries {
		file, err := openInput(path)
		if err == nil {
			if err = errors.Join(d.Load(file), file.Close()); err != nil {
				err = fmt.Errorf("%s: %w", path, err)
			}
		}
		if err != nil {
			return d, fmt.Errorf("--lfb: %w", err)
		}
	}
	return d.Following(profileOf(cmd)), nil
}

// dieOnSignal is for a command that has nothing to save, so that Ctrl-C may end a
// blocked read.
func dieOnSignal() { signal.Reset(os.Interrupt, syscall.SIGTERM) }

func warn(cmd *cobra.Command, warnings ...string) {
	for _, warning := range warnings {
		cmd.PrintErrf("fpchaos: warning: %s\n", warning)
	}
}

func noForCES(path string) string {
	return path + ": there is no ForCES message on SCTP or TCP ports 6704 to 6706, or on those of --port"
}
