package main

import (
	"cmp"
	"fmt"
	"regexp"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"
)

// A release sets these with -ldflags "-X main.version=… -X main.commit=…".
var version, commit string

// pseudoVersion is all that "go install" leaves of the commit.
var pseudoVersion = regexp.MustCompile(`[-.]\d{14}-([0-9a-f]{12})(\+|$)`)

type build struct {
	Version  string `json:"version"`
	Commit   string `json:"commit"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func currentBuild() build {
	info, _ := debug.ReadBuildInfo()
	return describeBuild(version, commit, orZero(info))
}

func describeBuild(version, commit string, info debug.BuildInfo) build {
	for _, s := range info.Settings {
		if s.Key == "vcs.revision" {
			commit = cmp.Or(commit, s.Value)
		}
	}
	if m := pseudoVersion.FindStringSubmatch(info.Main.Version); m != nil {
		commit = cmp.Or(commit, m[1])
	}
	return build{cmp.Or(version, info.Main.Version, "(devel)"), cmp.Or(commit, "unknown"), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
}

func (b build) String() string {
	return fmt.Sprintf("mintmark %s (commit %s, %s, %s)", b.Version, b.Commit, b.Go, b.Platform)
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version and the commit", Args: takes(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return output(cmd, currentBuild(), func(p *printer, b build) { p.line("%s", b) })
		},
	}
}
