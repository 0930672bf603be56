package ce

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"

	"github.com/fpchaos/fpchaos/decode/lfb"
)

// MaxRoutes is how many routes a [Routes] holds. An FE of this module has room
// for twice as many, so new routes always fit before old ones are deleted.
const MaxRoutes = 1 << 20

// Route sends the packets for a prefix out of a port.
type Route struct {
	Prefix netip.Prefix
	// Via is the next hop's address, if it has one.
	Via  netip.Addr
	Port uint32
	// MTU is the largest packet to forward, or 0 for any.
	MTU uint32
}

// Routes is what a CE wants its FEs to hold. The zero value is empty. Do not
// add to it once a CE has it.
type Routes struct {
	families [2]familyRoutes
	// digest is the same for the same routes in any order.
	digest uint32
}

// familyRoutes is the routes of IPv4 or IPv6, with each next hop listed once.
type familyRoutes struct {
	hops       []lfb.NextHopRow
	hopAt      map[lfb.NextHopRow]int
	prefixes   []wantedPrefix
	positionOf map[prefixKey]int32
}

// prefixKey is a prefix with no pointer for the garbage collector to follow.
type prefixKey struct {
	address [16]byte
	bits    uint8
	is4     bool
}

func keyOf(p netip.Prefix) prefixKey {
	return prefixKey{p.Addr().As16(), uint8(p.Bits()), p.Addr().Is4()}
}

func (k prefixKey) prefix() netip.Prefix {
	if k.is4 {
		return netip.PrefixFrom(netip.AddrFrom16(k.address).Unmap(), int(k.bits))
	}
	return netip.PrefixFrom(netip.AddrFrom16(k.address), int(k.bits))
}

type wantedPrefix struct {
	prefixKey
	hop int32
}

// find tries a likely position first. Tables are mostly in the order of the routes, and a
// map of a million misses the cache at each look.
func (f *familyRoutes) find(prefix netip.Prefix, likely int) (position int, found bool) {
	key := keyOf(prefix)
	if likely < len(f.prefixes) && f.prefixes[likely].prefixKey == key {
		return likely, true
	}
	at, found := f.positionOf[key]
	return int(at), found
}

// Len returns the number of routes.
func (r *Routes) Len() int { return len(r.families[0].prefixes) + len(r.families[1].prefixes) }

// Add adds a route. Adding the very same route again does nothing.
func (r *Routes) Add(route Route) error {
	if err := route.validate(); err != nil {
		return err
	}
	f, hop := &r.families[0], lfb.NextHopRow{Port: route.Port, MTU: route.MTU, Address: netip.IPv4Unspecified()}
	if route.Prefix.Addr().Is6() {
		f, hop.Address = &r.families[1], netip.IPv6Unspecified()
	}
	if route.Via.IsValid() {
		hop.Address = route.Via.WithZone("")
	}
	if position, exists := f.find(route.Prefix, 0); exists {
		if f.hops[f.prefixes[position].hop] != hop {
			return fmt.Errorf("%s already has another next hop", route.Prefix)
		}
		return nil
	}
	if r.Len() == MaxRoutes {
		return fmt.Errorf("more than the limit of %d routes", MaxRoutes)
	}
	if f.hopAt == nil {
		f.hopAt, f.positionOf = map[lfb.NextHopRow]int{}, map[prefixKey]int32{}
	}
	if _, exists := f.hopAt[hop]; !exists {
		f.hopAt[hop], f.hops = len(f.hops), append(f.hops, hop)
	}
	f.positionOf[keyOf(route.Prefix)] = int32(len(f.prefixes))
	f.prefixes = append(f.prefixes, wantedPrefix{keyOf(route.Prefix), int32(f.hopAt[hop])})
	r.digest += digestOf(route.Prefix, hop)
	return nil
}

func digestOf(prefix netip.Prefix, hop lfb.NextHopRow) uint32 {
	var room [48]byte
	b, _ := prefix.AppendBinary(room[:0])
	b, _ = hop.Address.AppendBinary(b)
	sum := sha256.Sum256(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, hop.Port), hop.MTU))
	return binary.BigEndian.Uint32(sum[:])
}

func (r Route) validate() error {
	switch {
	case !r.Prefix.IsValid():
		return errors.New("the route has no prefix")
	case r.Prefix.Addr().Is4In6():
		return fmt.Errorf("%s is an IPv4 prefix written as IPv6", r.Prefix)
	case r.Prefix != r.Prefix.Masked():
		return fmt.Errorf("%s has bits set past its length: did you mean %s?", r.Prefix, r.Prefix.Masked())
	case r.Via.IsValid() && r.Via.Is4() != r.Prefix.Addr().Is4():
		return fmt.Errorf("%s and its next hop %s are of different IP versions", r.Prefix, r.Via)
	case r.Port == 0:
		return fmt.Errorf("%s has port 0: ports are numbered from 1", r.Prefix)
	}
	return nil
}
