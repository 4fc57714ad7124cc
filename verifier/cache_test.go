package verifier_test

import (
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/verifier"
)

func liveHeap() int64 {
	var m runtime.MemStats
	for range 2 { // the second collection empties the pools
		runtime.GC()
	}
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

func TestParsedTokensStayWithinTheirShare(t *testing.T) {
	const size, secret = 4 << 20, "a shared secret of thirty-two characters"
	list := func(item string) string { return "[" + strings.Repeat(item+",", 99) + item + "]" }
	f := newForge(t)
	for name, extra := range map[string]string{
		"small":      `"scope":"a"`,
		"long":       `"cfg":{"a":"` + strings.Repeat("x", 4000) + `"}`,
		"derived":    `"parent":"1798143206942790","parent_exp":4000000000,"parent_kid":"` + f.kid + `","parent_sub":"ann","api":"rmz"`,
		"long names": `"parent":"1","parent_exp":4000000000,"parent_sub":"` + strings.Repeat("x", 2000) + `","api":"` + strings.Repeat("x", 2000) + `"`,
		"origins":    `"allowed_origins":` + list(`"http://a.io"`),
		"addresses":  `"allowed_ips":` + list(`"::1"`),
	} {
		t.Run(name, func(t *testing.T) {
			v := f.Verifier(verifier.Options{CacheSize: size, HSSecrets: []string{secret}})
			before := liveHeap()
			// Each token holds well over 500 bytes besides its text.
			for id, sent := 1, 0; sent < size/2; id++ {
				raw := signHS("hs256", strings.Replace(f.claims, `"jti":"77"`, `"jti":"`+strconv.Itoa(id)+`",`+extra, 1), []byte(secret))
				for range 2 { // or it would not be kept parsed
					sure(v.Introspect(raw))
				}
				sent += 500 + len(raw)
			}
			if held := liveHeap() - before; held > size*3/10 || held < size/16 {
				t.Errorf("a full cache of %d bytes holds %d", size, held)
			}
		})
	}
}
