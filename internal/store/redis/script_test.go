package redis

import (
	"io/fs"
	"strconv"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// strictSources are the scripts that every test runs. They fail on touching a key
// that they did not declare, which Redis itself lets pass.
type strictSources struct{}

func (strictSources) Open(name string) (fs.File, error) {
	const strict = `
local declared = {}
for _, key in ipairs(KEYS) do declared[key] = true end
local function strictly(call)
  return function(command, ...)
    local keys = command == 'DEL' and { ... } or (command == 'TIME' or command == 'INFO') and {} or { (...) }
    for _, key in ipairs(keys) do
      if not declared[key] then error('the key ' .. key .. ' is not declared') end
    end
    return call(command, ...)
  end
end
local redis = {
  call = strictly(redis.call), pcall = strictly(redis.pcall), error_reply = redis.error_reply, acl_check_cmd = redis.acl_check_cmd,
}
`
	text, err := sources.ReadFile(name)
	if err != nil {
		return nil, err
	}
	if name == "lua/prelude.lua" {
		text = append([]byte(strict), text...)
	}
	return fstest.MapFS{name: {Data: text}}.Open(name)
}

func TestUndeclaredKeysFail(t *testing.T) {
	t.Parallel()
	s := open(t, Options{URL: testenv.StartRedis(t).URL()})
	source := strings.Replace(s.scripts.check.source, "local denied", "call('HGET', META .. ':1', 'f') local denied", 1)
	if err := s.run(t.Context(), script{source, strings.Repeat("0", 40)}, args{0}).Err(); err == nil || !strings.Contains(err.Error(), "not declared") {
		t.Fatalf("got %v", err)
	}
}

func TestHitsGoByRedisClock(t *testing.T) {
	t.Parallel()
	r := testenv.StartRedis(t)
	s, now := open(t, Options{URL: r.URL()}), time.Now().Unix()
	// This is where release 0.1.0 counts.
	r.Do("hset", key("hits:"+strconv.FormatInt(now, 10)), idField(1), 5)
	for i, skew := range []int64{-3600, 3600} {
		s.skew.Store(skew)
		count := usage.Count{ID: 1, Since: 1, Hits: []usage.Hit{{Second: now, N: 1}}}
		reply, err := s.Count(t.Context(), usage.Report{Stream: "s", Sequence: uint64(1 + i), Counts: []usage.Count{count}})
		ok(t, err)
		equal(t, "totals", reply.Totals, []usage.Total{{ID: 1, Hits: []usage.Hit{{Second: now, N: int64(6 + i)}}}})
	}
}
