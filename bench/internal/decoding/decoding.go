// Package decoding measures fpchaos decode beside tcpdump.
package decoding

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpchaos/fpchaos/bench/internal/rig"
	"github.com/fpchaos/fpchaos/internal/outputs"
)

// entrant is a command that prints a file.
type entrant struct {
	name string
	args []string
	// mark is in one line of its output for each message.
	mark      string
	wall, cpu []time.Duration
}

// Suite is that for the speed and the memory of decode.
func Suite() *cobra.Command {
	var rounds, messages int
	suite := rig.Suite("decode", "printing a capture, beside tcpdump -vvv", func(ctx context.Context, r *rig.Rig) error {
		if err := compare(ctx, r, rounds, messages); err != nil {
			return err
		}
		return checkMemory(ctx, r, messages)
	})
	rig.Count(suite, &rounds, "rounds", 5, "runs of each command")
	rig.Count(suite, &messages, "messages", 300_000, "messages in the capture")
	return suite
}

func compare(ctx context.Context, r *rig.Rig, rounds, messages int) error {
	capture, recording := filepath.Join(r.Dir, "capture.pcap"), filepath.Join(r.Dir, "recording.pcapng")
	err := cmp.Or(
		outputs.WriteFile(capture, func(w io.Writer) error { return writeCapture(w, messages) }),
		outputs.WriteFile(recording, func(w io.Writer) error { return writeRecording(w, messages) }))
	if err != nil {
		return err
	}
	ours := &entrant{name: "fpchaos decode", args: []string{r.Fpchaos, "decode", capture}, mark: " > 0x"}
	entrants := []*entrant{
		ours,
		{name: "fpchaos decode -v", args: []string{r.Fpchaos, "decode", "-v", capture}, mark: " > 0x"},
		{name: "fpchaos decode --json", args: []string{r.Fpchaos, "decode", "--json", capture}, mark: `"correlator":`},
		{name: "fpchaos decode, a recording", args: []string{r.Fpchaos, "decode", recording}, mark: " > 0x"},
	}
	tcpdump := &entrant{name: "tcpdump -vvv", mark: "ForCES Version 1"}
	if program, err := rig.Find("tcpdump"); err != nil {
		r.Skip(tcpdump.name, err)
	} else {
		tcpdump.args, entrants = []string{program, "-n", "-vvv", "-r", capture}, append(entrants, tcpdump)
	}
	for _, e := range entrants {
		if err := e.check(ctx, filepath.Join(r.Dir, "output"), messages); err != nil {
			return err
		}
	}
	if err := rig.Interleave(entrants, rounds, func(e *entrant) error { return e.time(ctx) }); err != nil {
		return err
	}
	rows := []string{"\tseconds\tCPU seconds\tmessages a second\ttimes as fast as tcpdump"}
	for _, e := range entrants {
		rows = append(rows, fmt.Sprintf("%s\t%.3f\t%.3f\t%.0f\t%.1f", e.name, median(e.wall), median(e.cpu), float64(messages)/median(e.wall), median(tcpdump.wall)/median(e.wall)))
	}
	r.Table(rows)
	r.AtLeast("times as fast as tcpdump", median(tcpdump.wall)/median(ours.wall), 5)
	return nil
}

func median(times []time.Duration) float64 {
	if times == nil {
		return math.NaN()
	}
	return rig.Percentile(times, 50).Seconds()
}

// check makes sure that the command really prints every message.
func (e *entrant) check(ctx context.Context, path string, messages int) error {
	output, err := os.Create(path)
	if err != nil {
		return err
	}
	defer func() { _ = output.Close() }()
	var complaints bytes.Buffer
	cmd := exec.CommandContext(ctx, e.args[0], e.args[1:]...)
	if cmd.Stdout, cmd.Stderr = output, &complaints; cmd.Run() != nil {
		return fmt.Errorf("%s failed: %s", e.name, &complaints)
	}
	printed := 0
	for lines := bufio.NewScanner(io.NewSectionReader(output, 0, math.MaxInt64)); lines.Scan(); {
		if bytes.Contains(lines.Bytes(), []byte(e.mark)) && !bytes.Contains(lines.Bytes(), []byte("MALFORMED")) {
			printed++
		}
	}
	if printed != messages {
		return fmt.Errorf("%s printed %d of %d messages", e.name, printed, messages)
	}
	return nil
}

// time sends the output to the null device.
func (e *entrant) time(ctx context.Context) error {
	cmd, start := exec.CommandContext(ctx, e.args[0], e.args[1:]...), time.Now()
	if err := cmd.Run(); err != nil {
		return fmt.Errorf("%s: %w", e.name, err)
	}
	e.wall, e.cpu = append(e.wall, time.Since(start)), append(e.cpu, cmd.ProcessState.UserTime()+cmd.ProcessState.SystemTime())
	return nil
}

func checkMemory(ctx context.Context, r *rig.Rig, messages int) error {
	var peaks [2]float64
	for i, count := range []int{messages, 10 * messages} {
		cmd := exec.CommandContext(ctx, r.Fpchaos, "decode", "-")
		input, err := cmd.StdinPipe()
		if err != nil || cmd.Start() != nil {
			return fmt.Errorf("cannot start %s", cmd)
		}
		buffered := bufio.NewWriter(input)
		err = cmp.Or(writeCapture(buffered, count), buffered.Flush())
		peak, unread := rig.PeakResident(cmd.Process)
		if err = cmp.Or(err, input.Close(), cmd.Wait()); err != nil {
			return fmt.Errorf("%s: %w", cmd, err)
		} else if unread != nil {
			r.Skip("peak memory", unread)
			return nil
		}
		peaks[i] = float64(peak) / (1 << 20)
	}
	r.AtMost(fmt.Sprintf("peak memory for ten times the messages (%.0f MiB), over that for these (%.0f MiB)", peaks[1], peaks[0]), peaks[1]/peaks[0], 1.25)
	return nil
}
