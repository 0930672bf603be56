package ce

import (
	"fmt"
	"io"
	"net/netip"
	"strconv"
	"strings"

	"github.com/fpchaos/fpchaos/internal/textfile"
)

// ReadRoutes reads a route on each line, in UTF-8 or UTF-16:
//
//	PREFIX [via ADDRESS] [port NUMBER] [mtu BYTES]  # comment
//
// PREFIX may be a lone address or "default". The port is 1 unless given.
func ReadRoutes(source io.Reader) (*Routes, error) {
	routes := &Routes{}
	err := textfile.EachLine(source, func(line string) error {
		line, _, _ = strings.Cut(line, "#")
		words := strings.Fields(line)
		if len(words) == 0 {
			return nil
		}
		route, err := parseRoute(words)
		if err != nil {
			return err
		}
		return routes.Add(route)
	})
	if err != nil {
		return nil, err
	}
	return routes, nil
}

func parseRoute(words []string) (route Route, err error) {
	route.Port = 1
	seen := map[string]bool{}
	for rest := words[1:]; len(rest) > 0; rest = rest[2:] {
		switch keyword := strings.ToLower(rest[0]); {
		case keyword != "via" && keyword != "port" && keyword != "mtu":
			return route, fmt.Errorf("unknown word %.40q: want PREFIX [via ADDRESS] [port NUMBER] [mtu BYTES]", rest[0])
		case seen[keyword]:
			return route, fmt.Errorf("%q comes twice", keyword)
		case len(rest) == 1:
			return route, fmt.Errorf("%q needs a value", keyword)
		default:
			seen[keyword] = true
			if err := route.setOption(keyword, rest[1]); err != nil {
				return route, err
			}
		}
	}
	route.Prefix, err = parsePrefix(words[0], route.Via)
	return route, err
}

func (r *Route) setOption(keyword, value string) (err error) {
	if keyword == "via" {
		if r.Via, err = netip.ParseAddr(value); err != nil {
			return fmt.Errorf("via %.60q: want an IP address", value)
		}
		return nil
	}
	n, err := strconv.ParseUint(value, 10, 32)
	if err != nil {
		return fmt.Errorf("%s %.40q: want a number below 2^32", keyword, value)
	}
	if keyword == "port" {
		r.Port = uint32(n)
	} else {
		r.MTU = uint32(n)
	}
	return nil
}

func parsePrefix(word string, via netip.Addr) (netip.Prefix, error) {
	if strings.EqualFold(word, "default") && via.Is6() {
		word = "::/0"
	} else if strings.EqualFold(word, "default") {
		word = "0.0.0.0/0"
	}
	if prefix, err := netip.ParsePrefix(word); err == nil {
		return prefix, nil
	}
	if address, err := netip.ParseAddr(word); err == nil {
		return netip.PrefixFrom(address, address.BitLen()), nil
	}
	return netip.Prefix{}, fmt.Errorf("%.60q is not a prefix, such as 192.0.2.0/24", word)
}
