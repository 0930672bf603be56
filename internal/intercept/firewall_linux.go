package intercept

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"syscall"
	"time"

	"github.com/google/nftables"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/fpchaos/fpchaos/internal/inline"
	"github.com/fpchaos/fpchaos/internal/tml"
)

const (
	// lease is how long the firewall diverts a site's packets without being told again.
	// So they flow even past a proxy that is stopped, and neither reads nor dies.
	lease = 3 * time.Second

	// batchBuffer has room for the sets of the most links, of which one message takes
	// elementsPerMessage.
	batchBuffer, elementsPerMessage = 4 << 20, 512
)

// firewall is a table of nftables for each IP version. Being tables of their own, they
// neither change nor override the host's other rules.
type firewall struct {
	queue uint16
	// isForAnyHost leaves addresses out of the matching, but for that of fragments.
	isForAnyHost bool
	// usesXtables is for a kernel without the queue statement of nftables. It is the second
	// choice, since nft cannot load a ruleset again that it has listed with such a rule.
	usesXtables bool
}

// findFirewall returns one whose rules the kernel takes. It changes nothing.
func findFirewall() (f firewall, err error) {
	// No proxy has a table for queue 0.
	if err = f.try(); err != nil {
		f.usesXtables = true
		err = f.try()
	}
	if err == nil {
		return f, nil
	} else if refusal := explainRefusal("inline", "CAP_NET_ADMIN", err); refusal != nil {
		return f, refusal
	}
	// The error has a copy of errno for each rule.
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	return f, fmt.Errorf("inline mode needs nftables for IPv4 and IPv6, with nft_queue or else nft_compat and xt_NFQUEUE, and the kernel refuses its rules: %w", err)
}

func tableName(queue uint16) string { return fmt.Sprint("fpchaos_", queue) }

func (f firewall) table(v version) *nftables.Table {
	return &nftables.Table{Name: tableName(f.queue), Family: v.family}
}

// sets returns that of an address, a protocol and a port, and that of the first two, which
// is for packets without ports.
func (f firewall) sets(v version) (ports, hosts *nftables.Set) {
	return &nftables.Set{Table: f.table(v), Name: "ports", HasTimeout: true, KeyType: nftables.MustConcatSetType(v.addressType, nftables.TypeInetProto, nftables.TypeInetService)},
		&nftables.Set{Table: f.table(v), Name: "hosts", HasTimeout: true, KeyType: nftables.MustConcatSetType(v.addressType, nftables.TypeInetProto)}
}

// commit makes a change for each IP version, all at once or not at all.
func commit(change func(*nftables.Conn, version) error) error {
	conn, err := nftables.New(nftables.WithSockOptions(func(c *netlink.Conn) error {
		return errors.Join(c.SetWriteBuffer(batchBuffer), c.SetReadBuffer(batchBuffer))
	}))
	for _, v := range versions {
		if err == nil {
			err = change(conn, v)
		}
	}
	if err != nil {
		return err
	}
	return conn.Flush()
}

// install adds the tables, which divert nothing until [firewall.divert].
func (f firewall) install() error {
	return commit(func(conn *nftables.Conn, v version) error {
		conn.DelTable(conn.AddTable(f.table(v)))
		chain, err := f.addChain(conn, v)
		addHooks(conn, chain)
		return err
	})
}

// try finds out whether the kernel takes the rules, and leaves nothing behind.
func (f firewall) try() error {
	return commit(func(conn *nftables.Conn, v version) error {
		_, err := f.addChain(conn, v)
		conn.DelTable(f.table(v))
		return err
	})
}

func (f firewall) addChain(conn *nftables.Conn, v version) (*nftables.Chain, error) {
	table := conn.CreateTable(f.table(v))
	ports, hosts := f.sets(v)
	err := errors.Join(conn.AddSet(ports, nil), conn.AddSet(hosts, nil))
	chain := conn.AddChain(&nftables.Chain{Table: table, Name: "forces"})
	for _, rule := range f.rules(v, ports, hosts) {
		conn.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: rule})
	}
	return chain, err
}

// divert sends the packets of these sites, and no others, to the queue for a lease.
func (f firewall) divert(sites []inline.Site) error {
	return commit(func(conn *nftables.Conn, v version) error {
		ports, hosts := f.sets(v)
		portKeys, hostKeys := keysOf(v, sites)
		return errors.Join(refill(conn, ports, portKeys), refill(conn, hosts, hostKeys))
	})
}

// keysOf pads each field to a register, as the rules load them.
func keysOf(v version, sites []inline.Site) (ports, hosts map[string]bool) {
	ports, hosts = map[string]bool{}, map[string]bool{}
	for _, site := range sites {
		host, protocol := make([]byte, v.addressType.Bytes), byte(unix.IPPROTO_SCTP)
		if site.Transport == tml.TCP || site.Host.IsValid() && site.Host.BitLen() != 8*len(host) {
			continue
		} else if copy(host, site.Host.AsSlice()); site.Transport == tml.SCTPInUDP {
			protocol = unix.IPPROTO_UDP
		}
		key := slices.Concat(host, []byte{protocol, 0, 0, 0})
		for _, port := range site.Ports() {
			ports[string(binary.BigEndian.AppendUint32(key, uint32(port)<<16))] = true
		}
		// The UDP fragments of all hosts would be mostly someone else's.
		if site.Host.IsValid() || protocol == unix.IPPROTO_SCTP {
			hosts[string(key)] = true
		}
		hosts[string(slices.Concat(host, []byte{v.icmp, 0, 0, 0}))] = true
	}
	return ports, hosts
}

func refill(conn *nftables.Conn, set *nftables.Set, keys map[string]bool) error {
	conn.FlushSet(set)
	for some := range slices.Chunk(slices.Sorted(maps.Keys(keys)), elementsPerMessage) {
		elements := make([]nftables.SetElement, len(some))
		for i, key := range some {
			elements[i] = nftables.SetElement{Key: []byte(key), Timeout: lease}
		}
		if err := conn.SetAddElements(set, elements); err != nil {
			return err
		}
	}
	return nil
}

// remove deletes the tables, if there are any.
func (f firewall) remove() error {
	return commit(func(conn *nftables.Conn, v version) error {
		_, err := conn.ListTableOfFamily(tableName(f.queue), v.family)
		if errors.Is(err, os.ErrNotExist) {
			return nil
		}
		conn.DelTable(f.table(v))
		return err
	})
}
