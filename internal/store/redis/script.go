package redis

import (
	"context"
	"embed"
	"fmt"
	"io/fs"
	"strconv"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
	"github.com/mintmark-auth/mintmark/revocation"
)

// keys are the names of the keys. All but the parts' share a hash tag, and so one shard
// of a cluster: the home.
type keys struct {
	meta, set, log, credentials, records, usage, audit, verifiers string
	// hits, followed by a second, names the hits in that second.
	hits string
	// all is given to every script at home, in the order of home.lua. So a cluster
	// refuses a script whole while it is moving the keys.
	all []string
	// parts holds the same for each part, in the order of part.lua.
	parts [partCount][]string
}

func newKeys(prefix string) keys {
	key := func(name string) string { return "{" + prefix + "}:" + name }
	k := keys{
		meta: key("meta"), set: key("set"), log: key("log"), credentials: key("credentials"),
		records: key("records"), usage: key("usage"), audit: key("audit"), verifiers: key("peers"), hits: key("hits:"),
		parts: partKeys(prefix),
	}
	k.all = []string{
		k.meta, key("key-marks"), k.set, key("lapses"), k.log, k.credentials, k.records, key("index"), key("purges"), k.usage,
		k.audit, key("audit-index"), k.verifiers, key("streams"), key("stream-times"), key("expiries"),
	}
	return k
}

// idField spells an id so that ids sort as text.
func idField(id uint64) string {
	const zeros = "0000000000000000"
	digits := strconv.FormatUint(id, 10)
	return zeros[min(len(digits), len(zeros)):] + digits
}

//go:embed lua
var sources embed.FS

type script struct{ source, hash string }

// A guarded script has two forms. Redis refuses the first when it is over maxmemory.
type guarded struct{ ifRoom, always script }

type scripts struct {
	reserve, commit                                                                         guarded
	raise, list, purges, expiry, ack, copied, addMissing, forget, count, sweep, mend, check script
	take, lastUsed, gaps, indexed                                                           script
	countPart, probePart, sweepPart                                                         script
}

func newScripts(sources fs.FS, k keys) scripts {
	join := func(flags string, names ...string) script {
		source := fmt.Appendf(nil, "#!lua flags=%s\nlocal FORMAT, FIXED_KEYS, LINGER, MEMORY, USAGE_DAYS, DAY = '%s', %d, %d, %d, %d, 86400\n",
			flags, format, len(k.all), revocation.Linger, usage.Memory, store.UsageDays)
		source = fmt.Appendf(source, "local DERIVED, CODES, ORIGINS, MAX_ORIGINS, SAFE_ORIGINS, CREDIT_DECAY = '%s', '%s', '%s', %d, %d, %d\n",
			codec.DerivedMark, codec.CodesMark, codec.OriginsMark, usage.MaxOrigins, usage.SafeOrigins, usage.CreditDecay)
		source = fmt.Appendf(source, "local SPREAD, STREAM_AGE = '%s', %.0f\n", spreadField, store.StreamAge.Seconds())
		for _, name := range append([]string{"prelude"}, names...) {
			text, err := fs.ReadFile(sources, "lua/"+name+".lua")
			if err != nil {
				panic(err) // the files are compiled in
			}
			source = append(source, text...)
		}
		return script{string(source), goredis.NewScript(string(source)).Hash()}
	}
	const ifRoom, always, reads = "", "allow-oom", "no-writes"
	load := func(flags string, names ...string) script { return join(flags, append([]string{"home"}, names...)...) }
	watchful := func(flags string, names ...string) script {
		return load(flags, append([]string{"data", "seals", "latest", "loss"}, names...)...)
	}
	return scripts{
		reserve: guarded{watchful(ifRoom, "reserve"), watchful(always, "reserve")},
		commit:  guarded{watchful(ifRoom, "usage", "commit"), watchful(always, "usage", "commit")},
		raise:   watchful(always, "raise"), sweep: watchful(always, "rebuild", "sweep"),
		mend: load(always, "data", "seals", "rebuild", "mend"), count: load(always, "usage", "count"),
		ack: load(always, "verifier", "ack"), copied: load(always, "verifier", "copied"),
		addMissing: load(always, "add-missing"), forget: load(always, "verifier", "forget"),
		list: load(reads, "seals", "list"), purges: load(reads, "seals", "purges"),
		check: load(reads, "check"), expiry: load(always, "expiry"),
		take: load(always, "take"), lastUsed: load(always, "last-used"),
		gaps: load(reads, "latest", "gaps"), indexed: load(always, "latest", "indexed"),
		countPart: join(always, "part", "usage", "part-count"),
		probePart: join(always, "part", "part-probe"), sweepPart: join(always, "part", "part-sweep"),
	}
}

