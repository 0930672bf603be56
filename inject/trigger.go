package inject

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/internal/names"
)

// Trigger is the message that starts a fault. That message itself is spared.
// The copies of an event that go to several CEs count as one.
//
// As text or a JSON string, it is the name of an event or of a message type.
type Trigger struct {
	Link string `json:"link,omitempty" jsonschema:"The name of a link."`
	CE   string `json:"ce,omitempty" jsonschema:"In place of a link: a CE, or master."`
	Filter
	Nth uint64 `json:"nth,omitempty" jsonschema:"Fire from this match on. The default is the first."`
}

// ParseTrigger reads the name of an event or of a message type.
func ParseTrigger(name string) (Trigger, error) {
	var choices []named[Filter]
	for _, e := range events {
		choices = append(choices, named[Filter]{e.name, Filter{Event: e.name}})
	}
	for _, t := range messageTypes {
		choices = append(choices, named[Filter]{t.name, Filter{Type: t.name}})
	}
	if name == "" {
		name = " "
	}
	found, err := pick("trigger", &name, choices)
	return Trigger{Filter: found}, err
}

// UnmarshalText is [ParseTrigger].
func (t *Trigger) UnmarshalText(text []byte) (err error) {
	*t, err = ParseTrigger(string(text))
	return err
}

// UnmarshalJSON takes a string or an object.
func (t *Trigger) UnmarshalJSON(text []byte) error {
	var name *string
	if json.Unmarshal(text, &name) == nil && name != nil {
		return t.UnmarshalText([]byte(*name))
	}
	type fields Trigger
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode((*fields)(t)); err != nil {
		return err
	}
	if *t == (Trigger{}) && string(text) != "null" {
		return errors.New("the trigger is empty")
	}
	return nil
}

func (t *Trigger) compile() (c filter, err error) {
	if t.CE, err = checkCE(t.Link, t.CE); err == nil {
		c, err = t.Filter.compile()
	}
	if inTrigger, ok := errors.AsType[*FieldError](err); ok {
		inTrigger.Field = "when"
	}
	return c, err
}

// watch is a trigger that is being waited for.
type watch struct {
	filter  filter
	matches uint64
	fired   int
	// announced has each FE's recent events, and the links they were seen on.
	announced map[decode.ID][]announcement
}

type announcement struct {
	body  string
	links []string
}

// maxAnnouncements is how many of an FE's events may have copies on their way.
const maxAnnouncements = 8

// fires counts a message, and reports whether it sets the fault off.
func (w *watch) fires(t Trigger, s *subject, n *network) bool {
	link, isKnown := n.resolve(t.Link, t.CE, s.fe)
	if !isKnown || !names.Covers(link, s.Conn.Link) || link == "" && s.isFr || !w.filter.takes(s) || w.isCopy(s) {
		return false
	}
	w.matches++
	return w.matches >= t.Nth
}

func (w *watch) isCopy(s *subject) bool {
	if s.header.Type != decode.EventNotification {
		return false
	}
	if w.announced == nil || len(w.announced) > maxFEs {
		w.announced = map[decode.ID][]announcement{}
	}
	body, recent := string(s.Data[decode.HeaderSize:]), w.announced[s.fe]
	// Each link has the events in order, so this is the first that it lacks
	// since the last that it has.
	first := len(recent)
	for first > 0 && !slices.Contains(recent[first-1].links, s.Conn.Link) {
		first--
	}
	for i := first; i < len(recent); i++ {
		if recent[i].body == body {
			recent[i].links = append(recent[i].links, s.Conn.Link)
			return true
		}
	}
	w.announced[s.fe] = append(recent[max(0, len(recent)+1-maxAnnouncements):], announcement{body, []string{s.Conn.Link}})
	return false
}
