package sim

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A Schedule is a fleet, and what happens to it. Its seed drives the network.
type Schedule struct {
	Seed uint64
	// Replicas is zero for one replica on the embedded store.
	Replicas, Edges int
	// Staleness is every verifier's max_staleness.
	Staleness time.Duration
	Steps     []Step
}

// A Step is one thing that an admin does, or one fault's start or end.
type Step struct {
	// After is the time since the step before.
	After time.Duration
	Verb  string
	// At is a replica (r0), an edge (e0), or the store.
	At   string
	Args []string
}

const (
	atStore     = "store"
	fleetFormat = "seed %d, %d replicas, %d edges, max_staleness %s"
)

// String is the text that [Parse] reads.
func (s Schedule) String() string {
	lines := []string{fmt.Sprintf(fleetFormat, s.Seed, s.Replicas, s.Edges, s.Staleness)}
	for _, step := range s.Steps {
		lines = append(lines, strings.Join(append([]string{"+" + step.After.String(), step.Verb, step.At}, step.Args...), " "))
	}
	return strings.Join(lines, "\n") + "\n"
}

// Parse reverses [Schedule.String]. It skips empty lines, and those that start with #.
func Parse(text string) (s Schedule, err error) {
	first := true
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		if first {
			first, err = false, s.parseFleet(line)
		} else {
			err = s.parseStep(strings.Fields(line))
		}
		if err != nil {
			return s, fmt.Errorf("%q: %w", line, err)
		}
	}
	return s, nil
}

func (s *Schedule) parseFleet(line string) error {
	var staleness string
	_, err := fmt.Sscanf(line, fleetFormat, &s.Seed, &s.Replicas, &s.Edges, &staleness)
	if err == nil {
		s.Staleness, err = time.ParseDuration(staleness)
	}
	return err
}

func (s *Schedule) parseStep(words []string) error {
	if len(words) < 3 {
		return fmt.Errorf("a step has a delay, a verb and a place, and this has %d words", len(words))
	}
	v, known := verbNamed(words[1])
	if !known || !slices.Contains(s.places(v.at), words[2]) || len(words)-3 != len(v.args) {
		return fmt.Errorf("the verb %s is unknown, or does not fit this place or these arguments", words[1])
	}
	after, err := time.ParseDuration(words[0])
	s.Steps = append(s.Steps, Step{after, words[1], words[2], words[3:]})
	return err
}

// places lists where in this fleet a kind of step can happen.
func (s *Schedule) places(at place) (names []string) {
	for n := 0; at&onReplica != 0 && n < max(s.Replicas, 1); n++ {
		names = append(names, "r"+strconv.Itoa(n))
	}
	for n := 0; at&onEdge != 0 && n < s.Edges; n++ {
		names = append(names, "e"+strconv.Itoa(n))
	}
	if at&onRedis != 0 && s.Replicas > 0 {
		names = append(names, atStore)
	}
	return names
}

// Generate makes a seed's schedule: one or two storms, in each of which three to
// six faults start before any ends, while admins work on.
func Generate(seed uint64) Schedule {
	g := generator{Rand: rand.New(rand.NewPCG(seed, 0))}
	g.Schedule = Schedule{
		Seed: seed, Replicas: pick(g.Rand, 0, 1, 2, 2, 2, 2, 3, 3), Edges: pick(g.Rand, 1, 2),
		Staleness: pick(g.Rand, 0, 4*time.Second, 10*time.Second, 5*time.Minute),
	}
	theme := g.IntN(3)
	shop, editing := theme == 1, theme == 2
	// Each schedule leaves out about half of the verbs, so that the rest meet more often.
	for _, v := range verbs() {
		switch {
		case editing && v.fault:
			v.weight += v.edit
		case editing:
			v.weight = v.edit
		case shop && !v.fault:
			v.weight = v.shop
		}
		if len(g.places(v.at)) == 0 || v.weight == 0 {
			continue
		}
		if weight := 1 + 8*v.weight*g.IntN(2); v.fault {
			g.faults = append(g.faults, slices.Repeat([]verb{v}, weight)...)
		} else {
			g.work = append(g.work, slices.Repeat([]verb{v}, weight+2*v.weight)...)
		}
	}
	if g.Replicas > 0 && g.IntN(4) == 0 {
		// A master with a fast clock has left the serials ahead.
		g.Steps = []Step{{0, "set-clock", atStore, []string{"1h"}}, {2 * time.Second, "mend-clock", atStore, nil}}
	}
	if shop {
		g.Steps = append(g.Steps, Step{0, "mint", "r0", []string{"a", pick(g.Rand, everybody, everybody, everybody, "ann"), "7200h"}})
		g.follow("derive", pick(g.Rand, g.places(onReplica)...), 10*time.Millisecond)
	}
	if editing {
		g.beginEdits()
	}
	g.admins(2 + g.IntN(3))
	if g.Replicas > 1 && g.IntN(5) == 0 {
		// They leap just before the storm, too briefly for a heartbeat to tell the others.
		g.Steps = append(g.Steps, Step{g.pause(), "set-clock", atStore, []string{"8760h"}})
		g.busy = pick(g.Rand, g.places(onReplica)...)
		leap, lasts := Step{0, "mint", g.busy, []string{"a", "ann", "24h"}}, time.Millisecond
		if editing {
			leap, lasts = Step{0, "change", g.busy, []string{"0", "limit"}}, 3*time.Millisecond
		}
		g.Steps = append(g.Steps, leap, Step{lasts, "mend-clock", atStore, nil})
	}
	for range pick(g.Rand, 1, 1, 2) {
		g.storm(3 + g.IntN(4))
	}
	return g.Schedule
}

