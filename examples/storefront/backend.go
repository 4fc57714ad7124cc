package main

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/client"
)

// A backend gives each signed-in shopper a short token of their own. It needs only
// the id of the shop's token, never the token itself.
type backend struct {
	// deriver's credential has only DERIVE. revoker's has TRANSACT, which can mint
	// too: a larger shop would keep that one in a service of its own.
	deriver, revoker  *client.Client
	storeID, parentID string
	ttl               time.Duration
	sessions          sessions
}

func (b *backend) handler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /account/sign-in/{shopper}", b.signIn)
	mux.HandleFunc("POST /account/token", b.token)
	mux.HandleFunc("POST /account/sign-out", b.signOutEverywhere)
	return http.NewCrossOriginProtection().Handler(mux)
}

func shoppers() []string { return []string{"A", "B"} }

// subject has a prefix, so that it is never the store's id. That is the subject of the
// shop's own token, and revoking it would end every shopper.
func subject(shopper string) string { return "customer-" + shopper }

// signIn takes the shopper's word for who they are. Check a password or a passkey here.
func (b *backend) signIn(w http.ResponseWriter, r *http.Request) {
	shopper := r.PathValue("shopper")
	if !slices.Contains(shoppers(), shopper) {
		refuse(w, http.StatusNotFound, "unknown_shopper", "There is no such shopper.")
		return
	}
	b.sessions.begin(w, r, shopper)
	w.WriteHeader(http.StatusNoContent)
}

// token derives a shopper's first token, and each one after it.
func (b *backend) token(w http.ResponseWriter, r *http.Request) {
	shopper, ok := b.signedIn(w, r)
	if !ok {
		return
	}
	derived, err := b.deriver.Derive(r.Context(), b.parentID, client.DeriveRequest{Subject: subject(shopper), TTL: b.ttl})
	if errors.Is(err, client.ErrConflict) {
		refuse(w, http.StatusForbidden, "shop_closed", "The shop's own token has been revoked or has expired, so no shopper can get one.")
		return
	} else if err != nil {
		slog.Error("cannot derive a token", "error", err)
		refuse(w, http.StatusServiceUnavailable, "unavailable", "The shop cannot get you a token just now.")
		return
	}
	for _, warning := range derived.Warnings {
		slog.Warn(warning)
	}
	// If the shopper signed out meanwhile, this token may have missed the revocation.
	if _, ok := b.signedIn(w, r); !ok {
		return
	}
	reply(w, http.StatusOK, struct {
		Shopper string `json:"shopper"`
		Token   string `json:"token"`
		// ExpiresIn is in seconds, since a browser's clock may be wrong.
		ExpiresIn float64 `json:"expires_in"`
	}{shopper, derived.Token, time.Until(derived.ExpiresAt).Seconds()})
}

// signOutEverywhere ends the sessions first, or another device would simply renew.
func (b *backend) signOutEverywhere(w http.ResponseWriter, r *http.Request) {
	shopper, ok := b.signedIn(w, r)
	if !ok {
		return
	}
	b.sessions.endAll(w, shopper)
	// Closing the page must not call the revocation off.
	receipt, err := b.revoker.RevokeSubject(context.WithoutCancel(r.Context()), b.storeID, subject(shopper))
	if err != nil || len(receipt.Pending) > 0 {
		slog.Error("a sign-out is not confirmed", "error", err, "pending", receipt.Pending)
		refuse(w, http.StatusServiceUnavailable, "unconfirmed", "You are signed out, but your other devices may work for another "+b.ttl.String()+".")
		return
	}
	w.WriteHeader(http.StatusNoContent)
}

// signedIn returns the shopper, or refuses the request.
func (b *backend) signedIn(w http.ResponseWriter, r *http.Request) (shopper string, ok bool) {
	if shopper, ok = b.sessions.shopper(r); !ok {
		refuse(w, http.StatusUnauthorized, "signed_out", "You are signed out. Sign in to use the cart.")
	}
	return shopper, ok
}

// refuse answers in the shape of the edge's refusals, so that the page reads both alike.
func refuse(w http.ResponseWriter, status int, code, message string) {
	type problem struct {
		Code    string `json:"code"`
		Message string `json:"message"`
	}
	reply(w, status, struct {
		Error problem `json:"error"`
	}{problem{code, message}})
}

func reply[T any](w http.ResponseWriter, status int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	// A failure here is the client going away.
	_ = json.MarshalWrite(w, body)
}
