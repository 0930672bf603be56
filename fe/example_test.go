package fe_test

import (
	"context"
	"fmt"
	"log"
	"sync"
	"time"

	"github.com/fpchaos/fpchaos/ce"
	"github.com/fpchaos/fpchaos/fe"
)

// An FE in a test of a CE. Put your own CE in place of the one from package ce.
func Example() {
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(context.Background())
	defer stop()

	controller, err := ce.Listen(ctx, ce.Config{ID: 0x40000001, Listen: "sctp+udp://127.0.0.1:0"})
	if err != nil {
		log.Print(err)
		return
	}
	running.Go(func() { controller.Run(ctx) })

	element, err := fe.New(fe.Config{ID: 2, CEs: []fe.CE{{ID: 0x40000001, Address: controller.Address()}}})
	if err != nil {
		log.Print(err)
		return
	}
	running.Go(func() { element.Run(ctx) })

	for element.Status().Master == 0 {
		time.Sleep(time.Millisecond)
	}
	fmt.Println(element.Status().CEs[0].Status)
	// Output: IsMaster
}

// A Machine needs no sockets and no waiting: here its first CE never answers.
func ExampleMachine() {
	machine, err := fe.NewMachine(fe.Config{ID: 2, HAMode: fe.ColdStandby, CEs: []fe.CE{{ID: 0x40000001}, {ID: 0x40000002}}})
	if err != nil {
		log.Fatal(err)
	}
	start := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	for now, ticks := start, 0; ticks < 2; now, ticks = machine.Deadline(), ticks+1 {
		for _, action := range machine.Tick(now) {
			if action.Kind == fe.Connect {
				fmt.Println(now.Sub(start), "connect to", action.CE)
			}
		}
	}
	// Output:
	// 0s connect to 0x40000001
	// 5s connect to 0x40000002
}
