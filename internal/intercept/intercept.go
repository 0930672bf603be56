// Package intercept gets ForCES packets from Linux: from its firewall, to decide their
// fate, or from an interface, only to see them.
package intercept

import (
	"log/slog"

	"github.com/fpchaos/fpchaos/internal/inline"
)

// AnyInterface stands for all of them.
const AnyInterface = "any"

// DropIn is where the package puts the file that lets its service use either source.
const DropIn = "/usr/share/fpchaos/systemd/capabilities.conf"

// Config says whom a source tells. It may call the functions until it is closed.
type Config struct {
	// Arrive gets each IP packet to keep, one at a time.
	Arrive func(id uint32, ip []byte)
	// Missed is told of packets that went by unseen: at least so many.
	Missed func(packets uint64)
	Logger *slog.Logger
}

// Source is where packets come from. It has none until it is told what to watch.
type Source interface {
	// Watch replaces the sites whose packets are wanted. Others may come too.
	Watch([]inline.Site) error
	// Decide carries out a verdict, if the source has a say. It never blocks.
	Decide(inline.Verdict)
	// Close lets all that waits pass, and undoes what was done to the host.
	Close() error
}
