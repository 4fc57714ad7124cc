package replica

import (
	"cmp"
	"maps"
	"slices"
	"sync"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// Credentials is a replica's copy of the stored credentials. One that is deleted
// leaves it a moment later; the revocation set has the last word.
type Credentials struct {
	mu       sync.RWMutex
	bySecret map[string]store.Credential // by SecretHash
	secrets  map[string]string           // from ID and ClientID to SecretHash
}

// Credentials answers from memory, and so also while the store is away.
func (r *Replica) Credentials() *Credentials { return &r.credentials }

// add reports whether any of the credentials was new.
func (cs *Credentials) add(more []store.Credential) bool {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if cs.bySecret == nil {
		cs.bySecret, cs.secrets = map[string]store.Credential{}, map[string]string{}
	}
	before := len(cs.bySecret)
	for _, c := range more {
		if cs.bySecret[c.SecretHash] = c; c.Of == "" {
			cs.secrets[c.ID], cs.secrets[c.ClientID] = c.SecretHash, c.SecretHash
		}
	}
	return len(cs.bySecret) > before
}

// drop forgets the credentials that are deleted, and reports whether there were any.
func (cs *Credentials) drop(revoked *revocation.Set) (dropped bool) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	for hash, c := range cs.bySecret {
		if revoked.HasCredential(c.Owner()) {
			delete(cs.bySecret, hash)
			delete(cs.secrets, c.ID)
			delete(cs.secrets, c.ClientID)
			dropped = true
		}
	}
	return dropped
}

// BySecret finds a credential, or its copy, by the hash of a secret that may have ended.
func (cs *Credentials) BySecret(hash string) (store.Credential, bool) {
	cs.mu.RLock()
	defer cs.mu.RUnlock()
	c, ok := cs.bySecret[hash]
	return c, ok
}

// ByID finds a credential by its id or its client id.
func (cs *Credentials) ByID(id string) (store.Credential, bool) {
	cs.mu.RLock()
	defer cs.mu.RUnlock()
	c, ok := cs.bySecret[cs.secrets[id]]
	return c, ok
}

// Live lists the credentials that have not been deleted, and their copies, oldest first.
func (cs *Credentials) Live(revoked *revocation.Set) []store.Credential {
	live := slices.DeleteFunc(cs.all(), func(c store.Credential) bool { return revoked.HasCredential(c.Owner()) })
	slices.SortFunc(live, func(a, b store.Credential) int { return cmp.Compare(a.Serial, b.Serial) })
	return live
}

func (cs *Credentials) all() []store.Credential {
	cs.mu.RLock()
	defer cs.mu.RUnlock()
	return slices.Collect(maps.Values(cs.bySecret))
}
