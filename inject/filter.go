package inject

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/record"
)

// The directions.
const (
	ToFE = "to_fe"
	ToCE = "to_ce"
	both = "both"
)

// Filter picks traffic. A field that is empty picks all, and letter case does
// not matter.
type Filter struct {
	FE        string `json:"fe,omitempty" jsonschema:"An FE."`
	Channel   string `json:"channel,omitempty" jsonschema:"HP, MP or LP."`
	Direction string `json:"direction,omitempty" jsonschema:"to_fe, to_ce or both."`
	Type      string `json:"type,omitempty" jsonschema:"A message type, such as Heartbeat or Config."`
	LFB       string `json:"lfb,omitempty" jsonschema:"An LFB class by name or number, such as IPv4UcastLPM."`
	Op        string `json:"op,omitempty" jsonschema:"An operation, such as SET or COMMIT."`
	Event     string `json:"event,omitempty" jsonschema:"An event: PrimaryCEDown or PrimaryCEChanged."`
}

func (f Filter) describe() string {
	return strings.Join(strings.Fields(strings.Join([]string{f.Type, f.Event, f.Op, f.LFB, f.Channel, f.Direction}, " ")), " ")
}

// filter is a Filter in numbers. Zero picks all, but for channel.
type filter struct {
	fe         decode.ID
	hasChannel bool
	channel    decode.Channel
	from       record.Side
	kind       decode.MessageType
	class      uint32
	op         decode.OpType
	event      event
}

type event struct{ class, base, id uint32 }

// named is a value that a filter's field can have.
type named[T comparable] struct {
	name  string
	value T
}

// pick looks a name up, and corrects its spelling.
func pick[T comparable](field string, name *string, choices []named[T]) (value T, err error) {
	if *name == "" {
		return value, nil
	}
	names := make([]string, len(choices))
	for i, choice := range choices {
		names[i] = choice.name
	}
	found, err := choose(field, *name, names)
	if err != nil {
		return value, err
	}
	*name = found
	return choices[slices.Index(names, found)].value, nil
}

var (
	channels   = []named[decode.Channel]{{"HP", decode.HP}, {"MP", decode.MP}, {"LP", decode.LP}}
	directions = []named[record.Side]{{ToFE, record.CE}, {ToCE, record.FE}, {both, ""}}

	messageTypes = known[decode.MessageType]()
	operations   = known[decode.OpType]()

	classes, events = modelNames()
)

func known[T interface {
	~uint8 | ~uint16
	Known() bool
	String() string
}]() (all []named[T]) {
	for n := range 256 {
		if value := T(n); value.Known() {
			all = append(all, named[T]{value.String(), value})
		}
	}
	return all
}

func modelNames() (classes []named[uint32], events []named[event]) {
	for _, class := range lfb.Classes() {
		classes = append(classes, named[uint32]{class.Name, class.ID})
		for _, field := range cmp.Or(class.Events, &lfb.Type{}).Fields {
			events = append(events, named[event]{field.Name, event{class.ID, class.EventBase, field.ID}})
		}
	}
	return classes, events
}

// compile also corrects the spelling of f.
func (f *Filter) compile() (c filter, err error) {
	if f.FE != "" {
		if c.fe.UnmarshalText([]byte(f.FE)) != nil || c.fe == 0 || !c.fe.IsFE() {
			return c, mistake("fe", "%.40q is not an FE: want an ID from 1 to 0x3fffffff", f.FE)
		}
		f.FE = c.fe.String()
	}
	var errs [6]error
	c.hasChannel = f.Channel != ""
	c.channel, errs[0] = pick("channel", &f.Channel, channels)
	if c.from, errs[1] = pick("direction", &f.Direction, directions); f.Direction == both {
		f.Direction = ""
	}
	c.kind, errs[2] = pick("type", &f.Type, messageTypes)
	c.op, errs[3] = pick("op", &f.Op, operations)
	c.event, errs[4] = pick("event", &f.Event, events)
	if number, err := strconv.ParseUint(f.LFB, 10, 32); err == nil && number > 0 {
		c.class = uint32(number)
	} else {
		c.class, errs[5] = pick("lfb", &f.LFB, classes)
	}
	return c, cmp.Or(errs[:]...)
}

// isOfWholeChannels reports whether it takes all messages of the channels that
// it takes, and with them their opening and closing.
func (c *filter) isOfWholeChannels() bool { return c.kind == 0 && !c.needsBody() }

func (c *filter) needsBody() bool { return c.class != 0 || c.op != 0 || c.event != event{} }

func (c *filter) takes(s *subject) bool {
	switch {
	case c.fe != 0 && c.fe != s.fe, c.hasChannel && c.channel != s.Conn.Channel:
		return false
	case s.Kind == record.Attempt || s.Kind == record.Open:
		return c.isOfWholeChannels() // A handshake needs both directions.
	case c.from != "" && c.from != s.From:
		return false
	case s.Kind != record.Message:
		return c.isOfWholeChannels()
	case c.kind != 0 && c.kind != s.header.Type:
		return false
	case c.needsBody():
		return c.takesBody(s)
	}
	return true
}

func (c *filter) takesBody(s *subject) bool {
	if c.event != (event{}) && s.header.Type != decode.EventNotification {
		return false
	}
	for leaf := range s.body().Leaves() {
		if (c.class == 0 || c.class == leaf.Class) && (c.op == 0 || c.op == leaf.Op) && (c.event == event{} || c.event == eventOf(leaf)) {
			return true
		}
	}
	return false
}

func eventOf(leaf decode.Leaf) event {
	if len(leaf.Path) < 2 {
		return event{}
	}
	return event{leaf.Class, leaf.Path[0], leaf.Path[1]}
}

// subject is a record that is being judged.
type subject struct {
	*record.Record
	// fe is 0 if it is not known.
	fe     decode.ID
	header decode.Header
	// isFr is set for traffic between CEs.
	isFr bool

	isParsed bool
	parsed   decode.Message
}

// body parses only for those who ask, and only once.
func (s *subject) body() decode.Message {
	if !s.isParsed {
		s.parsed, _ = decode.Parse(s.Data)
		s.isParsed = true
	}
	return s.parsed
}
