package lab

import (
	"encoding/binary"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"

	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/probe"
)

const (
	routesFile = "routes.txt"
	// Probes go in at ingressPort, and are routed to the two after it in turn.
	ingressPort = 1
)

// target returns an address in the nth route: 10.0.0.0/24 and on.
func target(n int) probe.Target {
	address, _ := netip.AddrFromSlice(binary.BigEndian.AppendUint32(nil, 10<<24+uint32(n)<<8+1))
	return probe.Target{Address: address, Port: ingressPort + 1 + uint32(n%2)}
}

// Route returns the nth line of the routes file.
func Route(n int) string {
	t := target(n)
	return fmt.Sprintf("%s via 198.51.100.%d port %d", netip.PrefixFrom(t.Address, 24).Masked(), t.Port, t.Port)
}

func (l *Lab) routesPath() string { return filepath.Join(l.dir, routesFile) }

// WriteRoutes replaces the CEs' routes file in one go, since a CE may be starting.
func (l *Lab) WriteRoutes(count int) error {
	draft := l.routesPath() + ".new"
	err := outputs.WriteFile(draft, func(w io.Writer) error {
		_, err := fmt.Fprintf(w, "# %d routes\n", count)
		for n := 0; n < count && err == nil; n++ {
			_, err = fmt.Fprintln(w, Route(n))
		}
		return err
	})
	if err != nil {
		return err
	}
	return os.Rename(draft, l.routesPath())
}
