package client

import (
	"cmp"
	stdjson "encoding/json"
	"strconv"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

// A Record describes a minted token. What the token lacks is zero. In JSON it is
// the API's record, with "etag" and "replayed" added.
type Record struct {
	ID string
	// Token is the token itself. Only [Client.Mint] and [Client.Rotate] set it,
	// and the issuer cannot show it again.
	Token string
	// Status is "active", "suspended", "revoked" or "expired". Take any other for not active.
	Status string
	// Suspended is the token's own suspension, and StoreSuspended its store's.
	Suspended, StoreSuspended bool
	// ETag is for [ChangeRequest.IfMatch]. The records of a list have none.
	ETag string
	// Replayed says that an earlier request with the same idempotency key made the token.
	Replayed bool

	// These are as in a [MintRequest], with the defaults filled in and changes applied.
	StoreID, Name, Subject, Audience, Env, Alg string
	Scopes, Origins, IPs                       []string
	RateLimit, CallerLimit                     int64
	Config                                     stdjson.RawMessage
	NotBefore, ExpiresAt                       time.Time

	// KeyID names the key that signed the token, and Suffix is its last characters.
	KeyID, Suffix string
	// API names the compatible API that minted it.
	API       string
	CreatedAt time.Time
	// CreatedBy is the id of the credential that minted it, "root", or the person.
	// It is empty if the issuer does not know.
	CreatedBy string
	// RotatedFrom is the id of the token that it replaced, and ReplacedBy of the one that
	// replaced it. The records of a list have no ReplacedBy.
	RotatedFrom, ReplacedBy string
	// EndsAt is the end of its grace period, once it has been rotated.
	EndsAt time.Time

	// UsageCount and LastUsedAt include the use of the tokens derived from it, and
	// DerivedCount is their number. All three lag a little.
	UsageCount, DerivedCount int64
	LastUsedAt               time.Time
	// UsageUnknown says that the issuer could not read those three, which are then zero.
	UsageUnknown bool

	// Receipt, from [Client.Change], is for the change. From [Client.Rotate] it is for the
	// end of the old token, or nil if the issuer could not tell which verifiers know.
	Receipt *Receipt
	// Warnings name what was doubtful in a request that was granted. Log them.
	Warnings []string
}

func (r Record) whole() bool { return r.ID != "" && r.Status != "" }

type recordJSON struct {
	api.Token
	ETag     string `json:"etag,omitzero"`
	Replayed bool   `json:"replayed,omitzero"`
}

// UnmarshalJSON reads a record as the API writes it.
func (r *Record) UnmarshalJSON(data []byte) error {
	var body recordJSON
	if err := json.Unmarshal(data, &body); err != nil {
		return err
	}
	t := &body.Token
	*r = Record{
		ID: t.ID, Token: t.Token, Status: t.Status, Suspended: t.Suspended, StoreSuspended: t.StoreSuspended, ETag: body.ETag, Replayed: body.Replayed,
		StoreID: t.StoreID, Name: t.Name, Subject: t.Subject, Audience: t.Audience, Env: t.Env, Alg: t.Alg,
		Scopes: t.Scopes, Origins: t.Origins, IPs: t.IPs, RateLimit: orZero(t.RateLimit), CallerLimit: orZero(t.CallerLimit),
		NotBefore: orZero(t.NotBefore), ExpiresAt: t.ExpiresAt, KeyID: t.KeyID, Suffix: t.Suffix, API: t.API, CreatedAt: t.CreatedAt, EndsAt: t.EndsAt,
		UsageCount: t.UsageCount, DerivedCount: t.DerivedCount, LastUsedAt: orZero(t.LastUsedAt), Warnings: t.Warnings, CreatedBy: orZero(t.CreatedBy),
		UsageUnknown: t.UsageUnknown,
	}
	if t.Config.Kind() != 'n' {
		r.Config = stdjson.RawMessage(t.Config)
	}
	if t.RotatedFrom != 0 {
		r.RotatedFrom = strconv.FormatUint(t.RotatedFrom, 10)
	}
	if t.ReplacedBy != 0 {
		r.ReplacedBy = strconv.FormatUint(t.ReplacedBy, 10)
	}
	if t.Receipt != nil {
		r.Receipt = &Receipt{Confirmed: t.Receipt.Confirmed, Pending: t.Receipt.Pending}
	}
	return nil
}

// MarshalJSON writes a record as the API does.
func (r Record) MarshalJSON() (_ []byte, err error) {
	t := api.Token{
		ID: r.ID, Token: r.Token, Status: r.Status, Suspended: r.Suspended, StoreSuspended: r.StoreSuspended,
		StoreID: r.StoreID, Name: r.Name, Subject: r.Subject, Audience: r.Audience, Env: r.Env, Alg: r.Alg,
		Scopes: r.Scopes, Origins: r.Origins, IPs: r.IPs, RateLimit: orNil(r.RateLimit), CallerLimit: orNil(r.CallerLimit), Config: jsontext.Value(r.Config),
		NotBefore: timeOrNil(r.NotBefore), ExpiresAt: r.ExpiresAt, KeyID: r.KeyID, Suffix: r.Suffix, API: r.API, CreatedAt: r.CreatedAt, EndsAt: r.EndsAt,
		UsageCount: r.UsageCount, DerivedCount: r.DerivedCount, LastUsedAt: timeOrNil(r.LastUsedAt), Warnings: r.Warnings, CreatedBy: orNil(r.CreatedBy),
		UsageUnknown: r.UsageUnknown,
	}
	if t.RotatedFrom, err = strconv.ParseUint(cmp.Or(r.RotatedFrom, "0"), 10, 64); err != nil {
		return nil, err
	}
	if t.ReplacedBy, err = strconv.ParseUint(cmp.Or(r.ReplacedBy, "0"), 10, 64); err != nil {
		return nil, err
	}
	if r.Receipt != nil {
		t.Receipt = &api.Receipt{Confirmed: r.Receipt.Confirmed, Pending: r.Receipt.Pending}
	}
	return json.Marshal(&recordJSON{t, r.ETag, r.Replayed})
}

func orZero[T any](p *T) T { return *cmp.Or(p, new(T)) }

func orNil[T ~string | ~int64](value T) *T {
	if value == *new(T) {
		return nil
	}
	return &value
}

func timeOrNil(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return &t
}
