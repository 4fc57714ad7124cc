package revocation

import (
	"cmp"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
)

// randomEntries draws from small ranges, so that entries share keys.
func randomEntries(r *rand.Rand, n int, ids uint64) []Entry {
	names := []string{"", "a", "b"}
	entries := make([]Entry, n)
	for i := range entries {
		e := Entry{Kind: KindToken, ID: 1 + r.Uint64N(ids), Lapse: 1 + r.Int64N(100)}
		switch r.IntN(15) {
		case 0, 1, 2:
			e.From = 1 + r.Int64N(100)
		case 3:
			e.Kind, e.Store, e.Subject = KindCutoff, names[1+r.IntN(2)], names[r.IntN(3)]
		case 4:
			e.Kind, e.Store, e.API = KindCutoff, names[1+r.IntN(2)], names[r.IntN(3)]
		case 5:
			e = Entry{Kind: []Kind{KindKey, KindCredential}[r.IntN(2)], Name: names[1+r.IntN(2)]}
		case 6:
			e.Kind = KindHorizon
		case 7, 8:
			e.Kind, e.Name, e.Serial = KindChange, []string{terms.Name, terms.Origins}[r.IntN(2)], 1+r.Uint64N(4)
			e.ID = 1 + e.ID/4
			e.Value, e.Lapse = names[r.IntN(3)], int64(1+e.ID%100)
		case 9:
			e = Entry{Kind: KindSuspension, Store: names[1+r.IntN(2)], Serial: 1 + r.Uint64N(50), Value: strconv.FormatBool(r.IntN(2) == 0)}
		case 10:
			e = Entry{Kind: KindCredentialChange, Credential: names[1+r.IntN(2)], Serial: 1 + r.Uint64N(50), Value: names[1+r.IntN(2)]}
			e.Name = []string{terms.Name, terms.Permissions}[r.IntN(2)]
		case 11:
			e = Entry{Kind: KindRotation, Credential: names[1+r.IntN(2)], ID: 1 + r.Uint64N(12), From: r.Int64N(100)}
		}
		entries[i] = e
	}
	return entries
}

// model is the set as the design states it.
type model map[string]Entry

func (m model) merge(entries ...Entry) {
	for _, e := range entries {
		if held, ok := m[e.Slot()]; ok {
			e.ID, e.Lapse, e.From = max(e.ID, held.ID), max(e.Lapse, held.Lapse), min(e.From, held.From)
			if cmp.Or(cmp.Compare(held.Serial, e.Serial), cmp.Compare(held.Value, e.Value)) > 0 {
				e = held
			}
		}
		m[e.Slot()] = e
	}
}

func (m model) check(t *testing.T, s *Set) {
	t.Helper()
	all := slices.Collect(s.All())
	if len(all) != len(m) || s.Len() != len(m) {
		t.Fatalf("the set yields %d entries and has length %d, want %d", len(all), s.Len(), len(m))
	}
	for _, e := range all {
		if m[e.Slot()] != e || !s.Covers(e) {
			t.Fatalf("the set holds %+v, want %+v", e, m[e.Slot()])
		}
	}
}

func TestMergeIgnoresOrderAndRepeats(t *testing.T) {
	for seed := range uint64(120) {
		r := rand.New(rand.NewPCG(seed, 0))
		// Every tenth set spans many leaves.
		size := 1 + r.IntN(40)
		if seed%10 == 0 {
			size = 6 * leafSize
		}
		entries := randomEntries(r, size, uint64(size)*2)
		want := model{}
		want.merge(entries...)

		for range 3 {
			stream := slices.Concat(entries, entries[:r.IntN(size)])
			r.Shuffle(len(stream), func(i, j int) { stream[i], stream[j] = stream[j], stream[i] })
			s, fromNews := new(Set), model{}
			for batch := range slices.Chunk(stream, 1+r.IntN(size)) {
				var news []Entry
				s, news = s.Merge(batch...)
				fromNews.merge(news...)
			}
			want.check(t, s)
			fromNews.check(t, s)
			if again, news := s.Merge(entries...); again != s || news != nil {
				t.Fatalf("seed %d: merging again gave news: %v", seed, news)
			}
		}
	}
}

func TestPruneDropsWhatHasLapsedAndRevivesNothing(t *testing.T) {
	for seed := range uint64(10) {
		r := rand.New(rand.NewPCG(seed, 1))
		entries := randomEntries(r, 5*leafSize, 20*leafSize)
		before, _ := new(Set).Merge(entries...)
		now := r.Int64N(110)
		after := before.Prune(time.Unix(now, 0))

		whole, want := model{}, model{}
		whole.merge(entries...)
		for _, e := range whole {
			if e.Lapses() && e.Lapse <= now {
				e = Entry{Kind: KindHorizon, ID: e.ID, Lapse: e.Lapse}
			}
			want.merge(e)
		}
		want.check(t, after)
		whole.check(t, before)
		for _, e := range whole {
			p := Token{ID: e.ID, Expires: e.Lapse - Linger, Store: "other"}.Probe()
			if _, ends := after.End(&p); (e.Kind == KindToken || e.Kind == KindChange && e.Lapse <= now) && !ends {
				t.Fatalf("seed %d: pruning revived %+v", seed, e)
			}
		}
	}
}

