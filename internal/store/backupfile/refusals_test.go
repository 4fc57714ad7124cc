package backupfile_test

import (
	"reflect"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/backuptest"
)

func TestOnlyVersion2HoldsRefusals(t *testing.T) {
	s, batches, err := backuptest.Read(backuptest.Large(t, 1))
	if err != nil {
		t.Fatal(err)
	}
	id := batches[1].Records[0].ID
	full := store.Usage{Refused: 2, RefusedBy: map[string]int64{"origin_not_allowed": 2}, RefusedOrigins: []usage.Origin{{Origin: "null", Count: 2}}}
	batches[1].Usage[id] = full
	for version, want := range map[int64]store.Usage{0: {Refused: 2}, 2: full} {
		s.Latest.BackupVersion = version
		_, again, err := backuptest.Read(backuptest.Write(t, s.Header, batches))
		if err != nil || !reflect.DeepEqual(again[1].Usage[id], want) {
			t.Errorf("version %d: got %+v, %v", version, again, err)
		}
	}
}
