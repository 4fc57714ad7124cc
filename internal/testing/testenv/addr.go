package testenv

import (
	"io"
	"math/rand/v2"
	"net"
	"strconv"
	"syscall"
	"testing"
)

// These ports lie below those that Linux, macOS and Windows give to outgoing
// connections and to listeners on port 0.
const firstPort, lastPort = 20000, 32767

// FreeAddr returns a loopback address that nothing listens on. Until the test
// ends, no other test in any process is given it, so a server may stop and start
// there again.
func FreeAddr(t testing.TB) string {
	t.Helper()
	var err error
	for range 1000 {
		addr := net.JoinHostPort("127.0.0.1", strconv.Itoa(firstPort+rand.N(lastPort-firstPort+1)))
		var claim io.Closer
		if claim, err = reserve(addr); err == nil {
			t.Cleanup(func() { claim.Close() })
			return addr
		}
	}
	t.Fatalf("no port from %d to %d is free: %v", firstPort, lastPort, err)
	return ""
}

// reserve claims a free TCP port by holding the UDP port of the same number: a
// lock that every process sees, that leaves TCP alone, and that ends with its owner.
func reserve(addr string) (io.Closer, error) {
	claim, err := net.ListenPacket("udp", addr)
	if err != nil {
		return nil, err
	}
	probe, err := net.Listen("tcp", addr)
	if err != nil {
		claim.Close()
		return nil, err
	}
	probe.Close()
	AwaitForks()
	return claim, nil
}

// AwaitForks waits for the children that other tests are starting at this moment.
// Until it runs its program a child has a copy of every open socket, and so keeps
// the port of a listener that was just closed.
func AwaitForks() {
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
}
