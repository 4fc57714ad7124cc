package sim

import (
	"flag"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
)

var (
	plant  = flag.Bool("plant", false, "plant each bug in turn, and see how soon it is found")
	within = flag.String("within", "100000", "how many schedules a planted bug gets")
)

// A bug replaces one piece of the product's source.
type bug struct{ name, file, right, wrong string }

const (
	replicaDir  = "issuer/internal/replica/"
	fleetDir    = "issuer/internal/fleet/"
	parents     = "issuer/internal/parents/parents.go"
	changes     = "issuer/change.go"
	reservation = "internal/store/reservation.go"
)

func bugs() []bug {
	return []bug{
		{"serials do not run on", replicaDir + "latest.go", "Serial: r.pace.By(told.At), Seen", "Seen"},
		{"a leap of the serials is not announced", fleetDir + "fleet.go", "if err != nil || f.told", "if true || f.told"},
		{"a crash is not allowed for", replicaDir + "loss.go", "if s.crashed {", "if false {"},
		{"a roll call waits for nobody", replicaDir + "loss.go", "return len(c.unheard) == 0", "return true"},
		{"cutoffs outlast all stores' tokens", reservation, "l.Expiry, l.Keys = t.Expires,", "l.Stray, l.Expiry, l.Keys = t.Expires, t.Expires,"},
		{"revocations are not written back", replicaDir + "missing.go", "if !stored.Covers(e) {", "if false {"},
		{"credentials are not written back", replicaDir + "missing.go", "return present[c.ID]", "return true"},
		{"verifiers are not remembered", replicaDir + "verifiers.go", "slices.Concat(l.stored, l.absent, l.outdated)", "l.stored"},
		{"a clock's step is believed", replicaDir + "clocks.go", "probation = 24 * time.Hour", "probation = 0"},
		{"a stuck replica answers polls", fleetDir + "feed.go", "f.awaitNews(ctx, p)", "f.awaitNews(ctx, p)\nif err != nil && f.replica.State().Err == nil { s, err = f.replica.State(), nil }"},
		{"a silent verifier is not named", fleetDir + "standing.go", "case !v.MayServe(now) ||", "case v.Silent(now) || !v.MayServe(now) ||"},
		{"a receipt outlives its event", fleetDir + "receipt.go", "f.store.Read(ctx, w.At); err != nil {", "f.store.Read(ctx, w.At); err != nil && false {"},
		{"unsaved news is acknowledged", replicaDir + "verifiers.go", "if !p.Unsaved {", "if true {"},
		{"the state file is not synced", "internal/follow/file.go", "len(news) > 0 || !extra.empty()", "false"},
		{"an edge prunes by its own clock", "internal/follow/follow.go", "f.opts.Now(), next.feedNow}", "f.opts.Now()}"},
		{"a replica forgets keys that the store lacks", "issuer/internal/keyring/ring.go", "onlyOurs[k.ID] && merged.obsolete(k.ID, latest, now)", "onlyOurs[k.ID]"},
		{"a block ignores cutoffs", parents, "&& !ends", "&& (!ends || true)"},
		{"a block is used beyond its expiry", parents, "&& t.Expires <= b.expires", ""},
		{"a block is used with another key", parents, "&& t.KeyID == b.keyID", ""},
		{"a block lasts as long as its parent", parents, "min(t.Expires+headroom, p.Expires)", "p.Expires"},
		{"a block gives one id twice", parents, "b.next++\n\treturn b.next - 1, nil", "return b.next, nil"},
		{"a verifier forgets the parent", "verifier/check.go", "case t.parent != nil &&", "case false &&"},
		{"a verifier forgets the parent's key", "verifier/parse.go", "cmp.Or(c.ParentKeyID, own.KeyID)", "own.KeyID"},
		{"a block does not raise SubjectExpiry", reservation, "r.Block > 0 || r.Grows()", "r.Grows()"},
		{"a mint does not raise SubjectExpiry", reservation, " || r.Grows() && t.Subject != t.Store", ""},
		{"after a loss, sign-outs outlast parents", "internal/store/latest.go", "min(l.Stray, l.SubjectExpiry)", "l.Stray"},

		{"the lower serial wins", "revocation/entry.go", "other.Serial > e.Serial ||", "other.Serial < e.Serial ||"},
		{"changes are not written back", replicaDir + "missing.go", "if !stored.Covers(e) {", "if !stored.Covers(e) && !e.IsChange() {"},
		{"a change hides those to other fields", "revocation/changes.go", "c.fields, c.lapse = slices.Clone(held.fields), held.lapse", "c.lapse = held.lapse"},
		{"changes never lapse", "revocation/set.go", "out.pruneChanges(lapsed)", ""},
		{"changes lapse before their token", "issuer/edit.go", "Lapse: r.Expires + revocation.Linger", "Lapse: r.Created + revocation.Linger"},
		{"a change ignores its rival", changes, "IfRevision: old.AsRead(), ", ""},
		{"a new name raises the format", changes, "withEntries := i.formatRaised()", "withEntries := true"},
		{"a cached token keeps its values", "verifier/changes.go", "t.edition.Load() == s.Edition", "t.edition.Load() != 0"},
		{"a derived token ignores changes", "verifier/changes.go", "cmp.Or(t.parent, &t.probe)", "cmp.Or(&t.probe, t.parent)"},
		{"a rotation drops the suspension", "issuer/mint.go", "change, old.Suspended)", "change, false)"},
		{"a backup leaves out changes", "issuer/internal/backup/backup.go", "for e := range set.All() {", "for e := range set.All() {\nif e.Kind == revocation.KindChange { continue }"},
		{"version 1 is confirmed for a change", fleetDir + "standing.go", "who == Changeable && v.TooOld()", "false"},
		{"version 1 gets an unmarked cursor", fleetDir + "versions.go", "reply.Cursor += feed.PartialMark", ""},
		{"an old replica stops no change", fleetDir + "versions.go", "len(names) > 0", "false"},
		{"a state file keeps its first format", "internal/follow/fileformat.go", "h.Version = fileVersion", ""},
	}
}