// args are a script's arguments, which it takes in order. A list starts with
// its number of rows.
type args []any

func (a *args) add(values ...any) { *a = append(*a, values...) }

func (a *args) addLatest(m store.Latest) {
	a.add(m.Seen.By, m.Seen.Serial, m.Serial, m.Expiry, m.Stray, m.Lost, m.MaxTTL, m.Passed, m.SubjectExpiry, m.BackupVersion, m.Format, len(m.Keys))
	for kid, expiry := range m.Keys {
		a.add(kid, expiry)
	}
}

// An invocation is one use of a script.
type invocation struct {
	script
	moreKeys []string // follow those that every script gets
	args     args
	// waitUntil, unless it is zero, asks for [Options.WaitReplicas]. See [Store.waitEnd].
	waitUntil time.Time
}

// run runs a script, and waits for no replica.
func (s *Store) run(ctx context.Context, script script, a args) *goredis.Cmd {
	result, _ := s.invoke(ctx, invocation{script: script, args: a})
	return result
}

// invoke runs a script. If that succeeds but its wait does not, uncopied says so.
func (s *Store) invoke(ctx context.Context, in invocation) (result *goredis.Cmd, uncopied error) {
	var wait *goredis.Cmd
	err := s.do(ctx, s.link, func(ctx context.Context, node *goredis.Client) (err error) {
		result, wait, err = s.eval(ctx, node, "evalsha", in.hash, in)
		if replied(err, "NOSCRIPT") {
			result, wait, err = s.eval(ctx, node, "eval", in.source, in)
		}
		return err
	})
	if err != nil {
		return goredis.NewCmdResult(nil, err), nil
	}
	return result, s.judgeWait(wait)
}

func (s *Store) eval(ctx context.Context, node *goredis.Client, command, script string, in invocation) (result, wait *goredis.Cmd, err error) {
	words := evalWords(command, script, in.args, s.keys.all, in.moreKeys)
	if s.settings.WaitReplicas == 0 || in.waitUntil.IsZero() {
		result = node.Do(ctx, words...)
		return result, nil, result.Err()
	}
	p := node.Pipeline()
	result, wait = p.Do(ctx, words...), s.queueWait(ctx, p, in.waitUntil)
	_, err = p.Exec(ctx)
	return result, wait, err
}

func evalWords(command, script string, a args, keys, moreKeys []string) args {
	declared := len(keys) + len(moreKeys)
	words := append(make(args, 0, 3+declared+len(a)), command, script, declared)
	for _, keys := range [][]string{keys, moreKeys} {
		for _, key := range keys {
			words.add(key)
		}
	}
	return append(words, a...)
}

// queueWait returns nil if there is nothing to wait for.
func (s *Store) queueWait(ctx context.Context, p goredis.Pipeliner, until time.Time) *goredis.Cmd {
	if s.settings.WaitReplicas == 0 || until.IsZero() {
		return nil
	}
	return p.Do(ctx, "wait", s.settings.WaitReplicas, max(1, min(time.Until(until), s.settings.Timeout/2).Milliseconds()))
}

func (s *Store) judgeWait(wait *goredis.Cmd) (uncopied error) {
	if wait != nil {
		if n, _ := wait.Int(); n < s.settings.WaitReplicas {
			return s.settings.uncopied()
		}
	}
	return nil
}

// waitEnd is when a call that starts now stops waiting for replicas. A batch goes
// by its first call, which thus gets its answer in time even if it had to queue
// behind a wait that was not met.
func (s *Store) waitEnd() time.Time { return time.Now().Add(s.settings.Timeout * 3 / 4) }
