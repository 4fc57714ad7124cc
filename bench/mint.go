package main

import (
	"context"
	"fmt"
	"net/http"
)

// measureMint loads the issuer, on each large store, and a handler that only
// signs. wrk shares its core with Redis.
func measureMint(ctx context.Context, l *lab, r *report) error {
	signer, err := l.startPeer(ctx, "signer", l.issuerCore)
	if err != nil {
		return err
	}
	mints := func(p *process, secret string) *load {
		return &load{
			core: l.otherCore, server: p, url: p.url() + "/v1/tokens", method: http.MethodPost, body: mintBody(),
			bearers: []string{secret}, want: http.StatusCreated,
		}
	}
	var loads []*load
	for kind := range storeKinds {
		f := l.fixtures[shape{kind, large}]
		loads = append(loads, mints(f.issuer, f.rootSecret))
	}
	signing := mints(signer, newSecret())
	if err := l.race(ctx, append(loads, signing)...); err != nil {
		return err
	}

	group := fmt.Sprintf("Durable mints, %d clients", connections)
	for kind := range storeKinds {
		rate := loads[kind].rate()
		r.atLeast(fmt.Sprintf("Durable mints, %s: speed against only signing", kind), rate/signing.rate(), 1.0/3, share)
		r.figure(group, "Mintmark, "+kind.String(), rate, perSecond)
		r.figure(group, "Mintmark, "+kind.String()+", p99", loads[kind].p99(), seconds)
	}
	r.figure(group, "Echo, only signing", signing.rate(), perSecond)
	return nil
}
