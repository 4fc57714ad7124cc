//go:build unix

package upgrade

import (
	"bytes"
	"maps"
	"slices"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

const module = "github.com/mintmark-auth/mintmark"

func TestMain(m *testing.M) {
	testenv.Overlap()
	harness.Main(m)
}

// eachRelease runs a test for each release, side by side with all others.
func eachRelease(t *testing.T, test func(t *testing.T, released, today harness.Version)) {
	t.Helper()
	t.Parallel()
	harness.EachRelease(t, func(t *testing.T, released harness.Version) { test(t, released, harness.Today(t)) })
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// run returns the output of a program that must succeed in dir.
func run(t *testing.T, dir, program string, args ...string) []byte {
	t.Helper()
	var problems bytes.Buffer
	cmd := testenv.Command(program, args...)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(cmd.Env, "GOWORK=off"), &problems
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s, in %s: %v\n%s%s", cmd, dir, err, out, &problems)
	}
	return out
}

// Facts are what one version offers or shows: each thing's name, and what must
// stay true of it besides being there.
type facts map[string]string

// lostIn describes each fact that later lacks or contradicts. Later may add any.
func (f facts) lostIn(later facts) (losses []string) {
	for _, name := range slices.Sorted(maps.Keys(f)) {
		if now, ok := later[name]; !ok {
			losses = append(losses, name+": removed")
		} else if now != f[name] {
			losses = append(losses, name+": changed from "+f[name]+" to "+now)
		}
	}
	return losses
}

// wantKept fails the test for each fact that was lost. It also wants so many
// facts to begin with, since a list that was misread as empty would lose none.
func wantKept(t *testing.T, before, after facts, atLeast int) {
	t.Helper()
	if len(before) < atLeast {
		t.Errorf("found only %d things to compare, want at least %d: %v", len(before), atLeast, before)
	}
	for _, loss := range before.lostIn(after) {
		t.Error(loss)
	}
	t.Logf("compared %d things", len(before))
}