func TestEnd(t *testing.T) {
	token := Token{ID: 50, Expires: 1000, KeyID: "k", Store: "42", Subject: "u", API: "rmz"}
	admin := Token{ID: 50, Expires: 1000, KeyID: "k", Store: "42", Subject: "u", Credential: "c"}
	for _, tt := range []struct {
		name         string
		entry        Entry
		token, admin bool
	}{
		{"its id", Entry{Kind: KindToken, ID: 50, Lapse: 1}, true, true},
		{"another id", Entry{Kind: KindToken, ID: 51, Lapse: 1}, false, false},
		{"its store", Entry{Kind: KindCutoff, Store: "42", ID: 50, Lapse: 1}, true, false},
		{"its store, earlier", Entry{Kind: KindCutoff, Store: "42", ID: 49, Lapse: 1}, false, false},
		{"another store", Entry{Kind: KindCutoff, Store: "4", ID: 50, Lapse: 1}, false, false},
		{"its subject", Entry{Kind: KindCutoff, Store: "42", Subject: "u", ID: 50, Lapse: 1}, true, false},
		{"a subject named like its API", Entry{Kind: KindCutoff, Store: "42", Subject: "rmz", ID: 50, Lapse: 1}, false, false},
		{"its API", Entry{Kind: KindCutoff, Store: "42", API: "rmz", ID: 50, Lapse: 1}, true, false},
		{"its key", Entry{Kind: KindKey, Name: "k"}, true, true},
		{"its credential", Entry{Kind: KindCredential, Name: "c"}, false, true},
		{"a horizon over it", Entry{Kind: KindHorizon, ID: 50, Lapse: 1000 + Linger}, true, true},
		{"a horizon before its expiry", Entry{Kind: KindHorizon, ID: 50, Lapse: 999 + Linger}, false, false},
		{"a horizon before its id", Entry{Kind: KindHorizon, ID: 49, Lapse: 1000 + Linger}, false, false},
	} {
		s, _ := new(Set).Merge(tt.entry)
		for subject, want := range map[Token]bool{token: tt.token, admin: tt.admin} {
			if from, ends := s.End(new(subject.Probe())); ends != want || from != 0 {
				t.Errorf("%s: End(%+v) = %d, %t, want 0, %t", tt.name, subject, from, ends, want)
			}
			// A store judges by entries' keys, and must agree.
			byKey := slices.Contains(subject.Slots(), tt.entry.Slot()) && (tt.entry.ID == 0 || tt.entry.ID >= subject.ID)
			if tt.entry.Kind != KindHorizon && byKey != want {
				t.Errorf("%s: the keys of %+v say %t, want %t", tt.name, subject, byKey, want)
			}
		}
	}
}

func TestChanges(t *testing.T) {
	origins := Entry{Kind: KindChange, ID: 50, Lapse: 9, Name: terms.Origins, Value: "https://a.example https://b.example", Serial: 7}
	s, _ := new(Set).Merge(origins,
		Entry{Kind: KindChange, ID: 50, Lapse: 9, Name: terms.RateLimit, Value: "0", Serial: 3},
		Entry{Kind: KindSuspension, Store: "42", Value: "true", Serial: 1},
		Entry{Kind: KindSuspension, Store: "43", Value: "false", Serial: 1})
	got := terms.Terms{Origins: []string{"https://old.example"}, RateLimit: 5, CallerLimit: 2}
	s.Changes(new(Token{ID: 50, Store: "43"}.Probe())).Apply(&got)
	if want := (terms.Terms{Origins: []string{"https://a.example", "https://b.example"}, CallerLimit: 2}); !reflect.DeepEqual(got, want) {
		t.Errorf("the terms are %+v, want %+v", got, want)
	}
	for token, want := range map[Token]Changes{
		{ID: 51, Store: "42"}: {StoreSuspended: true}, {ID: 51, Store: "43"}: {}, {ID: 51, Store: "4"}: {},
		{ID: 50, Store: "42", Credential: "c"}: {},
	} {
		if got := s.Changes(new(token.Probe())); got != want {
			t.Errorf("Changes(%+v) = %+v, want %+v", token, got, want)
		}
	}
	if origins.Serial, origins.Value = 2, ""; !s.Covers(origins) || s.Covers(s.Above(origins)) {
		t.Error("an earlier change counts, or does not once it is put above")
	}
}