type generator struct {
	*rand.Rand
	Schedule
	work, faults []verb
	// busy is where the latest admin went.
	busy string
	// ends holds what the next storm ends besides its own faults.
	ends []Step
}

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

// beginEdits gives the admins a token to change, often in a fleet of two versions, and
// often a backup that the changes to come will outdate.
func (g *generator) beginEdits() {
	if g.IntN(3) == 0 {
		g.Steps = append(g.Steps, Step{0, "downgrade", "e0", nil})
	}
	g.Steps = append(g.Steps, Step{0, "mint", "r0", []string{"a", everybody, pick(g.Rand, "10m", "7200h", "7200h")}})
	g.follow("derive", pick(g.Rand, g.places(onReplica)...), 10*time.Millisecond)
	if g.Replicas > 0 && g.IntN(5) == 0 {
		g.Steps = append(g.Steps, Step{0, "add-old-replica", atStore, nil})
		g.admins(2)
		// It leaves now, or among the faults.
		if g.ends = []Step{{g.pause(), "remove-old-replica", atStore, nil}}; g.IntN(2) == 0 {
			g.Steps, g.ends = append(g.Steps, g.ends...), nil
		}
	}
	if g.IntN(2) == 0 {
		g.admins(2)
		g.Steps = append(g.Steps, Step{g.pause(), "back-up", "r0", nil})
	}
	if slices.ContainsFunc(g.Steps, func(s Step) bool { return s.Verb == "downgrade" }) {
		g.ends = append(g.ends, Step{Verb: "upgrade", At: "e0"})
	}
}

// storm starts a number of different faults, and then ends them in any order.
func (g *generator) storm(faults int) {
	ends := g.ends
	g.ends = nil
	for dealt := map[string]bool{}; len(dealt) < faults; {
		v := pick(g.Rand, g.faults...)
		step := g.step(v)
		// The first lasts, so that even faults of an instant fall within another.
		if dealt[step.Verb+step.At] || len(dealt) == 0 && v.end == "" {
			continue
		}
		dealt[step.Verb+step.At], g.Steps = true, append(g.Steps, step)
		if v.end != "" {
			ends = append(ends, Step{Verb: v.end, At: step.At})
		}
		g.admins(pick(g.Rand, 0, 0, 1, 2))
	}
	g.admins(g.IntN(3))
	for _, n := range g.Perm(len(ends)) {
		ends[n].After = g.pause()
		g.Steps = append(g.Steps, ends[n])
		g.admins(g.IntN(3))
	}
	g.admins(1)
}

func (g *generator) admins(count int) {
	for range count {
		last := g.busy
		step := g.step(pick(g.Rand, g.work...))
		// After a sign-out, a shopper comes back: often to a replica that holds older ids.
		if g.Steps = append(g.Steps, step); step.Verb == "sign-out" && g.IntN(3) > 0 {
			g.follow("derive-again", pick(g.Rand, cmp.Or(last, step.At), pick(g.Rand, g.places(onReplica)...)), 0)
		}
		// Two admins change one token at once.
		if strings.HasPrefix(step.Verb, "change") && g.IntN(3) == 0 {
			v, _ := verbNamed(step.Verb)
			rival := g.step(v)
			rival.After, rival.Args[0] = pick(g.Rand, 0, 0, 300*time.Microsecond), step.Args[0]
			g.Steps = append(g.Steps, rival)
		}
	}
}

// follow adds a step for the newest token, which comes no sooner than after a delay.
func (g *generator) follow(name, at string, delay time.Duration) {
	v, _ := verbNamed(name)
	step := g.step(v)
	step.After, step.At, step.Args[0], g.busy = step.After+delay, at, "0", at
	g.Steps = append(g.Steps, step)
}

func (g *generator) step(v verb) Step {
	step := Step{After: g.pause(), Verb: v.name, At: pick(g.Rand, g.places(v.at)...)}
	// A fault does most harm to a replica that alone knows something.
	if !v.fault {
		g.busy = step.At
	} else if v.at&onReplica != 0 && g.IntN(3) == 0 {
		step.At = g.busy
	}
	for _, choices := range v.args {
		step.Args = append(step.Args, pick(g.Rand, choices...))
	}
	return step
}

// pause is mostly within a request, a heartbeat or a receipt's wait, and now and
// then longer than any wait.
func (g *generator) pause() time.Duration {
	if g.IntN(60) == 0 {
		return pick(g.Rand, 6*time.Second, 6*time.Second, 20*time.Second)
	}
	longest := pick(g.Rand, 2, 20, 20, 20, 200, 700, 3000)
	return time.Duration(g.IntN(longest*10)) * 100 * time.Microsecond
}
