package ceadmin

import (
	"context"
	"errors"
	"fmt"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/lfb"
)

// Routes reads an FE's tables, and returns them as the lines of a routes file.
func (d Direct) Routes(ctx context.Context, fe decode.ID) ([]string, error) {
	read := func(class uint32) (lfb.Value, error) {
		rows, err := d.Request.Get(ctx, fe, lfb.Ref{Class: class, Instance: 1, Path: []uint32{lfb.PrefixTable}})
		// An FE need not have the tables of both families, and may call none an error.
		if _, isRefusal := errors.AsType[*ce.ResultError](err); isRefusal {
			return lfb.Value{}, nil
		}
		return rows, err
	}
	lines := []string{}
	for _, family := range [][2]uint32{{lfb.IPv4UcastLPM, lfb.IPv4NextHop}, {lfb.IPv6UcastLPM, lfb.IPv6NextHop}} {
		prefixes, err := read(family[0])
		if err != nil {
			return nil, err
		}
		hops, err := read(family[1])
		if err != nil {
			return nil, err
		}
		for _, item := range prefixes.Items {
			row := lfb.PrefixRowOf(item.Value)
			hop, _ := hops.At(row.HopSelector)
			lines = append(lines, routeLine(row, lfb.NextHopRowOf(hop)))
		}
	}
	return lines, nil
}

func routeLine(row lfb.PrefixRow, hop lfb.NextHopRow) string {
	line := row.Prefix.String()
	if hop.Address.IsValid() && !hop.Address.IsUnspecified() {
		line += " via " + hop.Address.String()
	}
	if line += fmt.Sprint(" port ", hop.Port); hop.MTU != 0 {
		line += fmt.Sprint(" mtu ", hop.MTU)
	}
	return line
}
