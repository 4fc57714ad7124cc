// Package address parses lists of IP addresses and ranges, and finds the client
// of a request that came through proxies.
package address

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"unicode"
)

// Parse reads an IPv4 or IPv6 address or a CIDR range as a person types it.
// Host bits are cleared, and IPv4 mapped into IPv6 becomes IPv4.
func Parse(typed string) (netip.Prefix, error) {
	s := strings.TrimFunc(typed, isBlank)
	p, ok := parse(s)
	if !ok {
		return netip.Prefix{}, explain(s)
	}
	const mappedBits = 96
	if p.Addr().Is4In6() {
		if p.Bits() < mappedBits {
			return netip.Prefix{}, errors.New("is IPv4 with an IPv6 prefix; write it as IPv4, such as 192.0.2.0/24")
		}
		p = netip.PrefixFrom(p.Addr().Unmap(), p.Bits()-mappedBits)
	}
	return p.Masked(), nil
}

// Format returns the stored form of p, in which one address has no prefix length.
func Format(p netip.Prefix) string {
	if p.IsSingleIP() {
		return p.Addr().String()
	}
	return p.String()
}

// A List is a set of addresses.
type List []netip.Prefix

// ParseList parses each entry, and fails on the first bad one.
func ParseList(entries []string) (List, error) {
	if len(entries) == 0 {
		return nil, nil
	}
	list := make(List, len(entries))
	for i, entry := range entries {
		var err error
		if list[i], err = Parse(entry); err != nil {
			return nil, fmt.Errorf("address %d: %w", i+1, err)
		}
	}
	return list, nil
}

// Contains reports whether addr is in the list, whatever its zone and whether
// or not it is mapped into IPv6. No list holds the zero Addr.
func (l List) Contains(addr netip.Addr) bool {
	addr = addr.Unmap().WithZone("")
	for _, p := range l {
		if p.Contains(addr) {
			return true
		}
	}
	return false
}

func parse(s string) (netip.Prefix, bool) {
	if strings.Contains(s, "/") {
		p, err := netip.ParsePrefix(s)
		return p, err == nil
	}
	if strings.HasPrefix(s, "[") && strings.HasSuffix(s, "]") {
		s = s[1 : len(s)-1]
	}
	addr, err := netip.ParseAddr(s)
	return netip.PrefixFrom(addr, addr.BitLen()), err == nil && addr.Zone() == ""
}

// explain says why s did not parse. It repeats only what it could read as an
// address, since s may be anything.
func explain(s string) error {
	host, length, _ := strings.Cut(s, "/")
	addr, addrErr := netip.ParseAddr(host)
	withPort, portErr := netip.ParseAddrPort(s)
	first, _, _ := strings.Cut(s, "-")
	_, isRange := parse(strings.TrimSpace(first))

	switch {
	case s == "":
		return errors.New("is empty; write an address such as 192.0.2.7, or remove the entry")
	case s == "*":
		return errors.New("* is not an address; every address is 0.0.0.0/0 and ::/0")
	case isRange:
		return errors.New("is a span; write it as CIDR ranges, such as 192.0.2.0/24")
	case strings.ContainsAny(s, ",;") || strings.ContainsFunc(s, unicode.IsSpace):
		return errors.New("holds a separator or a space; give each address an entry of its own")
	case strings.Contains(s, "%"):
		return errors.New("has a zone, which means nothing on another machine; remove the % and what follows it")
	case strings.Contains(s, "*"):
		return explainWildcard(s)
	case addrErr == nil:
		return explainLength(addr, length)
	case portErr == nil:
		return fmt.Errorf("has a port; did you mean %s?", withPort.Addr())
	case strings.Trim(host, "0123456789.") == "" && hasLeadingZero(host):
		return errors.New("has leading zeros, which some programs read as octal; remove them")
	case strings.ContainsFunc(host, unicode.IsLetter) && !strings.Contains(host, ":"):
		return errors.New("is a name, not an address; write an address such as 192.0.2.7 or a range such as 192.0.2.0/24")
	}
	return errors.New("is not an IP address such as 192.0.2.7 or 2001:db8::1, nor a range such as 192.0.2.0/24")
}

func explainWildcard(s string) error {
	fixed := strings.TrimRight(s, ".*")
	if n := strings.Count(fixed, ".") + 1; n < 4 {
		if addr, err := netip.ParseAddr(fixed + strings.Repeat(".0", 4-n)); err == nil && addr.Is4() {
			return fmt.Errorf("a range is written as CIDR; did you mean %s?", netip.PrefixFrom(addr, 8*n))
		}
	}
	return errors.New("a range is written as CIDR, such as 192.0.2.0/24")
}

func explainLength(addr netip.Addr, length string) error {
	if mask, err := netip.ParseAddr(length); err == nil && mask.Is4() && addr.Is4() {
		if ones, bits := net.IPMask(mask.AsSlice()).Size(); bits != 0 {
			return fmt.Errorf("has a netmask; did you mean %s?", netip.PrefixFrom(addr, ones).Masked())
		}
	}
	return fmt.Errorf("the prefix length must be a number from 0 to %d", addr.BitLen())
}

func hasLeadingZero(host string) bool {
	for part := range strings.SplitSeq(host, ".") {
		if len(part) > 1 && part[0] == '0' {
			return true
		}
	}
	return false
}

// isBlank also covers the invisible marks that come along with pasted text.
func isBlank(r rune) bool {
	return unicode.IsSpace(r) || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r)
}
