package main

import (
	"regexp"
	"runtime/debug"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

func TestPrintable(t *testing.T) {
	for text, want := range map[string]string{
		"Zoë 店 👩\u200d🔧":  "Zoë 店 👩\u200d🔧",
		"\x1b[2J\u009b":   `\u001b[2J\u009b`,
		"a\tb\r\n\u2028":  `a\u0009b\u000d\u000a\u2028`,
		"\U000e0041 \xff": `\udb40\udc41 ` + "\ufffd",
	} {
		if got := printable(text); got != want {
			t.Errorf("printable(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestReceiptNamesThePending(t *testing.T) {
	var out strings.Builder
	receipt("Revoked.")(&printer{out: &out}, client.Receipt{Confirmed: 2, Pending: []string{"edge-7", "\x1b[1m"}})
	if want := "Revoked. Confirmed by 2 verifiers, but NOT by: edge-7, \\u001b[1m.\n"; !strings.HasPrefix(out.String(), want) {
		t.Errorf("got %q", out.String())
	}
}

func TestVerifiersThatAreTooOld(t *testing.T) {
	for member, marked := range map[string]bool{`,"too_old":true`: true, `,"too_old":false`: false, "": false} {
		var all fleet
		if err := json.Unmarshal([]byte(`{"verifiers":[{"name":"edge-7"`+member+`}]}`), &all); err != nil {
			t.Fatal(err)
		}
		var out strings.Builder
		p := &printer{out: &out}
		if showVerifiers(p, all); strings.HasSuffix(out.String(), "edge-7 (too old)\n") != marked || strings.Contains(p.notes.String(), "Upgrade") != marked {
			t.Errorf("%s: got %q and %q", member, &out, &p.notes)
		}
		if text, _ := json.Marshal(all); !strings.HasSuffix(string(text), `Z"`+member+"}]}") {
			t.Errorf("%s: the JSON is %s", member, text)
		}
	}
}

func TestShowCountsTheDerived(t *testing.T) {
	var out strings.Builder
	if showToken(&printer{out: &out}, client.Record{DerivedCount: 3}); !regexp.MustCompile(`(?m)^Derived +3$`).MatchString(out.String()) {
		t.Errorf("got %q", &out)
	}
}

func TestMeterShowsOnlyALongRun(t *testing.T) {
	var out strings.Builder
	m := newMeter(&out)
	m.interval = time.Hour
	m.show("early")
	m.last = m.last.Add(-time.Hour)
	m.show("%d%%", 50)
	m.show("too soon")
	if out.String() != "50%\n" {
		t.Errorf("got %q", out.String())
	}
}

func TestTokenFromStandardInput(t *testing.T) {
	for text, want := range map[string]string{
		"\ufeffa.b.c\r\n":                         "a.b.c",
		"\xff\xfea\x00.\x00b\x00\r\x00\n\x00":     "a.b",
		"\"Bearer a.b.c\"\n\n":                    "a.b.c",
		"first.token.here\nsecond.token.here\r\n": "",
		"\n": "",
	} {
		cmd := new(cobra.Command)
		cmd.SetContext(t.Context())
		cmd.SetIn(strings.NewReader(text))
		if got, err := readToken(cmd, "-"); got != want || (err != nil) != (want == "") {
			t.Errorf("%q gave %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestVersionSources(t *testing.T) {
	installed := func(v string) debug.BuildInfo { return debug.BuildInfo{Main: debug.Module{Version: v}} }
	for _, c := range []struct {
		got  build
		want string
	}{
		{describeBuild("v1.0.0", "abc", installed("v0.0.0-20260101000000-0123456789ab")), "v1.0.0 abc"},
		{describeBuild("", "", installed("v1.2.4-0.20260101000000-0123456789ab")), "v1.2.4-0.20260101000000-0123456789ab 0123456789ab"},
		{describeBuild("", "", debug.BuildInfo{Settings: []debug.BuildSetting{{Key: "vcs.revision", Value: "def"}}}), "(devel) def"},
		{describeBuild("", "", installed("v1.2.3")), "v1.2.3 unknown"},
	} {
		if got := c.got.Version + " " + c.got.Commit; got != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}

func TestStrangersOriginsStayText(t *testing.T) {
	var out strings.Builder
	showUsage(&printer{out: &out}, tokenUsage{
		RefusedBy: map[string]int64{"suspended": 2, "origin_not_allowed": 12, "\x1b[2J": 2},
		RefusedOrigins: []api.RefusedOrigin{
			{Origin: "https://sh\u043ep.example", Count: 9}, {Origin: "\x1b]0;x\a\n9\thttps://a\u200d\xff%s", Count: 3},
		},
	})
	want := `
REFUSED  CODE
12       origin_not_allowed
2        \u001b[2J
2        suspended

AT LEAST  REFUSED ORIGIN
9         https://sh\u043ep.example
3         \x1b]0;x\a\n9\thttps://a\u200d\xff%s
`
	if !strings.HasSuffix(out.String(), want) {
		t.Errorf("got %s", &out)
	}
}
