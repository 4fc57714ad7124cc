package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

func allowedCores() (cores []int, err error) {
	var set unix.CPUSet
	if err := unix.SchedGetaffinity(0, &set); err != nil {
		return nil, err
	}
	for core := 0; len(cores) < set.Count(); core++ {
		if set.IsSet(core) {
			cores = append(cores, core)
		}
	}
	return cores, nil
}

// pinSelf confines every thread of this process.
func pinSelf(cores ...int) error {
	list := make([]string, len(cores))
	for n, core := range cores {
		list[n] = strconv.Itoa(core)
	}
	if out, err := exec.Command("taskset", "-apc", strings.Join(list, ","), strconv.Itoa(os.Getpid())).CombinedOutput(); err != nil {
		return fmt.Errorf("taskset: %w: %s", err, out)
	}
	return nil
}

// findProgram also looks where Debian puts daemons.
func findProgram(name string) (string, error) {
	for _, candidate := range []string{name, filepath.Join("/usr/sbin", name)} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s is not installed", name)
}

// cpu is the processor time that p has used, in seconds.
func (p *process) cpu() (float64, error) {
	// This is clock_getcpuclockid(3). The times in /proc are too coarse.
	clock := int32(^p.cmd.Process.Pid<<3 | 2)
	var t unix.Timespec
	if err := unix.ClockGettime(clock, &t); err != nil {
		return 0, fmt.Errorf("the CPU time of %s: %w", p.name, err)
	}
	return time.Duration(t.Nano()).Seconds(), nil
}

// peakResident is the most memory that p has ever had resident, in bytes.
func (p *process) peakResident() (float64, error) {
	kib, err := strconv.ParseFloat(procField(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid), "VmHWM"), 64)
	if err != nil {
		return 0, fmt.Errorf("the resident memory of %s: %w", p.name, err)
	}
	return kib * 1024, nil
}

// procField returns a value from a file of "name: value" lines, without its
// "kB", or "unknown".
func procField(path, name string) string {
	text, _ := os.ReadFile(path) // an unreadable file has no fields
	for line := range strings.Lines(string(text)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSuffix(strings.TrimSpace(value), " kB")
		}
	}
	return "unknown"
}

// conditions describes the machine and the programs of a run.
func (l *lab) conditions() string {
	kib, _ := strconv.ParseFloat(procField("/proc/meminfo", "MemTotal"), 64) // zero if unknown
	text := fmt.Sprintf("Measured on %s: %s, %d cores, %.0f GiB, %s/%s, %s, HAProxy %s, Redis %s, wrk %s.",
		time.Now().Format(time.DateOnly), procField("/proc/cpuinfo", "model name"), runtime.NumCPU(), kib/(1<<20),
		runtime.GOOS, runtime.GOARCH, runtime.Version(), versionOf("haproxy"), versionOf("redis-server"), versionOf("wrk"))
	if l.quick {
		text += " This was a quick run, at small sizes: its figures mean nothing."
	}
	return text
}

func versionOf(program string) string {
	path, err := findProgram(program)
	if err != nil {
		return "missing"
	}
	out, _ := exec.Command(path, "-v").CombinedOutput() // wrk prints its version, and fails
	return string(regexp.MustCompile(`\d+\.\d+\.\d+`).Find(out))
}
