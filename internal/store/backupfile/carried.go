package backupfile

import (
	"cmp"
	"strconv"
	"strings"
	"time"
	"unique"

	"github.com/mintmark-auth/mintmark/internal/store"
)

// The first readers of this format refuse a member that they do not know. So what they lack
// travels at the end of an audit event's detail, which holds no tab otherwise.
const (
	// requestMark comes before the id of the event's request, and is the last.
	requestMark = "\trequest "
	// creatorMark comes before a record's creator in its mint's event, if the actor does not tell.
	creatorMark = "\tcreator "
	// useMark comes before a credential's latest use, in the event that made it.
	useMark = "\tlast used "
	// standIn is the detail of a mint's event that is there only because the real one was swept.
	standIn = "\tstand-in"
)

func packEvent(e store.AuditEvent) *store.AuditEvent {
	if e.RequestID != "" {
		e.Detail, e.RequestID = e.Detail+requestMark+e.RequestID, ""
	}
	return &e
}

func unpackEvent(e store.AuditEvent) store.AuditEvent {
	e.Detail, e.RequestID, _ = strings.Cut(e.Detail, requestMark)
	e.Detail, _, _ = strings.Cut(e.Detail, creatorMark)
	e.Detail, _, _ = strings.Cut(e.Detail, useMark)
	return e
}

// carried returns what follows a mark in e's detail.
func carried(e *store.AuditEvent, mark string) string {
	_, value, _ := strings.Cut(e.Detail, mark)
	value, _, _ = strings.Cut(value, "\t")
	return value
}

// carry puts a value into e's detail, in place of any that a restore by the first release left there.
func carry(e *store.AuditEvent, mark, value string) {
	requestID := e.RequestID
	*e = unpackEvent(*e)
	e.Detail, e.RequestID = e.Detail+mark+value, cmp.Or(requestID, e.RequestID)
}

// Creator returns the client id or the id of whoever made the token that has e's id, or
// nothing if e is not a mint. The first release stores an event just as a backup has it.
func Creator(e *store.AuditEvent) string {
	if e.Action != "token.mint" && e.Action != "token.rotate" || e.Target != strconv.FormatUint(e.ID, 10) {
		return ""
	}
	return cmp.Or(carried(e, creatorMark), e.Actor)
}

// credentialIDs maps the client ids of a backup's credentials to their ids.
type credentialIDs map[string]string

func (ids credentialIDs) add(c *store.Credential) { ids[c.ClientID] = c.Owner() }

// creator is [Creator] as a record has it, if the backup has that credential.
func (ids credentialIDs) creator(e *store.AuditEvent) string {
	name := Creator(e)
	return cmp.Or(ids[name], name)
}

// A mint is what a [Writer] keeps of a record until its event is due.
type mint struct {
	id             uint64
	created        int64
	store, creator unique.Handle[string]
}

func (w *Writer) noteMint(r *store.Record) {
	if r.CreatedBy != "" {
		w.mints = append(w.mints, mint{r.ID, r.Created, unique.Make(r.Store), unique.Make(r.CreatedBy)})
	}
}

// putEvent writes e, after the stand-ins for newer mints.
func (w *Writer) putEvent(e store.AuditEvent) {
	w.putStandIns(e.ID)
	var creator string
	if len(w.mints) > 0 && w.mints[0].id == e.ID {
		creator, w.mints = w.mints[0].creator.Value(), w.mints[1:]
	}
	if creator != "" && creator != w.ids.creator(&e) {
		carry(&e, creatorMark, creator)
	}
	if use := w.lastUsed[e.Target]; use > 0 && e.Action == "credential.create" {
		carry(&e, useMark, strconv.FormatInt(use, 10))
	}
	w.put(&line{Event: packEvent(e)})
}

func (w *Writer) putStandIns(above uint64) {
	for ; len(w.mints) > 0 && w.mints[0].id > above; w.mints = w.mints[1:] {
		m := &w.mints[0]
		w.counts.Events++
		w.put(&line{Event: &store.AuditEvent{
			ID: m.id, Time: time.Unix(m.created, 0).UTC(), Actor: m.creator.Value(), Action: "token.mint",
			Store: m.store.Value(), Target: strconv.FormatUint(m.id, 10), Detail: standIn,
		}})
	}
}

// IsStandIn reports whether an event is in a backup only to carry a record's creator.
func IsStandIn(e store.AuditEvent) bool { return e.Detail == standIn }

// Creator returns who made a token whose record does not say, or nothing if its event does not either.
func (s *Summary) Creator(id uint64) string {
	if creator, ok := s.creators[id]; ok {
		return creator.Value()
	}
	return ""
}

func (r *reader) noteCarried(e *store.AuditEvent) {
	if _, wanted := r.creators[e.ID]; wanted {
		r.creators[e.ID] = unique.Make(r.ids.creator(e))
	}
	if use, _ := strconv.ParseInt(carried(e, useMark), 10, 64); use > r.LastUsed[e.Target] {
		if r.LastUsed == nil {
			r.LastUsed = map[string]int64{}
		}
		r.LastUsed[e.Target] = use
	}
}