// With -plant, it builds the simulation once for each bug, and leaves the source as it is.
func TestPlantedBugs(t *testing.T) {
	for _, b := range bugs() {
		t.Run(b.name, func(t *testing.T) {
			overlay := b.overlay(t)
			if !*plant {
				return
			}
			out, _ := exec.CommandContext(t.Context(), "go", "test", "-overlay", overlay, "-vet=off", "-ldflags=-s -w", "-timeout=0", "-run=TestSeeds", "-shrink=false", "-schedules="+*within).CombinedOutput()
			found := regexp.MustCompile(`schedule (\d+) breaks.*\n\s*# (.*?):`).FindSubmatch(out)
			if found == nil {
				t.Fatalf("not found:\n%s", out)
			}
			if seed, _ := strconv.ParseUint(string(found[1]), 10, 64); Run(t, Generate(seed), slog.DiscardHandler) != nil {
				t.Fatalf("seed %d fails without the bug too", seed)
			}
			t.Logf("found by schedule %s: %s", found[1], found[2])
		})
	}
}

// overlay writes a file for go's flag of that name. It fails if the bug no longer fits.
func (b bug) overlay(t *testing.T) (path string) {
	t.Helper()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	original, err := filepath.Abs("../../../" + b.file)
	check(err)
	source, err := os.ReadFile(original)
	check(err)
	if n := strings.Count(string(source), b.right); n != 1 {
		t.Fatalf("%s holds %q %d times; fit the bug to the code", b.file, b.right, n)
	}
	dir := t.TempDir()
	planted, path := filepath.Join(dir, "planted.go"), filepath.Join(dir, "overlay.json")
	check(os.WriteFile(planted, []byte(strings.Replace(string(source), b.right, b.wrong, 1)), 0o600))
	text, err := json.Marshal(struct{ Replace map[string]string }{map[string]string{original: planted}})
	check(err)
	check(os.WriteFile(path, text, 0o600))
	return path
}
