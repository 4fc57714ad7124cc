package main

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

// newShop returns a backend on a real issuer, and the session of a shopper. Each
// request to the issuer goes through before, which may fail it.
func newShop(t *testing.T, before func(*http.Request) error) (*backend, *http.Cookie) {
	t.Helper()
	url := harness.Issuer(t).URL
	b, err := openShop(t.Context(), node{url, harness.RootSecret}, "https://shop.example", time.Minute)
	if err != nil {
		t.Fatal(err)
	}
	if before != nil {
		b.deriver, err = client.New(client.Options{Server: url, Secret: harness.RootSecret, HTTPClient: &http.Client{Transport: hook(before)}})
		if b.revoker = b.deriver; err != nil {
			t.Fatal(err)
		}
	}
	session, err := http.ParseSetCookie(post(b, "sign-in/A", nil, "same-origin").Header().Get("Set-Cookie"))
	if err != nil {
		t.Fatal(err)
	}
	return b, session
}

type hook func(*http.Request) error

func (h hook) RoundTrip(r *http.Request) (*http.Response, error) {
	if err := h(r); err != nil {
		return nil, err
	}
	return http.DefaultTransport.RoundTrip(r)
}

func post(b *backend, route string, session *http.Cookie, site string) *httptest.ResponseRecorder {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/account/"+route, nil)
	r.Header.Set("Sec-Fetch-Site", site)
	if session != nil {
		r.AddCookie(session)
	}
	b.handler().ServeHTTP(w, r)
	return w
}

func want(t *testing.T, b *backend, route string, session *http.Cookie, text string) {
	t.Helper()
	if got := post(b, route, session, "same-origin").Body.String(); !strings.Contains(got, text) {
		t.Errorf("%s answered %s, want %s", route, got, text)
	}
}

func TestOnlyTheShopsPageUsesASession(t *testing.T) {
	b, session := newShop(t, nil)
	if !session.HttpOnly || session.SameSite != http.SameSiteStrictMode {
		t.Errorf("the cookie is %s", session)
	}
	for _, route := range []string{"sign-in/B", "token", "sign-out"} {
		if w := post(b, route, session, "same-site"); w.Code != http.StatusForbidden {
			t.Errorf("%s from another origin answered %d", route, w.Code)
		}
	}
	want(t, b, "sign-in/"+storeID, session, "unknown_shopper")
	want(t, b, "token", session, `"shopper":"A"`)
	post(b, "sign-in/B", session, "same-origin")
	want(t, b, "token", session, "signed_out")
}

func TestARenewalCannotOutrunASignOut(t *testing.T) {
	var b *backend
	var session *http.Cookie
	b, session = newShop(t, func(r *http.Request) error {
		if strings.HasSuffix(r.URL.Path, "/derive") {
			post(b, "sign-out", session, "same-origin")
		}
		return nil
	})
	want(t, b, "token", session, "signed_out")
}

func TestAnOutageIsNotTakenForSuccess(t *testing.T) {
	b, session := newShop(t, func(*http.Request) error { return http.ErrServerClosed })
	want(t, b, "token", session, "unavailable")
	want(t, b, "sign-out", session, "unconfirmed")
	want(t, b, "token", session, "signed_out")
}
