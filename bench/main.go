// Bench measures Mintmark beside its peers, and prints a table of ratios.
// docs/performance.md describes the method. It needs Linux and two cores.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// A section is a part of the benchmark that can run alone.
type section struct {
	name     string
	measure  func(context.Context, *lab, *report) error
	fixtures []shape
}

// sections lists them in the order of a run. Those that compare sizes come
// before mint, which makes the large stores larger.
func sections() []section {
	sized := []shape{{embedded, small}, {embedded, large}, {onRedis, small}, {onRedis, large}}
	return []section{
		{"shoppers", measureShoppers, []shape{{embedded, large}}},
		{"gate", measureGate, []shape{{embedded, large}}},
		{"verify", measureVerify, []shape{{embedded, large}}},
		{"snapshot", measureSnapshot, []shape{{embedded, large}}},
		{"memory", measureMemory, []shape{{embedded, large}}},
		{"change", measureChange, []shape{{embedded, small}, {embedded, changed}}},
		{"find", measureFind, []shape{{embedded, tiny}, {embedded, large}, {onRedis, tiny}, {onRedis, large}}},
		{"scale", measureScale, sized},
		{"backup", measureBackup, sized},
		{"receipt", measureReceipt, []shape{{embedded, empty}, {onRedis, empty}, {embedded, large}}},
		{"mint", measureMint, []shape{{embedded, large}, {onRedis, large}}},
		{"capacity", measureCapacity, []shape{{embedded, empty}, {onRedis, empty}, {embedded, large}, {onRedis, large}}},
		{"shards", measureShards, nil},
		{"derive", measureDerive, []shape{{embedded, small}, {onRedis, small}}},
		{"footprint", measureFootprint, []shape{{embedded, fresh}, {onRedis, fresh}}},
	}
}

type options struct {
	only, profile, docs, scratch string
	quick, write                 bool
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	var err error
	if isChild() {
		err = runChild(ctx, os.Args[2], os.Args[3:])
	} else {
		_, err = run(ctx, parseFlags(), os.Stdout, os.Stderr)
	}
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func parseFlags() (o options) {
	flag.StringVar(&o.only, "only", "", "run only these `sections`, of "+strings.Join(sectionNames(), ","))
	flag.BoolVar(&o.quick, "quick", false, "use small sizes and short runs, whose figures mean nothing")
	flag.StringVar(&o.profile, "profile", "", "write CPU profiles into this `folder`")
	flag.BoolVar(&o.write, "write", false, "rewrite the figures in performance.md, and performance.svg")
	flag.StringVar(&o.docs, "docs", filepath.Join(testenv.Root(), "docs"), "the `folder` that -write writes to")
	flag.StringVar(&o.scratch, "scratch", "/var/tmp", "a `folder` on a real disk, for the stores")
	flag.Parse()
	if flag.NArg() > 0 {
		fmt.Fprintf(os.Stderr, "bench: unexpected argument %q; name sections as -only verify,gate\n", flag.Arg(0))
		os.Exit(2)
	}
	return o
}

func sectionNames() (names []string) {
	for _, s := range sections() {
		names = append(names, s.name)
	}
	return names
}

// choose returns the sections that o asks for.
func (o options) choose() ([]section, error) {
	names := strings.Fields(strings.ReplaceAll(o.only, ",", " "))
	if o.write && (o.profile != "" || o.only != "") {
		return nil, errors.New("-write publishes a whole run of the real binary, so it goes with neither -only nor -profile")
	}
	for _, name := range names {
		if !slices.Contains(sectionNames(), name) {
			return nil, fmt.Errorf("-only: there is no section %q; choose from %s", name, strings.Join(sectionNames(), ","))
		}
	}
	return slices.DeleteFunc(sections(), func(s section) bool { return len(names) > 0 && !slices.Contains(names, s.name) }), nil
}

// run measures and prints. A missed target is a result, and not an error. A
// section that fails is void: it adds no figure, and the others go on.
func run(ctx context.Context, o options, out, progress io.Writer) (*report, error) {
	chosen, err := o.choose()
	if err != nil {
		return nil, err
	}
	l, err := openLab(o)
	if err != nil {
		return nil, err
	}
	defer l.close()

	timed := func(name string, step func() error) error {
		fmt.Fprintf(progress, "%-10s", name)
		start := time.Now()
		err := step()
		fmt.Fprintln(progress, time.Since(start).Round(100*time.Millisecond))
		return err
	}
	if err := timed("set-up", func() error { return l.prepare(ctx, chosen) }); err != nil {
		return nil, err
	}
	r := &report{conditions: l.conditions()}
	var void error
	for _, s := range chosen {
		before := *r
		if err := timed(s.name, func() error { return l.runSection(ctx, s, r) }); err != nil {
			*r, void = before, errors.Join(void, fmt.Errorf("%s is void: %w", s.name, cmp.Or(context.Cause(ctx), err)))
		}
		if ctx.Err() != nil {
			void = cmp.Or(void, context.Cause(ctx))
			break
		}
	}
	r.print(out)
	if void != nil || !o.write {
		return r, void
	}
	return r, r.publish(o.docs)
}
