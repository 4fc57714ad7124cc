package redis

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/revocation"
)

const (
	// later is a time that no test reaches.
	later = 4_000_000_000
	// fastClock is a serial that a master with a fast clock could leave.
	fastClock = 8_000_000_000_000_000
)

// A site is a store, with a way into its Redis and its log.
type site struct {
	*testing.T
	s   *Store
	r   *testenv.Redis
	log *bytes.Buffer
}

// newSite empties r.
func newSite(t *testing.T, r *testenv.Redis) site {
	t.Helper()
	r.Do("flushall")
	log := new(bytes.Buffer)
	return site{t, open(t, Options{URL: r.URL(), Log: slog.New(slog.NewTextHandler(log, nil))}), r, log}
}

func key(name string) string { return "{mintmark}:" + name }

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%s:\n got %.900s\nwant %.900s", what, fmt.Sprint(got), fmt.Sprint(want))
	}
}

func is(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func (x site) raise(floor store.Latest) store.Latest {
	x.Helper()
	latest, _, err := x.s.Raise(x.Context(), floor)
	ok(x, err)
	return latest
}

func (x site) commit(c store.Change) store.Cursor {
	x.Helper()
	cursor, err := x.s.Commit(x.Context(), c)
	ok(x, err)
	return cursor
}

func (x site) reserve(storeID string, expires int64) {
	x.Helper()
	_, err := x.s.Reserve(x.Context(), store.Latest{Expiry: expires}, store.Reservation{Token: &revocation.Token{Store: storeID, Expires: expires}})
	ok(x, err)
}

// cutOff revokes the store "shop", and returns the expiry that its cutoff outlasts.
func (x site) cutOff() int64 {
	x.Helper()
	cutoff := revocation.Entry{Kind: revocation.KindCutoff, Store: "shop"}
	x.commit(store.Change{Cutoff: &cutoff})
	stored, err := codec.Entry(cutoff.Slot(), []byte(x.r.Client().HGet(x.Context(), key("set"), cutoff.Slot()).Val()))
	ok(x, err)
	return stored.Lapse - revocation.Linger
}

func (x site) hasGap(after store.Cursor) bool {
	_, err := x.s.Read(x.Context(), after)
	return errors.Is(err, store.ErrGap)
}

func record(id uint64) store.Record {
	return store.Record{
		ID: id, Created: later - int64(id)*10_000, Expires: later,
		Grant: store.Grant{Store: "shop", API: "rmz", Unique: strconv.FormatUint(id, 10), Config: []byte(`{"created":1,"expires":2}`)},
	}
}

// fill writes to every key, with the ids from first to last.
func (x site) fill(first, last uint64) store.Cursor {
	x.Helper()
	name := strconv.FormatUint(first, 10)
	c := store.Change{
		Floor: store.Latest{Keys: map[string]int64{name: later}},
		Ring:  &store.Ring{Revision: name}, Credentials: []store.Credential{{ID: name}},
	}
	for id := first; id <= last; id++ {
		c.Entries = append(c.Entries, revocation.Entry{Kind: revocation.KindToken, ID: id, Lapse: later + int64(id)})
		c.Records = append(c.Records, record(id))
		c.History = append(c.History, store.AuditEvent{ID: id, Store: "shop", Time: time.Now()})
	}
	x.reserve("shop", later)
	cursor := x.commit(c)
	ok(x, x.s.Ack(x.Context(), store.Verifier{ID: name}))
	_, err := x.s.Count(x.Context(), usage.Report{Stream: name, Sequence: 1, Counts: []usage.Count{{ID: first, Accepted: 1}}})
	ok(x, err)
	return cursor
}

// derived returns the members and scores of the keys that derive from others.
func (x site) derived() map[string]float64 {
	all := map[string]float64{}
	for _, name := range []string{"lapses", "index", "purges", "audit-index", "stream-times"} {
		for _, z := range x.r.Client().ZRangeWithScores(x.Context(), key(name), 0, -1).Val() {
			if name == "stream-times" {
				z.Score = 0 // a rebuilt one starts its 30 days again
			}
			all[name+" "+z.Member.(string)] = z.Score
		}
	}
	return all
}

func (x site) awaitMending() {
	x.s.mending.Lock()
	defer x.s.mending.Unlock()
}

func TestLossOfEachKey(t *testing.T) {
	t.Parallel()
	r := testenv.StartRedis(t)
	// These may be made anew, and longer, by release 0.1.0, which watches for nothing.
	rewritten := []string{"meta", "set", "credentials", "key-marks", "usage"}
	for _, lost := range newKeys("mintmark").all {
		name := strings.TrimPrefix(lost, key(""))
		for _, then := range []string{"nothing", "a write", "a sweep", "an old release"} {
			if then == "an old release" && !slices.Contains(rewritten, name) {
				continue
			}
			t.Run(name+"/"+then, func(t *testing.T) {
				x := newSite(t, r)
				before := x.raise(store.Latest{})
				cursor := x.fill(1, sweepStep+90)
				want := x.derived()
				r.Do("del", lost)
				switch then {
				case "a write":
					x.fill(1, 1)
				case "a sweep":
					ok(t, x.s.Sweep(t.Context(), time.Now()))
				case "an old release":
					for n := range 2 * sweepStep {
						r.Do("hset", lost, -n, 1)
					}
				}
				after := x.raise(store.Latest{Serial: fastClock})
				x.awaitMending()

				writtenBack := slices.Contains([]string{"meta", "set", "credentials", "key-marks"}, name)
				unsafe := writtenBack || name == "expiries"
				equal(t, "a gap in the log", x.hasGap(cursor), writtenBack || name == "log")
				equal(t, "Lost is new", after.Lost > before.Lost, unsafe)
				equal(t, "Stray has risen", after.Stray == later, unsafe)
				dangling := map[string][]string{"records": {"index", "purges"}, "audit": {"audit-index"}, "streams": {"stream-times"}}[name]
				maps.DeleteFunc(want, func(member string, _ float64) bool {
					in, item, _ := strings.Cut(member, " ")
					again := then == "a write" && (strings.HasSuffix(item, idField(1)) || item == "1")
					return slices.Contains(dangling, in) && item != "\xff" && !again
				})
				equal(t, "the derived keys", x.derived(), want)

				equal(t, "Lost, later on", x.raise(store.Latest{}).Lost, after.Lost)
				equal(t, "it was logged once", strings.Count(x.log.String(), "key="+name+" ") == 1, name != "log" && name != "peers")
			})
		}
	}
}

func TestLostIndexGivesNoWrongAnswer(t *testing.T) {
	t.Parallel()
	x := newSite(t, testenv.StartRedis(t))
	x.fill(1, 3*sweepStep)
	x.r.Do("del", key("index"))
	x.commit(store.Change{Records: []store.Record{record(9000)}})
	taken := store.Change{IfNewest: &store.Newest{Index: new(record(1)).UniqueIndex()}}
	for steps, unfinished := 0, true; unfinished; steps++ {
		_, err := x.s.Commit(t.Context(), taken)
		if !errors.Is(err, store.ErrConflict) {
			is(t, err, errRebuilding)
		}
		if list, err := x.s.Records(t.Context(), store.IndexOf("", ""), 0, 9000); len(list) != 3*sweepStep+1 {
			is(t, err, errRebuilding)
		}
		unfinished, err = x.s.run(t.Context(), x.s.scripts.mend, args{sweepStep}).Bool()
		ok(t, err)
		if steps == 0 { // the next process has its hashes in another order
			x.r.Stop()
			x.r.Start()
		}
	}
	_, err := x.s.Commit(t.Context(), taken)
	is(t, err, store.ErrConflict)
}

func TestSweptKeysAreNotLost(t *testing.T) {
	t.Parallel()
	x := newSite(t, testenv.StartRedis(t))
	cursor := x.fill(1, 3)
	lost := x.raise(store.Latest{}).Lost
	check := func(what string) {
		t.Helper()
		equal(t, "Lost after "+what, x.raise(store.Latest{}).Lost, lost)
		equal(t, "a gap after "+what, x.hasGap(cursor), false)
		equal(t, "the log after "+what, x.log.String(), "")
	}
	for id := range uint64(3) {
		swept := revocation.Entry{Kind: revocation.KindToken, ID: id + 1, Lapse: later + int64(id) + 1}
		x.r.Do("hdel", key("set"), swept.Slot())
		x.r.Do("hset", key("set"), "h", codec.PackEntry(swept))
		check("a sweep by release 0.1.0")
	}
	ok(t, x.s.Sweep(t.Context(), time.Unix(2*later, 0)))
	check("our own sweep")
	equal(t, "the expiries that it left", x.r.Client().ZRange(t.Context(), key("expiries"), 0, -1).Val(), []string{"\xff"})
}

func TestLostWrites(t *testing.T) {
	t.Parallel()
	for name, lose := range map[string]func(x *site){
		"a flush": func(x *site) {
			x.r.Do("flushall")
			x.s = open(x.T, allow(x.T, x.r, "-info")) // only the data can tell
		},
		"a restart from a dump": func(x *site) {
			x.r.Kill()
			x.r.Start()
		},
		"a failover": func(x *site) {
			x.r = x.r.StartReplica()
			x.r.Do("replicaof", "no", "one")
			x.s = open(x.T, Options{URL: x.r.URL()})
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			x := newSite(t, testenv.StartRedis(t, "--appendonly", "no"))
			x.raise(store.Latest{})
			x.reserve("other", later)
			equal(t, "what a cutoff outlasts", x.cutOff(), 0)

			x.r.Do("save")
			lose(&x)
			// None of these may hide the loss, or set Lost below a floor.
			ok(t, x.s.Ack(t.Context(), store.Verifier{ID: "v"}))
			ok(t, x.s.Sweep(t.Context(), time.Unix(0, 0)))
			known := store.Latest{Serial: fastClock, Lost: fastClock, Expiry: later}
			_, err := x.s.Reserve(t.Context(), known, store.Reservation{})
			ok(t, err)
			equal(t, "what a cutoff outlasts after the loss", x.cutOff(), later)
			lost := x.raise(store.Latest{}).Lost
			equal(t, "Lost is above the floor", lost > known.Lost, true)

			x.r.Do("save")
			lose(&x)
			equal(t, "Raise finds the loss too", x.raise(store.Latest{Lost: lost}).Lost > lost, true)
		})
	}
}

