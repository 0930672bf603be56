package intercept

import (
	"fmt"
	"io"
	"net"
)

// The queues that inline proxies choose from.
const firstQueue, queueCount = 6704, 16

// claim makes a queue's number, and the tables named after it, this process's. The
// claim is an abstract socket: like those it belongs to the network namespace, and it
// ends with the process, however that dies.
func claim(queue uint16) (io.Closer, error) {
	return net.ListenUnixgram("unixgram", &net.UnixAddr{Name: fmt.Sprint("@", tableName(queue))})
}

// clearLeftovers removes the tables of proxies that were killed.
func clearLeftovers() error {
	for queue := uint16(firstQueue); queue < firstQueue+queueCount; queue++ {
		claimed, err := claim(queue)
		if err != nil {
			continue
		}
		err = firewall{queue: queue}.remove()
		if _ = claimed.Close(); err != nil {
			return err
		}
	}
	return nil
}
