package keys

import (
	"crypto"
	"crypto/hmac"
	"hash"
	"sync"
)

// A macPool keeps HMACs that are keyed already, since keying one costs more
// than checking a token with it.
type macPool struct{ pool sync.Pool }

type mac struct {
	hash.Hash
	scratch []byte
}

func newMACPool(h crypto.Hash, secret []byte) *macPool {
	return &macPool{sync.Pool{New: func() any { return &mac{Hash: hmac.New(h.New, secret)} }}}
}

func (p *macPool) signed(input string, signature []byte) bool {
	m := p.pool.Get().(*mac)
	defer p.pool.Put(m)
	m.Reset()
	m.scratch = append(m.scratch[:0], input...)
	m.Write(m.scratch)
	return hmac.Equal(m.Sum(m.scratch[:0]), signature)
}
