package main

import (
	"context"
	"fmt"
	"net/http"

	"golang.org/x/sync/errgroup"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

// shopper is a subject that wrk makes different in each request.
const shopper = "customer-" + serialMark

// mostGrowth, in bytes, lets a new embedded store's file double once, as it does when
// a write needs one more spare page. Even a byte for each token would be ten times that.
const mostGrowth = 100_000

// measureDerive loads the issuer, on each small store, and a handler that only
// signs. wrk shares its core with Redis.
func measureDerive(ctx context.Context, l *lab, r *report) (err error) {
	var shops [storeKinds]*shop
	for kind := range storeKinds {
		if shops[kind], err = l.fixtures[shape{kind, small}].openShop(ctx, l.otherCore); err != nil {
			return err
		}
	}
	signing, err := l.signingLike(ctx, shops[embedded])
	if err != nil {
		return err
	}
	if err := l.race(ctx, shops[embedded].load, shops[onRedis].load, signing); err != nil {
		return err
	}

	group := fmt.Sprintf("Deriving, %d clients", connections)
	show := func(name string, d *load) {
		r.figure(group, name, d.rate(), perSecond)
		r.figure(group, name+", p99", d.p99(), seconds)
		r.figure(group, name+", CPU for each", d.cpuEach(), seconds)
	}
	for _, s := range shops {
		if _, err := s.counted(ctx); err != nil {
			return err
		}
		r.atLeast(fmt.Sprintf("Deriving, %s: speed against only signing", s.kind), s.load.rate()/signing.rate(), 0.8, share)
		show("Mintmark, "+s.kind.String(), s.load)
	}
	show("Echo, only signing", signing)
	r.figure(group, "Size of a token", float64(len(shops[embedded].sample)), byteCount)
	return nil
}

// signingLike starts the handler that only signs, and returns s's load for it.
func (l *lab) signingLike(ctx context.Context, s *shop) (*load, error) {
	signer, err := l.startPeer(ctx, "signer", l.issuerCore)
	if err != nil {
		return nil, err
	}
	c, path := newClient(signer.url(), ""), s.path+"/derive"
	defer c.close()
	_, token, err := c.send(ctx, http.MethodPost, path, nil)
	if err == nil && len(token) != len(s.sample) {
		err = fmt.Errorf("a derived token has %d bytes, and the signer's %d", len(s.sample), len(token))
	}
	d := *s.load
	d.server, d.url = signer, signer.url()+path
	return &d, err
}

// measureFootprint weighs each new store before and after many tokens are derived.
// Nothing is timed, so the two run at once.
func measureFootprint(ctx context.Context, l *lab, r *report) error {
	var found [storeKinds]footprint
	group, ctx := errgroup.WithContext(ctx)
	for kind := range storeKinds {
		group.Go(func() (err error) {
			found[kind], err = l.footprint(ctx, l.fixtures[shape{kind, fresh}])
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	for kind := range storeKinds {
		f, group := found[kind], "The store, "+kind.String()
		r.atMost(count.format(float64(l.derived))+" derived tokens: the store's growth, at worst", f.after-f.before, mostGrowth, byteCount)
		r.figure(group, "Before", f.before, byteCount)
		r.figure(group, "After", f.after, byteCount)
		r.figure(group, "Tokens derived between, by the parent's count", float64(f.tokens), count)
	}
	return nil
}

// A footprint is a store's size in bytes, before and after so many tokens.
type footprint struct {
	before, after float64
	tokens        int
}

func (l *lab) footprint(ctx context.Context, f *fixture) (p footprint, err error) {
	s, err := f.openShop(ctx, f.core(l))
	if err != nil {
		return p, err
	}
	first, err := s.counted(ctx)
	if err != nil {
		return p, err
	}
	if p.before, err = f.dataSize(ctx, l); err != nil {
		return p, err
	}
	for answered := 0; answered < l.derived; answered, _ = s.load.totals() {
		if err := l.wrk(ctx, s.load); err != nil {
			return p, err
		}
	}
	last, err := s.counted(ctx)
	if err != nil {
		return p, err
	}
	p.tokens = last - first
	p.after, err = f.dataSize(ctx, l)
	return p, err
}

// A shop is a parent on an issuer, and the load of a backend that derives from it.
type shop struct {
	*fixture
	path string // the parent's
	// sample is the one token that was derived before the load.
	sample string
	load   *load
}

// openShop mints a parent, and stores a credential that can only derive.
func (f *fixture) openShop(ctx context.Context, wrkCore int) (*shop, error) {
	parent, err := f.root.mint(ctx)
	if err != nil {
		return nil, err
	}
	var backend api.Credential
	if err := f.root.call(ctx, http.MethodPost, "/v1/credentials", []byte(`{"permissions":["DERIVE"],"store_id":"42"}`), http.StatusCreated, &backend); err != nil {
		return nil, err
	}
	path, body := "/v1/tokens/"+parent.ID, `{"subject":"`+shopper+`"}`
	c := newClient(f.issuer.url(), backend.ClientSecret)
	defer c.close()
	var sample api.Derived
	if err := c.call(ctx, http.MethodPost, path+"/derive", []byte(body), http.StatusCreated, &sample); err != nil {
		return nil, err
	}
	return &shop{f, path, sample.Token, &load{
		core: wrkCore, server: f.issuer, url: f.issuer.url() + path + "/derive", method: http.MethodPost, body: body,
		bearers: []string{backend.ClientSecret}, want: http.StatusCreated,
	}}, nil
}

// counted waits until the parent's count has caught up with the load, and returns
// it. It fails if more were counted than asked for.
func (s *shop) counted(ctx context.Context) (int, error) {
	var parent api.Token
	answered, _ := s.load.totals()
	if err := eventually(ctx, fmt.Sprintf("the parent counts %d derived tokens", answered+1), func() (bool, error) {
		err := s.root.call(ctx, http.MethodGet, s.path, nil, http.StatusOK, &parent)
		return int(parent.DerivedCount) > answered, err
	}); err != nil {
		return 0, err
	}
	n := int(parent.DerivedCount) - 1 // without the sample
	return n, matchUsage(n, s.load)
}
