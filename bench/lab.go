package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/pprof"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// A lab is what the sections share: programs, tokens and filled stores. It owns
// every process and file of a run.
type lab struct {
	plan
	options
	dir string
	// self is this program, and mintmark the product's binary.
	self, mintmark string
	// Issuers stay on issuerCore. Whatever is measured against them, or through
	// them, takes otherCore.
	issuerCore, otherCore int

	tokens   *tokens
	fixtures map[shape]*fixture

	mu        sync.Mutex
	processes []*process
}

func openLab(o options) (l *lab, err error) {
	l = &lab{plan: fullPlan(), options: o, fixtures: map[shape]*fixture{}}
	if o.quick {
		l.plan = quickPlan()
	}
	cores, err := allowedCores()
	if err != nil {
		return nil, err
	}
	if len(cores) < 2 {
		return nil, errors.New("the server and its load need a core each, and this process may use only one")
	}
	l.issuerCore, l.otherCore = cores[0], cores[1]
	if l.self, err = os.Executable(); err != nil {
		return nil, err
	}
	if l.tokens, err = newTokens(l.plan); err != nil {
		return nil, err
	}
	if o.profile != "" {
		if err := os.MkdirAll(o.profile, 0o750); err != nil {
			return nil, fmt.Errorf("-profile: %w", err)
		}
	}
	l.dir, err = os.MkdirTemp(o.scratch, "mintmark-bench-")
	return l, err
}

func (l *lab) close() {
	l.stopFrom(0)
	os.RemoveAll(l.dir)
}

// prepare builds the product, and fills the stores that the sections need.
func (l *lab) prepare(ctx context.Context, chosen []section) error {
	l.mintmark = filepath.Join(l.dir, "mintmark")
	build := exec.CommandContext(ctx, "go", "build", "-o", l.mintmark, "./cmd/mintmark")
	build.Dir = testenv.Root()
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("building mintmark: %w\n%s", err, out)
	}
	group, ctx := errgroup.WithContext(ctx)
	for _, s := range chosen {
		for _, shape := range s.fixtures {
			if l.fixtures[shape] == nil {
				f := &fixture{shape: shape}
				l.fixtures[shape] = f
				group.Go(func() error { return f.open(ctx, l) })
			}
		}
	}
	return group.Wait()
}

// runSection runs a section, and stops the processes that it started.
func (l *lab) runSection(ctx context.Context, s section, r *report) error {
	defer l.stopFrom(len(l.processes))
	return s.measure(ctx, l, r)
}

// profiled runs work, under a CPU profile of this process if those are wanted.
func (l *lab) profiled(name string, work func() error) error {
	if l.profile == "" {
		return work()
	}
	stop, err := startProfile(filepath.Join(l.profile, name+".prof"))
	if err != nil {
		return err
	}
	return errors.Join(work(), stop())
}

func startProfile(path string) (stop func() error, err error) {
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	if err := pprof.StartCPUProfile(file); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return func() error {
		pprof.StopCPUProfile()
		return file.Close()
	}, nil
}

// onOtherCore runs work with this process confined to the core that the issuers
// leave free.
func (l *lab) onOtherCore(work func() error) error {
	cores, err := allowedCores()
	if err != nil {
		return err
	}
	if err := pinSelf(l.otherCore); err != nil {
		return err
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	return errors.Join(work(), pinSelf(cores...))
}
