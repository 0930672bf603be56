package ceadmin

import (
	"context"
	"fmt"
	"slices"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/decode/profile"
	"github.com/fpchaos/fpchaos/internal/names"
)

// Direct turns names and text into the requests of a CE in this process.
type Direct struct {
	Request ce.Requester
	Profile profile.Profile
}

// Component reads one by its name.
func (d Direct) Component(ctx context.Context, fe decode.ID, name string) (Component, error) {
	ref, err := d.Profile.Library().ParseRef(name)
	if err != nil {
		return Component{}, err
	}
	v, err := d.Request.Get(ctx, fe, ref)
	if err != nil {
		return Component{}, err
	}
	return describe(ref, v), nil
}

func describe(ref lfb.Ref, v lfb.Value) Component {
	t, _ := ref.Type()
	if t.Kind != lfb.Array && len(ref.Path) > 0 {
		return Component{Name: ref.String(), Value: t.Format(v)}
	}
	component := Component{Name: ref.String(), Items: []Component{}}
	for _, item := range v.Items {
		inner := ref
		inner.Path = append(slices.Clip(ref.Path), item.ID)
		component.Items = append(component.Items, describe(inner, item.Value))
	}
	return component
}

// ParseChange reads a component's name and a value for it. A CE's ID may be given
// by its short name.
func ParseChange(p profile.Profile, name, text string) (ce.Change, error) {
	ref, err := p.Library().ParseRef(name)
	if err != nil {
		return ce.Change{}, err
	}
	t, _ := ref.Type()
	if id, err := names.ParseCE(text); err == nil && t == lfb.Lookup(lfb.FEPO).At(lfb.CEID) {
		text = id.String()
	}
	v, err := t.Parse(text)
	if err != nil {
		return ce.Change{}, fmt.Errorf("%s: %w", ref, err)
	}
	return ce.Change{Ref: ref, Value: v}, nil
}

// Configure writes values.
func (d Direct) Configure(ctx context.Context, fe decode.ID, config Config) (err error) {
	changes := make([]ce.Change, len(config.Values))
	for i, value := range config.Values {
		if changes[i], err = ParseChange(d.Profile, value.Name, value.Value); err != nil {
			return err
		}
	}
	if config.Transaction {
		return d.Request.Transact(ctx, fe, changes...)
	}
	return d.Request.Configure(ctx, fe, changes...)
}
