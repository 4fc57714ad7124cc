package sim

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/issuer"
)

// This file is admin.go for changes, suspensions and backups.

// draft reads a step's argument, such as limit+origins. A value that it makes from a
// number is like no other.
func draft(arg string, number int64) (req issuer.ChangeRequest, values map[string]string) {
	values = map[string]string{}
	for word := range strings.SplitSeq(arg, "+") {
		switch text := strconv.FormatInt(number, 10); word {
		case "name":
			req.Name = &text
		case "limit":
			req.RateLimit, values[terms.RateLimit] = &number, text
		case "caller":
			req.CallerLimit, values[terms.CallerLimit] = &number, text
		case "origins":
			req.Origins = []string{"https://shop" + text + ".example"}
			values[terms.Origins] = req.Origins[0]
		case "ips":
			req.IPs = []string{"10." + text + ".0.0/16"}
			values[terms.IPs] = req.IPs[0]
		case "lift":
			req.Origins, req.Nulls, values[terms.Origins], values[terms.RateLimit] = []string{}, []string{terms.RateLimit}, "", "0"
		case "suspend", "resume":
			req.Suspended, values[terms.Suspended] = new(word == "suspend"), strconv.FormatBool(word == "suspend")
		}
	}
	return req, values
}

func (w *world) change(n *node, args []string) {
	w.withToken(n, (*token).stored, args[0], func(ctx context.Context, p *process, t *token) {
		_, _ = w.changeAt(ctx, p, &edit{token: t}, args[1])
	})
}

// changeIfMatch reads a token, thinks for a while, and changes it unless somebody else has.
func (w *world) changeIfMatch(n *node, args []string) {
	w.withToken(n, (*token).stored, args[0], func(ctx context.Context, p *process, t *token) {
		e := &edit{token: t, asked: time.Now()}
		if record, err := w.readAt(ctx, p, t); err == nil {
			e.tag, e.read = record.ETag(), time.Now()
			time.Sleep(duration(args[2]))
			_, _ = w.changeAt(ctx, p, e, args[1])
		}
	})
}

func (w *world) readAt(ctx context.Context, p *process, t *token) (issuer.Token, error) {
	owed := w.owedBy(p)
	record, err := p.issuer.Token(ctx, p.root, t.jti())
	if err == nil {
		w.locked(func() { w.checkRecord(p.node, t, &record, owed) })
	}
	return record, err
}

func (w *world) changeAt(ctx context.Context, p *process, e *edit, fields string) (*order, error) {
	var number int64
	w.locked(func() { w.drafts++; number = w.drafts })
	req, values := draft(fields, number)
	if e.tag != "" {
		req.IfMatch = []string{e.tag}
	}
	for _, field := range terms.Fields() {
		if value, ok := values[field]; ok {
			e.writes = append(e.writes, &write{setting: setting{token: e.token, field: field}, value: value})
		}
	}
	owed := w.owedBy(p)
	return w.apply(p, e, fmt.Sprint("change ", e.token, " to ", values), func() (issuer.Receipt, error) {
		changed, err := p.issuer.Change(ctx, p.root, e.token.jti(), req)
		if err == nil {
			w.locked(func() { w.checkRecord(p.node, e.token, &changed.Token, owed) })
		}
		return changed.Receipt, err
	})
}

func (w *world) suspendStore(n *node, args []string) { w.setStore(n, args[0], true) }
func (w *world) resumeStore(n *node, args []string)  { w.setStore(n, args[0], false) }

func (w *world) setStore(n *node, store string, suspended bool) {
	w.request(n, func(ctx context.Context, p *process) {
		c := &write{setting: suspensionOf(store), value: strconv.FormatBool(suspended)}
		_, _ = w.apply(p, &edit{writes: []*write{c}}, fmt.Sprint("set ", c), func() (issuer.Receipt, error) {
			return p.issuer.SuspendStore(ctx, p.root, store, suspended)
		})
	})
}

// apply is [world.end] for an edit.
func (w *world) apply(p *process, e *edit, what string, do func() (issuer.Receipt, error)) (_ *order, err error) {
	e.order = &order{what: what, covers: nothing}
	w.end(p, e.order, func() (receipt issuer.Receipt, _ error) {
		w.locked(func() { w.noteEdit(e) })
		receipt, err = do()
		w.locked(func() { w.noteOutcome(e, err) })
		return receipt, err
	})
	return e.order, err
}

func nothing(*token) bool { return false }

// noteSuccessor holds a rotation to the old token's values. Verifiers learn of a
// suspension that it carries as they do of any other.
func (w *world) noteSuccessor(o *order, old, next *token, record *issuer.Token, owed debt) {
	w.checkRecord(o.by.node, old, record, owed)
	if record.Suspended {
		e := &edit{order: o, writes: []*write{{setting: setting{token: next, field: terms.Suspended}, value: "true"}}}
		w.noteEdit(e)
		e.over = time.Now()
	}
}

// A backup is a file, and the writes that must be in it.
type backup struct {
	file  []byte
	holds []*write
}

func (w *world) backUp(n *node, _ []string) {
	w.request(n, func(ctx context.Context, p *process) {
		var file bytes.Buffer
		owed := w.owedBy(p)
		if errors.Join(p.issuer.Backup(ctx, p.root, &file), p.proceed()) == nil {
			w.locked(func() { w.backups = append(w.backups, backup{file.Bytes(), w.stillOwed(owed)}) })
		}
	})
}

func (w *world) restore(n *node, args []string) {
	w.request(n, func(ctx context.Context, p *process) { w.restoreAt(ctx, p, args[0]) })
}

// restoreAt gets a receipt, which is one more for each write in the backup.
func (w *world) restoreAt(ctx context.Context, p *process, which string) {
	var b backup
	if w.locked(func() { b, _ = recent(w.backups, which) }); b.file == nil {
		return
	}
	o := &order{what: "restore a backup", covers: nothing}
	w.end(p, o, func() (issuer.Receipt, error) {
		w.locked(func() {
			w.restored = true
			for _, c := range b.holds {
				c.receipts = append(c.receipts, o)
			}
		})
		receipt, err := p.issuer.Restore(ctx, p.root, bytes.NewReader(b.file), func(_, _ api.Counts) {})
		if err != nil {
			return receipt, fmt.Errorf("%w: %s", errNoReceipt, err.Error()) // a full store may refuse it
		}
		return receipt, nil
	})
}
