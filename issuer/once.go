package issuer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store"
)

// keyField names an idempotency key in errors and warnings.
const keyField = "Idempotency-Key"

// Once returns the caller with an idempotency key. For a day, its mint or rotation with
// the same key and the same request gives the same token again.
func (c Caller) Once(key string) Caller {
	c.key = &key
	return c
}

func (c Caller) doubtKey() doubts {
	d := doubts{}
	switch {
	case c.key == nil:
	case *c.key == "":
		d[keyField] = "is empty, so a retry makes a second token; give it a value, or leave it out"
	case len(*c.key) < 16:
		d.name(keyField, c.key)
	default: // a random one can start or end in anything
		d.name(keyField, new("x"+*c.key+"x"))
	}
	return d
}

// probe tells a client whether a retry is safe. Its first try may have gone to any replica.
func (i *Issuer) probe(ctx context.Context) error {
	if err := i.fleet.CanChange(ctx); err != nil {
		return i.outage(ctx, err)
	}
	return fail(ErrNotFound, api.KeysHold)
}

// An attempt is one try at a request for a token. It is zero for a caller with no key.
type attempt struct {
	store.Attempt
	// first is the condition that no other try has succeeded meanwhile.
	first *store.Newest
}

// once calls try until it returns something other than [store.ErrConflict], unless an
// earlier request with the caller's key has made the token. The text of request says what is asked.
func (i *Issuer) once(ctx context.Context, c Caller, request func() string, try func(attempt) (Minted, error)) (Minted, error) {
	var a attempt
	if c.key != nil && *c.key != "" {
		a.Key, a.Request = hash(c.id + "\n" + *c.key)[:32], hash(fmt.Sprintf("%q %q %s", c.api, c.store, request()))[:32]
	}
	if a.Key != "" && c.ceiling.MintsPerMinute > 0 { // tries that overlap would each be counted
		n, _ := strconv.ParseUint(a.Key[:2], 16, 8)
		i.tries[n].Lock()
		defer i.tries[n].Unlock()
	}
	var refusal error
	for {
		if a.Key != "" {
			a.first = &store.Newest{Index: a.Index()}
			earlier, err := i.store.Records(ctx, a.first.Index, 0, 1)
			if err != nil {
				return Minted{}, i.outage(ctx, err)
			}
			for _, r := range earlier {
				if a.first.ID = r.ID; i.now().Unix() <= r.Created+store.AttemptLife {
					return i.repeat(ctx, c, &r, a)
				}
			}
		}
		if refusal != nil {
			return Minted{}, refusal
		}
		switch minted, err := try(a); {
		case a.Key != "" && (errors.Is(err, ErrConflict) || errors.Is(err, ErrTooMany)):
			refusal = err // which may be for what another try has just done
		case !errors.Is(err, store.ErrConflict):
			return minted, err
		}
	}
}

// repeat gives the token that an earlier try has made, if it still lives.
func (i *Issuer) repeat(ctx context.Context, c Caller, r *store.Record, a attempt) (Minted, error) {
	if r.Attempt != a.Attempt {
		return Minted{}, badField(keyField, "was used for another request in the last 24 hours; each request needs a key of its own")
	}
	if err := c.mayGrant(r.Scopes, r.Expires-r.Created); err != nil {
		return Minted{}, err
	}
	// The earlier try may have failed only for want of the store's copies.
	if _, err := i.replica.Commit(ctx, store.Change{}); err != nil {
		return Minted{}, i.outage(ctx, err)
	}
	s, err := i.sync(ctx)
	if err != nil {
		return Minted{}, err
	}
	t := i.describe(s, r)
	if !t.Live() {
		return Minted{}, fail(ErrConflict, "this Idempotency-Key made the token %d, which is %s; use a new key for a new token", t.ID, t.Status)
	}
	key, raw := i.signAgain(r)
	if key == nil {
		return Minted{}, fail(ErrConflict, "this Idempotency-Key made the token %d, whose key or hs_secret is gone; use a new key for a new token", t.ID)
	}
	return Minted{Token: t, Raw: raw, Repeated: true, Warnings: append(i.tooOldFor(new(claimsOf(r))), t.cautions()...)}, nil
}

// text is the same for requests that differ only in their layout, or in how a duration is spelt.
func (req *MintRequest) text() string {
	config := jsontext.Value(slices.Clone(req.Config))
	_ = config.Format(jsontext.ReorderRawObjects(true)) // a bad one stays as it is
	rest := *req
	rest.Config = config
	text, err := json.Marshal(&rest, json.Deterministic(true), jsontext.AllowInvalidUTF8(true), json.OmitZeroStructFields(true),
		json.WithMarshalers(json.MarshalFunc(func(d time.Duration) ([]byte, error) { return json.Marshal(int64(d)) })))
	return fmt.Sprint(string(text), err)
}
