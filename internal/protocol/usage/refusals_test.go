package usage

import (
	"slices"
	"strconv"
	"strings"
	"testing"
)

func countOf(list []Origin, origin string) int64 {
	if i := slices.IndexFunc(list, func(o Origin) bool { return o.Origin == origin }); i >= 0 {
		return list[i].Count
	}
	return 0
}

func TestAFloodOfOriginsHidesNoFrequentOne(t *testing.T) {
	list := AddOrigin(nil, "before", 2, Sum)
	for n := range 100_000 {
		if list = AddOrigin(list, strconv.Itoa(n), 1, Sum); n >= 50_000 && n%5 == 0 {
			list = AddOrigin(list, "during", 1, Sum)
		}
	}
	list = AddOrigin(AddOrigin(list, "after", 1, Sum), "after", 2, Sum)
	var top []string
	for _, o := range list[:3] {
		top = append(top, o.Origin+" "+strconv.FormatInt(o.Count, 10))
	}
	if want := []string{"during 10000", "after 3", "before 2"}; !slices.Equal(top, want) || len(list) != MaxOrigins || list[3].Count != 1 {
		t.Errorf("got %v, want %v and then ones", list, want)
	}
}

func TestOldLargeCountsKeepNoNewOriginOut(t *testing.T) {
	var list []Origin
	for n := range int64(MaxOrigins) {
		list = AddOrigin(list, "old"+strconv.FormatInt(n, 10), (n+1)*1e6, Sum)
	}
	for n := range 1000 {
		for _, origin := range []string{"a", "b", strconv.Itoa(n)} {
			list = AddOrigin(list, origin, 1, Sum)
		}
	}
	for _, origin := range []string{"a", "b"} {
		if n := countOf(list, origin); n < 500 || n > 1000 {
			t.Errorf("%s counts %d of its 1000 in %v", origin, n, list)
		}
	}
}

func TestAFewStrangersTakeOnePlace(t *testing.T) {
	var list []Origin
	for n := range MaxOrigins {
		list = AddOrigin(list, "shop"+strconv.Itoa(n), 30, Sum)
	}
	for n := range 15 {
		list = AddOrigin(list, strconv.Itoa(n), 1, Sum)
	}
	if list[MaxOrigins-2].Count != 30 {
		t.Errorf("origins that came once have displaced frequent ones: %v", list)
	}
}

func TestOriginLabel(t *testing.T) {
	longest := "https://" + strings.Repeat("a", 254) + ":65535"
	for origin, want := range map[string]string{
		longest: longest, "null": "null", "shop.example": "shop.example", "<b>": "<b>", "": "(none)",
		longest + longest: "(invalid)", "\xff": "(invalid)", "a\x1b[2J": "(invalid)", "https://a\u202e": "(invalid)",
		"https://a.example   9999 https://b.example": "(invalid)",
		"https://*.example.com":                      "(invalid)", "https://ann:secret@example.com": "(invalid)", "https://example.com/?key=secret": "(invalid)",
	} {
		if got := OriginLabel(origin); got != want || OriginLabel(got) != got {
			t.Errorf("%q is called %q, want %q", origin, got, want)
		}
	}
}

func TestCodesFitInAList(t *testing.T) {
	if len(Codes()) > MaxOrigins {
		t.Error("Redis would drop a code")
	}
}
