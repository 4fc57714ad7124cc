package compat

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// A page's first shell block sets variables. Each later one is an example, and
// the JSON after it is its answer.
func TestCurlExamples(t *testing.T) {
	t.Parallel()
	bash := testenv.Program(t, "bash")
	testenv.Program(t, "curl")
	iss, dir := harness.Issuer(t), t.TempDir()
	must(t, os.Mkdir(filepath.Join(dir, "data"), 0o700))
	must(t, os.WriteFile(filepath.Join(dir, "data", "root.secret"), []byte(harness.RootSecret+"\n"), 0o600))

	for _, page := range []string{"compat.md", "api.md"} {
		text, err := os.ReadFile(filepath.Join(testenv.Root(), "docs", page))
		must(t, err)
		blocks := regexp.MustCompile("```sh\n([^`]*)```(?:\n\n```json\n([^`]*)```)?").FindAllStringSubmatch(string(text), -1)
		if len(blocks) < 2 || len(blocks) != strings.Count(string(text), "```sh") {
			t.Fatalf("found %d shell blocks in %s", len(blocks), page)
		}
		setup := strings.Replace(blocks[0][1], "http://127.0.0.1:8080", iss.URL, 1)
		if !strings.Contains(setup, iss.URL) {
			t.Fatalf("%s does not set the URL first", page)
		}
		for _, block := range blocks[1:] {
			cmd := testenv.Command(bash, "-euo", "pipefail", "-c", setup+block[1])
			cmd.Dir, cmd.Env = dir, append(cmd.Env, "no_proxy=*")
			var got, want any
			out := output(t, cmd)
			must(t, json.Unmarshal([]byte(out), &got))
			must(t, json.Unmarshal([]byte(block[2]), &want))
			if !reflect.DeepEqual(shape(got), shape(want)) {
				t.Errorf("in %s,\n%sanswered %s, not %s", page, block[1], out, block[2])
			}
		}
	}
}

// shape blanks the texts and numbers of a JSON value, which differ between runs.
func shape(v any) any {
	switch v := v.(type) {
	case string:
		return ""
	case float64:
		return 0
	case []any:
		for n := range v {
			v[n] = shape(v[n])
		}
	case map[string]any:
		for name := range v {
			v[name] = shape(v[name])
		}
	}
	return v
}
