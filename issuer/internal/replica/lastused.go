package replica

import (
	"context"
	"maps"
	"sync"
)

// uses holds the latest uses of credentials that the store may lack: Unix seconds, by id.
type uses struct {
	mu      sync.Mutex
	unsaved map[string]int64
}

// NoteUse notes that a credential was presented. The store hears within about a second.
func (r *Replica) NoteUse(credential string) {
	now := r.opts.Now().Unix()
	r.uses.mu.Lock()
	defer r.uses.mu.Unlock()
	r.uses.unsaved[credential] = now
}

// LastUsed saves this replica's uses, and returns the latest of each credential.
func (r *Replica) LastUsed(ctx context.Context, credentials ...string) (map[string]int64, error) {
	r.uses.mu.Lock()
	sent := maps.Clone(r.uses.unsaved)
	r.uses.mu.Unlock()
	for _, id := range credentials {
		if _, ok := sent[id]; !ok {
			sent[id] = 0
		}
	}
	if len(sent) == 0 {
		return sent, nil
	}
	latest, err := r.store.LastUsed(ctx, sent)
	if err != nil {
		return sent, err
	}
	r.uses.mu.Lock()
	defer r.uses.mu.Unlock()
	maps.DeleteFunc(r.uses.unsaved, func(id string, use int64) bool { return sent[id] == use })
	return latest, nil
}

func (r *Replica) saveUses(ctx context.Context) error {
	_, err := r.LastUsed(ctx)
	return err
}
