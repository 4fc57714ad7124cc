package testenv

import (
	"net"
	"testing"
)

func TestAnAddressIsReservedUntilItsTestEnds(t *testing.T) {
	addr := FreeAddr(t)
	if claim, err := reserve(addr); err == nil {
		claim.Close()
		t.Errorf("%s was reserved twice", addr)
	}
	l, err := net.Listen("tcp", addr)
	if err != nil {
		t.Fatalf("the owner cannot listen: %v", err)
	}
	l.Close()
}

func TestAnAddressInUseIsNotReserved(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	if claim, err := reserve(l.Addr().String()); err == nil {
		claim.Close()
		t.Errorf("%s was reserved, and has a listener", l.Addr())
	}
}
