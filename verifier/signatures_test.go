package verifier_test

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
	"github.com/mintmark-auth/mintmark/verifier"
	"github.com/mintmark-auth/mintmark/verifier/verifiertest"
)

// onlySignatures is a cache with room for 64 signatures, and for no parsed token.
const onlySignatures = 2100

// A witness hears whether each token was known.
type witness struct{ known atomic.Bool }

func (w *witness) options() verifier.Options {
	return verifier.Options{CacheSize: onlySignatures, Observe: func(_ string, cached bool) { w.known.Store(cached) }}
}

// remembered makes sure that v knows a good token by its signature alone.
func (w *witness) remembered(t *testing.T, v *verifier.Verifier, raw string) {
	t.Helper()
	sure(v.Verify(raw, verifier.Request{}))
	first, second := sure(v.Verify(raw, verifier.Request{})), sure(v.Verify(raw, verifier.Request{}))
	if !w.known.Load() || first == second {
		t.Fatalf("known: %t; kept parsed: %t", w.known.Load(), first == second)
	}
}

func TestNoAlteredTokenIsKnown(t *testing.T) {
	f, w := newForge(t), new(witness)
	v, good := f.Verifier(w.options()), "pk_"+f.with(`}`, `,"prefix":"pk_"}`)
	w.remembered(t, v, good)
	for at := range len(good) {
		altered := []string{good[:at], good[:at] + good[at+1:], good[:at] + "A" + good[at:], good + good[at:]}
		for _, bit := range []byte{1, 32} {
			altered = append(altered, good[:at]+string([]byte{good[at] ^ bit})+good[at+1:])
		}
		for _, raw := range altered {
			if _, err := v.Verify(raw, verifier.Request{}); raw != "" && !errors.Is(err, verifier.ErrInvalidToken) {
				t.Fatalf("%s: %v", raw, err)
			}
		}
	}
}

func TestAKnownSignatureIsOnlyThat(t *testing.T) {
	for name, c := range map[string]struct {
		end  func(f *forge, parent verifiertest.Token, clock *stoppedClock)
		want error
	}{
		"its key is revoked": {func(f *forge, _ verifiertest.Token, _ *stoppedClock) {
			f.admin(http.MethodDelete, "/v1/keys/"+f.kid, "")
		}, verifier.ErrRevoked},
		"its parent is revoked":   {func(f *forge, parent verifiertest.Token, _ *stoppedClock) { f.Revoke(parent) }, verifier.ErrRevoked},
		"its parent is suspended": {func(f *forge, parent verifiertest.Token, _ *stoppedClock) { f.Suspend(parent) }, verifier.ErrSuspended},
		"it expires":              {func(_ *forge, _ verifiertest.Token, clock *stoppedClock) { clock.seconds.Add(1800) }, verifier.ErrExpired},
	} {
		t.Run(name, func(t *testing.T) {
			f, w, clock := newForge(t), new(witness), stopClock()
			o, parent := w.options(), f.Mint(verifiertest.Grant{})
			o.Now = clock.now
			v, raw := f.Verifier(o), f.Derive(parent, "ann").Raw
			w.remembered(t, v, raw)
			c.end(f, parent, clock)
			wantVerdict(t, v, raw, verifier.Request{}, c.want)
		})
	}
}

// trusts is a feed that brings nothing but keys.
type trusts chan *feed.Trust

func (s trusts) Poll(ctx context.Context, p feed.Poll, _ func([]revocation.Entry)) (feed.Reply, error) {
	select {
	case trust := <-s:
		return feed.Reply{Cursor: "1", Trust: trust}, nil
	case <-ctx.Done():
	case <-time.After(p.Wait + time.Second):
	}
	return feed.Reply{}, errors.New("no news")
}

func (trusts) SignOff(context.Context, feed.Poll) error { return nil }

