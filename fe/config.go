package fe

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/profile"
)

// MaxCEs is how many CEs an FE can know.
const MaxCEs = 64

// The defaults of RFC 5810 section 7.3.1.
const (
	DefaultCEHDI = 30 * time.Second
	DefaultFEHI  = 500 * time.Millisecond
	DefaultCEFTI = 300 * time.Second
)

// HAMode is the FEPO component of that name (RFC 7121 section 3.1).
type HAMode uint8

// The modes.
const (
	// NoHA keeps trying the one master.
	NoHA HAMode = iota
	// ColdStandby turns to the next CE when it has lost the master.
	ColdStandby
	// HotStandby stays associated with every CE. It takes failover policy 1, and
	// is cold standby under policy 0.
	HotStandby
)

// Config is what an FE manager would provide. The fields named after FEPO
// components are their values at the start and after a wipe.
type Config struct {
	// ID is the FE's ID, or 0 to have the first CE assign one.
	ID decode.ID
	// CEs are in order of preference.
	CEs []CE

	// Profile is the text that the FE follows.
	Profile profile.Profile

	HAMode HAMode
	// FailoverPolicy 0 stops forwarding and wipes all state when the master is
	// lost; 1 does so only after CEFTI without a new one. In hot standby under
	// [profile.Draft01], FEPO shows them as 2 and 3.
	FailoverPolicy uint8
	// CEHBPolicy 0 gives up on a CE after CEHDI of silence; 1 never does.
	CEHBPolicy uint8
	// FEHBPolicy 0 only answers heartbeats; 1 sends one after each idle FEHI.
	FEHBPolicy uint8
	// The timers are whole milliseconds; 0 means the default.
	CEHDI, FEHI, CEFTI time.Duration

	// Strict drops messages whose channel, priority or PPID breaks RFC 5811, as
	// those of some real CEs do.
	Strict bool

	// Transited, if set, is told of each transition as it is taken. It must not call
	// the FE.
	Transited func(Transition)

	// Ports and Logger are for [New]; a [Machine] has no use for them.
	Ports  []Port
	Logger *slog.Logger
}

// CE is a control element that the FE may associate with.
type CE struct {
	ID decode.ID
	// Address is sctp://, sctp+udp:// or tcp://, then HOST:PORT.
	Address string
	// Group is a multicast ID that it shares with other CEs, if the profile allows that.
	Group decode.ID
}

// Port is a data port, which carries bare IP packets.
type Port struct {
	// ID is the port's number in next hops. It is not 0.
	ID uint32
	// Listen and Peer, each HOST:PORT, make the port a UDP tunnel with a packet
	// in each datagram. Without Peer, packets go to whoever sent the last one.
	Listen, Peer string
	// TUN instead makes it the TUN device of that name, on Linux.
	TUN string
}

func (c Config) withDefaults() Config {
	c.CEHDI, c.FEHI, c.CEFTI = cmp.Or(c.CEHDI, DefaultCEHDI), cmp.Or(c.FEHI, DefaultFEHI), cmp.Or(c.CEFTI, DefaultCEFTI)
	return c
}

func (c Config) validate() error {
	switch {
	case !c.ID.IsFE():
		return fmt.Errorf("%s is not an FE ID: those end at 0x3fffffff", c.ID)
	case len(c.CEs) == 0:
		return errors.New("an FE needs at least one CE")
	case len(c.CEs) > MaxCEs:
		return fmt.Errorf("%d CEs are more than the limit of %d", len(c.CEs), MaxCEs)
	case c.HAMode > HotStandby:
		return fmt.Errorf("there is no HA mode %d", c.HAMode)
	case c.HAMode == HotStandby && !c.Profile.Traits().HasHotStandby:
		return fmt.Errorf("%s has no hot standby", c.Profile)
	case c.HAMode == NoHA && c.Profile.Traits().HotByPolicy:
		return fmt.Errorf("%s has only cold and hot standby", c.Profile)
	}
	for i, ce := range c.CEs {
		if err := c.Profile.CheckGroup(ce.Group); err != nil {
			return err
		}
		if !ce.ID.IsCE() {
			return fmt.Errorf("%s is not a CE ID: those run from 0x40000000 to 0x7fffffff", ce.ID)
		}
		if slices.ContainsFunc(c.CEs[:i], func(earlier CE) bool { return earlier.ID == ce.ID }) {
			return fmt.Errorf("CE %s is listed twice", ce.ID)
		}
	}
	return cmp.Or(c.Profile.Check(),
		validatePolicy("the failover policy", c.FailoverPolicy), validatePolicy("CEHBPolicy", c.CEHBPolicy), validatePolicy("FEHBPolicy", c.FEHBPolicy),
		validateTimer("CEHDI", c.CEHDI), validateTimer("FEHI", c.FEHI), validateTimer("CEFTI", c.CEFTI))
}

func validatePolicy(name string, policy uint8) error {
	if policy > 1 {
		return fmt.Errorf("%s is %d: want 0 or 1", name, policy)
	}
	return nil
}

func validateTimer(name string, d time.Duration) error {
	if d < time.Millisecond || d%time.Millisecond != 0 || d.Milliseconds() > math.MaxUint32 {
		return fmt.Errorf("%s is %s: want whole milliseconds, from 1ms to 49 days", name, d)
	}
	return nil
}
