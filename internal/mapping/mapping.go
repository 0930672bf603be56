// Package mapping checks messages against RFC 5811 section 4.2.1, which gives each
// type a channel, and each channel a PPID and a range of priorities.
package mapping

import (
	"fmt"
	"iter"

	"github.com/fpchaos/fpchaos/decode"
)

var priorities = [...]struct{ lowest, highest uint8 }{decode.HP: {4, 7}, decode.MP: {3, 3}, decode.LP: {1, 2}}

// Breaches yields each thing that is wrong, by name: "channel", "ppid" or "priority".
func Breaches(h decode.Header, channel decode.Channel, ppid uint32) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		if h.Type.Channel() != channel && !yield("channel", fmt.Errorf("it came on %s, not %s", channel, h.Type.Channel())) {
			return
		}
		if ppid != channel.PPID() && !yield("ppid", fmt.Errorf("its PPID is %d, not %d", ppid, channel.PPID())) {
			return
		}
		if allowed, priority := priorities[h.Type.Channel()], h.Flags.Priority(); priority < allowed.lowest || priority > allowed.highest {
			yield("priority", fmt.Errorf("priority %d does not belong on %s", priority, h.Type.Channel()))
		}
	}
}

// Check returns the first breach, if there is one.
func Check(h decode.Header, channel decode.Channel, ppid uint32) error {
	for _, err := range Breaches(h, channel, ppid) {
		return err
	}
	return nil
}