func TestReleasedWritesAreStray(t *testing.T) {
	t.Parallel()
	x := newSite(t, testenv.StartRedis(t, "--rename-command", "INFO", ""))
	lost := x.raise(store.Latest{}).Lost
	x.reserve("shop", later)
	x.reserve("other", later+9)
	equal(t, "the expiry that release 0.1.0 reads", x.r.Client().HGet(t.Context(), key("meta"), "expiry").Val(), strconv.Itoa(later+9))
	equal(t, "what a cutoff outlasts", x.cutOff(), later)

	x.r.Do("hincrby", key("meta"), "serial", 1)
	x.reserve("other", later+99)
	equal(t, "what it outlasts once that release may have minted", x.cutOff(), later+9)
	equal(t, "Lost", x.raise(store.Latest{}).Lost, lost)
}

func TestSetBackInTheSameProcess(t *testing.T) {
	t.Parallel()
	x := newSite(t, testenv.StartRedis(t, "--appendonly", "no", "--enable-debug-command", "yes"))
	floor := func(by string, seen uint64) store.Latest { return store.Latest{Seen: store.Seen{By: by, Serial: seen}} }
	before := x.raise(floor("a", 0))
	x.r.Do("save")
	serial, err := x.s.Reserve(t.Context(), floor("a", before.Serial), store.Reservation{})
	ok(t, err)
	equal(t, "Lost, with nothing lost", x.raise(floor("a", serial)).Lost, before.Lost)

	x.r.Do("debug", "reload", "nosave")
	_, err = x.s.Reserve(t.Context(), floor("b", before.Serial), store.Reservation{}) // it hides nothing
	ok(t, err)
	after := x.raise(floor("a", serial))
	equal(t, "Lost is new", after.Lost > before.Lost, true)
	equal(t, "Lost, later on", x.raise(floor("a", after.Serial)).Lost, after.Lost)
}
