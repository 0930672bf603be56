package inject

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/decode"
)

// MaxCorrelation is below 1, at which the first fate would be that of all.
const MaxCorrelation = 0.9999

const (
	maxDuration  = Duration(366 * 24 * time.Hour)
	maxCopies    = 100
	maxBits      = 64
	maxName      = 200
	shortestFlap = Duration(time.Millisecond)
)

// FieldError is a mistake in one field of a fault.
type FieldError struct {
	// Field is its JSON name.
	Field   string
	value   string
	choices []string
	message string
}

func (e *FieldError) Error() string { return e.message }

// Choice returns the field's value and the names that it may have, if that is the
// mistake.
func (e *FieldError) Choice() (value string, choices []string) { return e.value, e.choices }

func mistake(field, format string, args ...any) error {
	return &FieldError{Field: field, message: fmt.Sprintf(format, args...)}
}

// choose finds a name, whatever its letter case, dashes and underscores.
func choose[T ~string](field, name string, choices []T) (T, error) {
	bare := strings.NewReplacer("-", "", "_", "", " ", "")
	e := &FieldError{Field: field, value: name}
	for _, choice := range choices {
		if strings.EqualFold(bare.Replace(name), bare.Replace(string(choice))) {
			return choice, nil
		}
		e.choices = append(e.choices, string(choice))
	}
	e.message = fmt.Sprintf("unknown %s %.40q: want one of %s", field, name, strings.Join(e.choices, ", "))
	return "", e
}

// Check returns the fault with its names in their usual spelling, or else a
// [*FieldError].
func (f Fault) Check() (Fault, error) {
	var err error
	if f.Kind, err = ParseKind(string(f.Kind)); err != nil {
		return f, err
	}
	if f.CE, err = checkCE(f.Link, f.CE); err != nil {
		return f, err
	}
	if _, err = f.compile(); err != nil {
		return f, err
	}
	if f.When != (Trigger{}) {
		if _, err = f.When.compile(); err != nil {
			return f, err
		}
	}
	return f, cmp.Or(f.checkSettings(), f.checkRanges(), f.checkSense())
}

func checkCE(link, ce string) (string, error) {
	var id decode.ID
	switch role := strings.ToLower(ce); {
	case link != "" && ce != "":
		return "", mistake("ce", "give a link or a CE, not both")
	case role == "" || role == Master || role == All:
		return role, nil
	case id.UnmarshalText([]byte(ce)) != nil || !id.IsCE():
		return "", mistake("ce", "%.40q is not a CE: want master, all, or an ID such as 0x40000001", ce)
	}
	return id.String(), nil
}

func (f Fault) checkSettings() error {
	info := f.Kind.info()
	for _, setting := range []struct {
		name  string
		isSet bool
	}{
		{"channel", f.Channel != ""}, {"direction", f.Direction != ""}, {"type", f.Type != ""}, {"lfb", f.LFB != ""},
		{"op", f.Op != ""}, {"event", f.Event != ""}, {"count", f.Count != 0}, {"rate", f.Rate != nil},
		{"correlation", f.Correlation != 0}, {"nth", f.Nth != 0}, {"delay", f.Delay != 0 || f.Kind == Delay && f.Jitter != 0},
		{"jitter", f.Jitter != 0}, {"up", f.Up != 0}, {"down", f.Down != 0}, {"speed", f.Speed != 0}, {"copies", f.Copies != 0},
		{"bits", f.Bits != 0}, {"bytes", f.Bytes != 0}, {"variation", f.Variation != 0},
	} {
		if setting.isSet && !lists(info.takes, setting.name) {
			takers := slices.DeleteFunc(Kinds(), func(k Kind) bool { return !lists(k.info().takes, setting.name) })
			return mistake(setting.name, "%s takes no %s, which is for %s", f.Kind, setting.name, strings.ReplaceAll(strings.Trim(fmt.Sprint(takers), "[]"), " ", ", "))
		} else if !setting.isSet && lists(info.needs, setting.name) {
			return mistake(setting.name, "%s needs %q, above 0", f.Kind, setting.name)
		}
	}
	return nil
}

func within[T cmp.Ordered](field string, value, lowest, highest T) error {
	if value >= lowest && value <= highest {
		return nil
	}
	return mistake(field, "%s is %v: want from %v to %v", field, value, lowest, highest)
}

func (f Fault) checkRanges() error {
	if f.For < 0 {
		return mistake("for", "a fault cannot last for %s", time.Duration(f.For))
	}
	lasts := func(field string, d Duration) error {
		return within(field, time.Duration(d), 0, time.Duration(maxDuration))
	}
	return cmp.Or(lasts("at", f.At), lasts("after", f.After), lasts("for", f.For), lasts("delay", f.Delay),
		lasts("jitter", f.Jitter), lasts("up", f.Up), lasts("down", f.Down),
		within("rate", *cmp.Or(f.Rate, new(float64)), 0, 1), within("correlation", f.Correlation, 0, MaxCorrelation),
		within("times", f.Times, 0, 1<<30), within("copies", f.Copies, 0, maxCopies), within("bits", f.Bits, 0, maxBits),
		within("speed", int64(f.Speed), 0, maxSpeed), within("bytes", f.Bytes, 0, 1<<60), within("variation", f.Variation, 0, max(0, f.Bytes-1)))
}

func (f Fault) checkSense() error {
	switch hasTrigger := f.When != (Trigger{}); {
	case f.Link == "" && f.CE == "" && f.FE == "" && f.Kind != Mark:
		return mistake("ce", "%s needs a target: a link, a CE (or master, or all) or an FE", f.Kind)
	case f.CE == All && f.Kind.IsOfProcess():
		return mistake("ce", "%s is of one process: give one for each CE", f.Kind)
	case !hasTrigger && f.After != 0:
		return mistake("after", `"after" counts from a trigger: give "when", or use "at"`)
	case !hasTrigger && f.Times != 0:
		return mistake("times", `"times" repeats a trigger: give "when"`)
	case f.Correlation != 0 && f.Rate == nil:
		return mistake("correlation", `"correlation" needs a "rate"`)
	case f.Kind == Flap && min(f.Up, f.Down) < shortestFlap:
		return mistake("down", `"up" and "down" must each be at least 1ms`)
	case len(f.Name) > maxName:
		return mistake("name", "a name has up to %d bytes", maxName)
	}
	return nil
}
