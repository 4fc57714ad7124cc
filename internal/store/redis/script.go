package redis

import (
	"context"
	"embed"
	"fmt"
	"strconv"

	goredis "github.com/redis/go-redis/v9"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// keys are the names of the keys. They share a hash tag, and so a cluster node.
type keys struct {
	meta, set, log, credentials, records, usage, verifiers string
	// all is given to every script, in the order of prelude.lua. So a cluster
	// refuses a script whole while it is moving the keys.
	all []string
}

func newKeys(prefix string) keys {
	key := func(name string) string { return "{" + prefix + "}:" + name }
	k := keys{
		meta: key("meta"), set: key("set"), log: key("log"), credentials: key("credentials"),
		records: key("records"), usage: key("usage"), verifiers: key("peers"),
	}
	k.all = []string{
		k.meta, key("key-marks"), k.set, key("lapses"), k.log, k.credentials, k.records, key("index"), key("purges"), k.usage,
		key("audit"), key("audit-index"), k.verifiers, key("streams"), key("stream-times"), key("hits"),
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

type scripts struct {
	reserve, raise, commit, list, ack, addMissing, forget, count, sweep, check script
}

func newScripts() scripts {
	load := func(names ...string) script {
		source := fmt.Appendf(nil, "local FORMAT, LINGER, MEMORY, USAGE_DAYS = '%s', %d, %d, %d\n",
			format, revocation.Linger, usage.Memory, store.UsageDays)
		for _, name := range append([]string{"prelude"}, names...) {
			text, err := sources.ReadFile("lua/" + name + ".lua")
			if err != nil {
				panic(err) // the files are compiled in
			}
			source = append(source, text...)
		}
		return script{string(source), goredis.NewScript(string(source)).Hash()}
	}
	return scripts{
		reserve: load("reserve"), raise: load("raise"), commit: load("data", "commit"), list: load("list"),
		ack: load("ack"), addMissing: load("add-missing"), forget: load("forget"),
		count: load("data", "count"), sweep: load("data", "sweep"), check: load("check"),
	}
}

// args are a script's arguments, which it takes in order. A list starts with
// its number of rows.
type args []any

func (a *args) add(values ...any) { *a = append(*a, values...) }

func (a *args) addLatest(m store.Latest) {
	a.add(m.Serial, m.Expiry, len(m.Keys))
	for kid, expiry := range m.Keys {
		a.add(kid, expiry)
	}
}

// run runs a script, then waits until that many replicas have what it wrote.
func (s *Store) run(ctx context.Context, script script, a args, replicas int) (result *goredis.Cmd) {
	err := s.do(ctx, s.link, func(ctx context.Context, node *goredis.Client) (err error) {
		result, err = s.eval(ctx, node, "evalsha", script.hash, a, replicas)
		if replied(err, "NOSCRIPT") {
			result, err = s.eval(ctx, node, "eval", script.source, a, replicas)
		}
		return err
	})
	if err != nil {
		return goredis.NewCmdResult(nil, err)
	}
	return result
}

func (s *Store) eval(ctx context.Context, node *goredis.Client, command, script string, a args, replicas int) (*goredis.Cmd, error) {
	words := append(make(args, 0, 3+len(s.keys.all)+len(a)), command, script, len(s.keys.all))
	for _, key := range s.keys.all {
		words.add(key)
	}
	words.add(a...)
	if replicas == 0 {
		result := node.Do(ctx, words...)
		return result, result.Err()
	}
	p := node.Pipeline()
	result := p.Do(ctx, words...)
	wait := p.Do(ctx, "wait", replicas, max(1, s.settings.Timeout.Milliseconds()/2))
	if _, err := p.Exec(ctx); err != nil {
		return nil, err
	}
	if n, _ := wait.Int(); n < replicas {
		return nil, fmt.Errorf("%w: %d of %d", ErrReplicas, n, replicas)
	}
	return result, nil
}
