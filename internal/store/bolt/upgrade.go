package bolt

import (
	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/store"
)

// adopt returns what must be assumed of a file that the first release wrote last.
// That kept no expiries by cutoff key, so its tokens are strays. But if each has a
// record, those tell which have subjects, and shoppers' cutoffs need outlast no others.
func (t *txn) adopt(l store.Latest) store.Latest {
	if !t.neverRestored() {
		return l.WithStrays(l.Expiry)
	}
	l.Stray = max(l.Stray, l.Expiry)
	for _, data := range t.from(bucketRecords, nil) {
		var r store.Record
		if json.Unmarshal(data, &r) != nil {
			return l.WithStrays(l.Expiry)
		}
		if r.Subject != r.Store {
			l.SubjectExpiry = max(l.SubjectExpiry, r.Expires)
		}
	}
	return l
}

// neverRestored reports whether the audit log reaches back to the first key, and shows
// no restore. Only a restore gives a file tokens that have no record.
func (t *txn) neverRestored() (sure bool) {
	for _, data := range t.from(bucketAudit, nil) {
		var e store.AuditEvent
		if json.Unmarshal(data, &e) != nil || e.Action == "backup.restore" || !sure && e.Action != "key.create" {
			return false
		}
		sure = true
	}
	return sure
}