// A retired key leaves the published ones with no entry to say so.
func TestAKeyThatHasLeftVouchesForNothing(t *testing.T) {
	old, next, w, source := sure(keys.Generate(keys.ES256)), sure(keys.Generate(keys.ES256)), new(witness), make(trusts, 1)
	follower := sure(follow.New(follow.Options{Source: source, MaxBackoff: time.Second, Now: time.Now, Log: slog.New(slog.DiscardHandler)}))
	v := verifier.Embed(follower, nil, w.options())
	defer v.Close()
	source <- feed.NewTrust([]*keys.Checker{old.Checker(), next.Checker()}, []string{"us"})
	if err := follower.Start(t.Context()); err != nil {
		t.Fatal(err)
	}
	raw := sure(old.Sign([]byte(`{"iss":"us","aud":["storefront"],"jti":"1","exp":4000000000,"store_id":"42"}`)))
	w.remembered(t, v, raw)

	before := follower.State()
	source <- feed.NewTrust([]*keys.Checker{next.Checker()}, []string{"us"})
	<-before.Replaced()
	wantVerdict(t, v, raw, verifier.Request{}, verifier.ErrInvalidToken)
}

func TestAWithdrawnHSSecretVouchesForNothing(t *testing.T) {
	f, w, old := newForge(t), new(witness), strings.Repeat("o", 32)
	o := w.options()
	o.HSSecrets = []string{old}
	v, raw := f.Verifier(o), signHS("hs256", f.claims, []byte(old))
	w.remembered(t, v, raw)
	v.SetHSSecrets([]string{strings.Repeat("n", 32)})
	wantVerdict(t, v, raw, verifier.Request{}, verifier.ErrInvalidToken)
}

func TestForgeriesDisplaceNothing(t *testing.T) {
	f, w := newForge(t), new(witness)
	v, good := f.Verifier(w.options()), make([]string, 64)
	for n := range good {
		good[n] = f.with(`"77"`, `"`+strconv.Itoa(100+n)+`"`)
		wantVerdict(t, v, good[n], verifier.Request{}, nil)
	}
	signature := good[0][strings.LastIndexByte(good[0], '.'):]
	for n := range 200 {
		number := strconv.Itoa(1000 + n)
		wantVerdict(t, v, signingInput(f.header, strings.Replace(f.claims, "77", number, 1))+signature, verifier.Request{}, verifier.ErrInvalidToken)
		wantVerdict(t, v, number+"_"+good[0], verifier.Request{}, verifier.ErrInvalidToken)
		wantVerdict(t, v, signHS("hs256", f.claims, []byte(number)), verifier.Request{}, verifier.ErrInvalidToken)
	}
	for n, raw := range good {
		if wantVerdict(t, v, raw, verifier.Request{}, nil); !w.known.Load() {
			t.Errorf("token %d was forgotten", n)
		}
	}

	// The cache was full: a genuine newcomer does displace the longest unseen.
	wantVerdict(t, v, f.sign(f.header, f.claims), verifier.Request{}, nil)
	if wantVerdict(t, v, good[0], verifier.Request{}, nil); w.known.Load() {
		t.Error("the cache had room to spare")
	}
}

func TestOnlyFrequentTokensAreKeptParsed(t *testing.T) {
	const size, secret = 880_000, "a shared secret of thirty-two characters" // about 100 are kept parsed
	f := newForge(t)
	v := f.Verifier(verifier.Options{CacheSize: size, HSSecrets: []string{secret}})
	check := func(id int) *verifier.Token {
		return sure(v.Introspect(signHS("hs256", strings.Replace(f.claims, `"77"`, `"`+strconv.Itoa(id)+`"`, 1), []byte(secret))))
	}
	for round := range 3 {
		for id := 1; id <= 1000; id++ {
			check(id)
		}
		if first, second := check(500+round), check(500+round); first == second {
			t.Error("a token that comes once in a thousand was kept parsed")
		} else if check(500+round) != second {
			t.Error("a token that keeps coming is parsed each time")
		}
	}
}
