// Package doctor finds out what works on this host by trying it.
package doctor

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/internal/intercept"
	"github.com/fpchaos/fpchaos/internal/tml"
	"github.com/fpchaos/fpchaos/proxy"
)

// patience ends a check whose packets a firewall drops.
const patience = 5 * time.Second

// Check is one thing that a host may lack.
type Check struct {
	name, purpose string
	isLinuxOnly   bool
	// try leaves nothing behind, and returns when ctx ends.
	try func(ctx context.Context) error
	// remedy says how to make it work, and instead what to use until then.
	remedy, instead string
}

var checks = []Check{
	{
		name: "sctp", purpose: "sctp:// addresses, on the kernel's SCTP", isLinuxOnly: true,
		try:     transport(tml.KernelSCTP, "127.0.0.1"),
		remedy:  "as root, run modprobe sctp, on the host if this is a container; some distributions have that module in a package of extra ones",
		instead: "sctp+udp:// or tcp://",
	},
	{
		name: "sctp+udp", purpose: "sctp+udp:// addresses, SCTP in UDP",
		try:    transport(tml.SCTPInUDP, "127.0.0.1"),
		remedy: "bring loopback up, and let UDP through its firewall", instead: "tcp://",
	},
	{
		name: "tcp", purpose: "tcp:// addresses",
		try:    transport(tml.TCP, "127.0.0.1"),
		remedy: "bring loopback up, and let TCP through its firewall", instead: "sctp+udp://",
	},
	{
		name: "ipv6", purpose: "IPv6 hosts in addresses",
		try:    transport(tml.SCTPInUDP, "::1"),
		remedy: "turn IPv6 on, so that loopback has ::1", instead: "IPv4",
	},
	{
		name: "relay", purpose: "proxy --link, demo and run",
		try:    relay,
		remedy: "make sctp+udp work, on which this check runs",
	},
	{
		name: "inline", purpose: "proxy --inline", isLinuxOnly: true,
		try:     onTheWire(proxy.Config{Inline: true}),
		remedy:  "run with CAP_NET_ADMIN, which the service gets from " + intercept.DropIn + "; if the kernel refuses, as root run modprobe -a nf_tables nft_queue nfnetlink_queue",
		instead: "the relay, proxy --link NAME=LISTEN,UPSTREAM",
	},
	{
		name: "passive", purpose: "proxy --passive", isLinuxOnly: true,
		try:     onTheWire(proxy.Config{Passive: "lo"}),
		remedy:  "run with CAP_NET_RAW, which the service gets from " + intercept.DropIn,
		instead: "a capture file, with fpchaos check or report",
	},
	{
		name: "tun", purpose: "fe --port N=tun:NAME", isLinuxOnly: true,
		try:     makeTUN,
		remedy:  "run with CAP_NET_ADMIN and access to /dev/net/tun (modprobe tun)",
		instead: "a UDP tunnel, --port N=LISTEN,PEER",
	},
}

// Names lists the checks.
func Names() (names []string) {
	for _, check := range checks {
		names = append(names, check.name)
	}
	return names
}

// Select returns the checks of those names, in any letter case, or all for none.
func Select(names []string) (selected []Check, err error) {
	if len(names) == 0 {
		return checks, nil
	}
	for _, name := range names {
		i := slices.Index(Names(), strings.ToLower(name))
		if i < 0 {
			return nil, fmt.Errorf("unknown check %q: want one of %s", name, strings.Join(Names(), ", "))
		}
		selected = append(selected, checks[i])
	}
	return selected, nil
}

// Finding is the outcome of a check. Only one that does not work has the last
// three fields.
type Finding struct {
	Name    string `json:"name"`
	Purpose string `json:"purpose"`
	Works   bool   `json:"works"`
	Problem string `json:"problem,omitempty"`
	Remedy  string `json:"remedy,omitempty"`
	Instead string `json:"instead,omitempty"`
}

// Run tries it, with the privileges of this process.
func (c Check) Run(ctx context.Context) Finding { return c.runOn(ctx, runtime.GOOS) }

func (c Check) runOn(ctx context.Context, system string) Finding {
	finding := Finding{Name: c.name, Purpose: c.purpose}
	if c.isLinuxOnly && system != "linux" {
		finding.Problem, finding.Remedy, finding.Instead = "it works only on Linux", "run fpchaos on a Linux host or virtual machine", c.instead
		return finding
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	err := c.try(ctx)
	if finding.Works = err == nil; finding.Works {
		return finding
	}
	finding.Problem, finding.Remedy, finding.Instead = err.Error(), c.remedy, c.instead
	if ctx.Err() != nil {
		finding.Problem = fmt.Sprintf("no answer in %s: %s", patience, err)
	}
	return finding
}
