package memstore

import "github.com/mintmark-auth/mintmark/internal/store"

// A Snapshot is a store's data at one instant. It may be restored many times.
type Snapshot struct{ data data }

// Snapshot copies the data.
func (s *Store) Snapshot() Snapshot {
	s.mu.Lock()
	defer s.mu.Unlock()
	return Snapshot{s.clone()}
}

// Restore goes back to a snapshot, as loading an old dump or a failover does.
func (s *Store) Restore(old Snapshot) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.data = old.data.clone()
	s.restart()
}

// Rewind is Restore within one process, which the store does not notice by itself.
func (s *Store) Rewind(old Snapshot) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.data = old.data.clone()
}

// Flush loses everything.
func (s *Store) Flush() { s.Restore(Snapshot{}) }

// Restart loses nothing, but the store cannot know that.
func (s *Store) Restart() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.restart()
}

func (s *Store) restart() {
	s.doubt = true
	s.faults++
	s.wake()
}

// SetFull says whether tokens and their usage are refused with [store.ErrFull].
func (s *Store) SetFull(full bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.full = full
}

// A Part is what one of Redis's keys holds.
type Part string

// The parts.
const (
	Meta        Part = "meta" // the ring, and [store.Latest] but for its Keys
	KeyExpiries Part = "key-expiries"
	Expiries    Part = "expiries" // by cutoff key
	Set         Part = "set"
	Log         Part = "log"
	Credentials Part = "credentials"
	Verifiers   Part = "verifiers"
	Records     Part = "records"
)

// Parts lists every part.
var Parts = []Part{Meta, KeyExpiries, Expiries, Set, Log, Credentials, Verifiers, Records}

func (p Part) String() string { return string(p) }

// Evict loses one part, which reads as empty from then on. The next call with a
// floor notices the loss of Meta, KeyExpiries, Set or Credentials: it sets Lost
// and empties the log. For Expiries it only sets Lost.
func (s *Store) Evict(p Part) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch p {
	case Meta:
		s.latest, s.ring, s.broken = store.Latest{Keys: s.latest.Keys}, store.Ring{}, true
		clear(s.seen)
	case KeyExpiries:
		s.latest.Keys, s.broken = nil, true
	case Expiries:
		clear(s.expiries)
		s.doubt = true
	case Set:
		clear(s.set)
		s.broken = true
	case Log:
		s.log = nil
	case Credentials:
		clear(s.credentials)
		s.broken = true
	case Verifiers:
		clear(s.verifiers)
	case Records:
		clear(s.records)
	}
}
