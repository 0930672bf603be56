package ce_test

import (
	"cmp"
	"context"
	"fmt"
	"log"
	"strings"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/decode/lfb"
	"github.com/fpchaos/fpchaos/fe"
)

// A CE in a test of an FE. Put your own FE in place of the one from package fe.
func Example() {
	if err := writeAndReadBack(); err != nil {
		log.Fatal(err)
	}
	// Output: [0: {L3PortID=2, MTU=0, NextHopIPAddr=198.51.100.1, MediaEncapInfoIndex=0, LFBOutputSelectIndex=0}]
}

func writeAndReadBack() error {
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(context.Background())
	defer stop()

	routes, routesErr := ce.ReadRoutes(strings.NewReader("192.0.2.0/24 via 198.51.100.1 port 2"))
	nextHops, refErr := lfb.ParseRef("IPv4NextHop.IPv4NextHopTable")
	if err := cmp.Or(routesErr, refErr); err != nil {
		return err
	}
	controller, err := ce.Listen(ctx, ce.Config{ID: 0x40000001, Listen: "tcp://127.0.0.1:0", Routes: routes})
	if err != nil {
		return err
	}
	running.Go(func() { controller.Run(ctx) })

	element, err := fe.New(fe.Config{ID: 2, CEs: []fe.CE{{ID: 0x40000001, Address: controller.Address()}}})
	if err != nil {
		return err
	}
	running.Go(func() { element.Run(ctx) })

	for fes := controller.FEs(); len(fes) == 0 || !fes[0].Synced; fes = controller.FEs() {
		time.Sleep(time.Millisecond)
	}
	table, err := controller.Get(ctx, 2, nextHops)
	fmt.Println(lfb.Lookup(nextHops.Class).At(nextHops.Path...).Format(table))
	return err
}
