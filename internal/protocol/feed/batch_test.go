package feed

import (
	"bytes"
	"encoding/base64"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/revocation"
)

func packedText(entries ...revocation.Entry) string {
	var b bytes.Buffer
	if err := WriteReply(&b, slices.Values(entries), Reply{Version: Version, Packed: true, Cursor: "c"}); err != nil {
		panic(err)
	}
	return b.String()
}

func readAll(text string) (got []revocation.Entry, err error) {
	_, err = readReply(strings.NewReader(text), func(batch []revocation.Entry) { got = append(got, batch...) })
	return got, err
}

func TestPackedInAnyOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	sent := []revocation.Entry{dead(1<<53 - 1), {Kind: revocation.KindToken, ID: 1, Lapse: math.MaxInt64}, {Kind: revocation.KindToken, ID: 1, Lapse: 1}}
	for range 3 * BatchSize {
		sent = append(sent, revocation.Entry{Kind: revocation.KindToken, ID: 1 + random.Uint64N(1<<random.IntN(53)), Lapse: 1 + random.Int64N(1<<32)})
	}
	text := packedText(sent...)
	if got, err := readAll(text); err != nil || !slices.Equal(got, sent) || strings.Contains(text, "revoked") {
		t.Errorf("got %d entries of %d, and %v", len(got), len(sent), err)
	}
	if strings.Contains(replyText(nil, sent...), "packed") {
		t.Error("a verifier that did not ask got packed entries")
	}
}

// This is the example of docs/feed.md.
func TestPackedSpelling(t *testing.T) {
	text := packedText(
		revocation.Entry{Kind: revocation.KindToken, ID: 1797856126197646, Lapse: 1800451726},
		revocation.Entry{Kind: revocation.KindToken, ID: 1797856126197946, Lapse: 1800451725})
	if want := `{"packed":"nP6S/P/IsQac2oW1DdgEAQ=="}`; !strings.Contains(text, want) {
		t.Errorf("got %s", text)
	}
}

func TestMalformedPacking(t *testing.T) {
	for name, packed := range map[string][]byte{
		"an id alone":        {2, 2, 2},
		"a number cut short": {2, 0x82},
		"a number too long":  append(bytes.Repeat([]byte{0x82}, 11), 1, 2),
		"an id of zero":      {0, 2},
		"a negative id":      {2, 2, 3, 0},
		"a negative lapse":   {2, 1},
		"too many":           bytes.Repeat([]byte{2, 2}, BatchSize+1),
	} {
		got, err := readAll(`{"version":2}` + "\n" + `{"packed":"` + base64.StdEncoding.EncodeToString(packed) + `"}` + "\n")
		if len(got) > 0 || err == nil || !strings.Contains(err.Error(), "line 2") {
			t.Errorf("%s: got %d entries, and %v", name, len(got), err)
		}
	}
}
