// Package profile says how the drafts of RFC 7121, and RFC 5810 before them, differ
// from it. The FE, the CE, the decoder and the checker all read it; docs/profiles.md
// compares them.
package profile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// Profile names a text that an FE follows. The zero value stands for [RFC7121].
type Profile string

// The profiles.
const (
	RFC7121 Profile = "rfc7121"
	Draft05 Profile = "draft-05"
	Draft01 Profile = "draft-01"
	Draft00 Profile = "draft-00"
	RFC5810 Profile = "rfc5810"
)

// All returns them, newest first.
func All() []Profile { return []Profile{RFC7121, Draft05, Draft01, Draft00, RFC5810} }

// Backups is what an FE takes from a CE that is not its master. It always takes
// heartbeats and a Teardown, which belong to the association.
type Backups uint8

// The answers to that.
const (
	// MayQuery drops Config and PacketRedirect.
	MayQuery Backups = iota
	// MayQueryIfAccepted also drops Query while AcceptBackupGets is false.
	MayQueryIfAccepted
	// Dropped drops all three.
	Dropped
	// Obeyed drops nothing.
	Obeyed
)

// Traits is all that sets a profile apart. Treat it as read-only.
type Traits struct {
	FEPO *lfb.Class
	// moved has the components that FEPO has under another ID than RFC 7121's, and with
	// 0 those that it lacks.
	moved map[uint32]uint32

	// HasHotStandby is set if an FE can be associated with its backups. HotByPolicy says
	// that it is under failover policies 2 and 3, which otherwise are as 0 and 1.
	HasHotStandby, HotByPolicy bool
	Backups                    Backups
	// EventsToAll is unset if only the master gets them.
	EventsToAll bool
	// ConfirmWithin is the timer within which a new master in hot standby must write CEID,
	// or 0 if it need not.
	ConfirmWithin uint32
	// HasGroups is set if CEs may share a multicast ID.
	HasGroups bool
}

var (
	asVersion10 = map[uint32]uint32{lfb.HAMode: 0, lfb.AllCEs: 0, lfb.EResultAdmin: 0, lfb.EResultCapab: 0}

	traits = map[Profile]*Traits{
		RFC7121: {FEPO: lfb.Lookup(lfb.FEPO), HasHotStandby: true, EventsToAll: true},
		Draft05: {
			FEPO: lfb.FEPODraft05, moved: map[uint32]uint32{lfb.HAMode: lfb.Draft05HAMode, lfb.AllCEs: lfb.Draft05AllCEs, lfb.EResultAdmin: 0, lfb.EResultCapab: 0},
			HasHotStandby: true, Backups: MayQueryIfAccepted, EventsToAll: true, ConfirmWithin: lfb.CEHDI,
		},
		Draft01: {
			FEPO: lfb.FEPODraft01, moved: map[uint32]uint32{lfb.HAMode: 0, lfb.AllCEs: lfb.BackupCEs, lfb.BackupCEs: 0, lfb.EResultAdmin: 0, lfb.EResultCapab: 0},
			HasHotStandby: true, HotByPolicy: true, Backups: Dropped, EventsToAll: true, ConfirmWithin: lfb.CEFTI,
		},
		Draft00: {FEPO: lfb.FEPO10, moved: asVersion10, HasHotStandby: true, Backups: Obeyed, HasGroups: true},
		RFC5810: {FEPO: lfb.FEPO10, moved: asVersion10},
	}
)

// Parse takes a name in any letter case, with or without its dash.
func Parse(name string) (Profile, error) {
	bare := strings.NewReplacer("-", "", "_", "", " ", "")
	i := slices.IndexFunc(All(), func(p Profile) bool { return strings.EqualFold(bare.Replace(name), bare.Replace(string(p))) })
	if i < 0 {
		return "", fmt.Errorf("unknown profile %.40q: want rfc7121, draft-05, draft-01, draft-00 or rfc5810", name)
	}
	return All()[i], nil
}

// Check returns an error unless p is a profile, or the zero value.
func (p Profile) Check() error {
	if p != "" && traits[p] == nil {
		return fmt.Errorf("there is no profile %.40q", string(p))
	}
	return nil
}

// CheckGroup returns an error unless a CE may have that multicast ID, or it is 0.
func (p Profile) CheckGroup(id decode.ID) error {
	switch {
	case id == 0:
	case !id.IsMulticast():
		return fmt.Errorf("%s is not a multicast ID: those run from 0xc0000000 to 0xffffffef", id)
	case !p.Traits().HasGroups:
		return fmt.Errorf("a multicast CE ID needs the profile %s", Draft00)
	}
	return nil
}

// Traits returns those of [RFC7121] for a name that is no profile.
func (p Profile) Traits() *Traits { return cmp.Or(traits[p], traits[RFC7121]) }

// Library returns the built-in classes, with the profile's FEPO.
func (p Profile) Library() lfb.Library { return lfb.Library{}.With(p.Traits().FEPO) }

// Component returns the ID in this FEPO of a component of RFC 7121's, or 0 if it has none.
func (t *Traits) Component(id uint32) uint32 {
	if moved, isMoved := t.moved[id]; isMoved {
		return moved
	}
	return id
}

// HotPolicy takes a failover policy that stands for hot standby, and returns what RFC 7121
// calls it.
func (t *Traits) HotPolicy(policy uint8) (modern uint8, isHot bool) {
	return policy % 2, t.HotByPolicy && policy/2 == 1
}

// NamesNewMaster reports whether an event says who the new master is.
func (t *Traits) NamesNewMaster() bool { return t.FEPO.At(lfb.FEPOEvents, lfb.PrimaryCEChanged) != nil }

// MayIgnoreQueries reports whether a backup may be unable to read FEPO.
func (t *Traits) MayIgnoreQueries() bool {
	return t.Backups == Dropped || t.Backups == MayQueryIfAccepted
}
