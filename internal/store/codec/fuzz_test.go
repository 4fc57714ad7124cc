package codec_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
	"github.com/mintmark-auth/mintmark/revocation"
)

// FuzzStoredValues reads the parts of a logged event, which hold every encoding
// that a store has.
func FuzzStoredValues(f *testing.F) {
	const body = `{"entries":[{"kind":"token","id":"7","from_ms":1,"lapse":9},{"kind":"key","name":"k"}],"credentials":[{"id":"c"}]}`
	for _, e := range []revocation.Entry{
		{Kind: revocation.KindCutoff, Store: "s", Subject: "u", ID: 7, Lapse: 9},
		{Kind: revocation.KindCutoff, Store: "s", API: "rmz", ID: 7, Lapse: 9},
		{Kind: revocation.KindToken, ID: 7, From: 8, Lapse: 9},
		{Kind: revocation.KindHorizon, ID: 7, Lapse: 9},
		{Kind: revocation.KindCredential, Name: "c"},
	} {
		f.Add("1797857350321046-2264189643", []byte(body), e.Slot(), codec.PackEntry(e))
	}
	f.Fuzz(func(t *testing.T, position string, body []byte, entryKey string, packed []byte) {
		cursor, _ := store.ParseCursor(position)
		if again, err := store.ParseCursor(cursor.String()); err != nil || again != cursor || cursor.Position > codec.MaxNumber {
			t.Errorf("the cursor %s reads back as %s, %v", cursor, again, err)
		}
		if u, err := codec.Usage(packed, body[:min(len(body), 8)]); err == nil {
			once := codec.PackUsage(u)
			if again, err := codec.Usage(once, nil); err != nil || len(again.Days) != len(u.Days) || !bytes.Equal(codec.PackUsage(again), once) {
				t.Errorf("%+v reads back as %+v, %v", u, again, err)
			}
		}
		event, err := codec.Event(cursor, body, entryKey, packed)
		if err != nil {
			return
		}
		for _, e := range event.Entries {
			if again, err := codec.Entry(e.Slot(), codec.PackEntry(e)); err != nil || again != e {
				t.Errorf("%+v reads back as %+v, %v", e, again, err)
			}
		}
		if c, err := codec.Prepare(store.Change{Entries: event.Entries, Credentials: event.Credentials, Announce: true}); err == nil {
			if again, err := codec.Event(cursor, c.LogJSON, "", nil); err != nil || !slices.Equal(again.Entries, event.Entries) {
				t.Errorf("%+v reads back as %+v, %v", event, again, err)
			}
		}
	})
}
