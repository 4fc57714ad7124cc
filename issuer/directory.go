package issuer

import (
	"maps"
	"slices"
	"sync"

	"github.com/mintmark-auth/mintmark/internal/store"
)

// A directory is a replica's copy of the stored credentials. It only grows; the
// revocation set says which are deleted.
type directory struct {
	mu      sync.RWMutex
	secrets map[string]store.Credential // by SecretHash
	ids     map[string]string           // from ID and ClientID to SecretHash
}

func newDirectory() *directory {
	return &directory{secrets: map[string]store.Credential{}, ids: map[string]string{}}
}

// add reports whether any of the credentials was new.
func (d *directory) add(credentials []store.Credential) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	before := len(d.secrets)
	for _, c := range credentials {
		d.secrets[c.SecretHash], d.ids[c.ID], d.ids[c.ClientID] = c, c.SecretHash, c.SecretHash
	}
	return len(d.secrets) > before
}

func (d *directory) bySecret(hash string) (store.Credential, bool) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	c, ok := d.secrets[hash]
	return c, ok
}

func (d *directory) byID(id string) (store.Credential, bool) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	c, ok := d.secrets[d.ids[id]]
	return c, ok
}

func (d *directory) all() []store.Credential {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return slices.Collect(maps.Values(d.secrets))
}