func TestGraceEndsForGood(t *testing.T) {
	p := Token{ID: 7, Store: "42"}.Probe()
	s, _ := new(Set).Merge(Entry{Kind: KindToken, ID: 7, From: 5000, Lapse: 9})
	if from, ends := s.End(&p); from != 5000 || !ends {
		t.Fatalf("End = %d, %t, want 5000, true", from, ends)
	}
	if early := s.Overdue(time.UnixMilli(4999)); early != nil {
		t.Fatalf("overdue too early: %v", early)
	}
	s, _ = s.Merge(s.Overdue(time.UnixMilli(5000))...)
	if from, ends := s.End(&p); from != 0 || !ends || s.Len() != 1 {
		t.Fatalf("End = %d, %t with %d entries, want 0, true with 1", from, ends, s.Len())
	}
}

func TestFarLapseNeverComesEarly(t *testing.T) {
	s, _ := new(Set).Merge(Entry{Kind: KindToken, ID: 1, Lapse: math.MaxUint32 + 100})
	if s.Prune(time.Unix(math.MaxUint32+50, 0)) != s {
		t.Error("the entry was dropped before its lapse")
	}
}

func TestKeysKeepEntriesWhole(t *testing.T) {
	for _, e := range randomEntries(rand.New(rand.NewPCG(1, 2)), 500, 1<<52) {
		got, err := FromSlot(e.Slot(), e.ID, e.From, e.Lapse)
		if got.Serial, got.Value = e.Serial, e.Value; got != e || (err != nil) != (e.Serial > 0) {
			t.Fatalf("FromSlot gave %+v, %v, want %+v", got, err, e)
		}
	}
	for _, entryKey := range []string{"", "x1", "k", "c"} {
		if e, err := FromSlot(entryKey, 1, 0, 1); err == nil {
			t.Errorf("FromSlot(%q) = %+v, want an error", entryKey, e)
		}
	}
}

func TestValidateRefuses(t *testing.T) {
	for _, e := range []Entry{
		{Kind: "tenant", ID: 1, Lapse: 1},
		{Kind: KindToken, Lapse: 1},
		{Kind: KindToken, ID: 1},
		{Kind: KindToken, ID: 1, Lapse: 1, From: -1},
		{Kind: KindCutoff, ID: 1, Lapse: 1},
		{Kind: KindCutoff, ID: 1, Lapse: 1, Store: "42", From: 5},
		{Kind: KindCutoff, ID: 1, Lapse: 1, Store: "42", Subject: "u", API: "rmz"},
		{Kind: KindKey},
		{Kind: KindToken, ID: 1, Lapse: 1, Serial: 1},
		{Kind: KindChange, ID: 1, Lapse: 1, Name: terms.Name},
		{Kind: KindChange, ID: 1, Serial: 1, Name: terms.Name},
		{Kind: KindChange, ID: 1, Lapse: 1, Serial: 1, Name: "scope"},
		{Kind: KindSuspension, Serial: 1, Value: "true"},
		{Kind: KindSuspension, Store: "42", Serial: 1},
		{Kind: KindSuspension, Store: "42", Serial: 1, Value: "true", Lapse: 1},
		{Kind: KindToken, ID: 1, Lapse: 1, Credential: "c"},
		{Kind: KindCredentialChange, Name: terms.Name, Serial: 1},
		{Kind: KindCredentialChange, Credential: "c", Name: terms.Name},
		{Kind: KindCredentialChange, Credential: "c\x1fd", Name: terms.Name, Serial: 1},
		{Kind: KindCredentialChange, Credential: "c", Name: "store_id", Serial: 1},
		{Kind: KindCredentialChange, Credential: "c", Name: terms.Permissions, Serial: 1},
		{Kind: KindCredentialChange, Credential: "c", Name: terms.CeilingField, Serial: 1, Value: `{"origins":[]}`},
		{Kind: KindCredentialChange, Credential: "c", Name: terms.CeilingField, Serial: 1, Value: `{"max_ttl":-1}`},
		{Kind: KindRotation, ID: 1},
		{Kind: KindRotation, Credential: "c"},
		{Kind: KindRotation, Credential: "c", ID: 1, Lapse: 1},
	} {
		if e.Validate() == nil {
			t.Errorf("%+v is taken as valid", e)
		}
	}
}

func TestARevokedTokenTakesAtMost24Bytes(t *testing.T) {
	heap := func() uint64 {
		runtime.GC()
		var m runtime.MemStats
		runtime.ReadMemStats(&m)
		return m.HeapAlloc
	}
	const batches, batchSize = 100, 1000
	r, s, before := rand.New(rand.NewPCG(3, 4)), new(Set), heap()
	for range batches {
		batch := make([]Entry, batchSize)
		for i := range batch {
			batch[i] = Entry{Kind: KindToken, ID: 1 + r.Uint64N(1<<52), Lapse: 1 + r.Int64N(4)}
		}
		s, _ = s.Merge(batch...)
	}
	s = s.Prune(time.Unix(2, 0))
	if each := float64(heap()-before) / float64(s.Len()); each > 24 {
		t.Errorf("%.1f bytes for each of %d tokens", each, s.Len())
	}
}
