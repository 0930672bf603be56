// Command bare is the plainest TCP relay that Go allows, as a yardstick. Its
// arguments are pairs of addresses: where to listen, and what to connect to.
package main

import (
	"context"
	"io"
	"log"
	"net"
	"os"
	"slices"
)

func main() {
	for pair := range slices.Chunk(os.Args[1:], 2) {
		go serve(pair[0], pair[len(pair)-1])
	}
	select {}
}

func serve(listen, upstream string) {
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", listen)
	for err == nil {
		var client net.Conn
		if client, err = listener.Accept(); err == nil {
			go relay(client, upstream)
		}
	}
	log.Fatal(err)
}

func relay(client net.Conn, upstream string) {
	server, err := new(net.Dialer).DialContext(context.Background(), "tcp", upstream)
	if err != nil {
		_ = client.Close()
		return
	}
	go pump(client, server)
	pump(server, client)
}

// pump hides the sockets' types, or io.Copy would splice, with two more descriptors.
func pump(to, from net.Conn) {
	_, _ = io.Copy(struct{ io.Writer }{to}, struct{ io.Reader }{from})
	_ = to.Close()
}
