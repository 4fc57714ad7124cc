package server

import (
	"net/http"

	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/verifier"
)

// opsHandler answers on ops_listen, and adds v to the metrics.
func (p *process) opsHandler(v *verifier.Verifier) http.Handler {
	p.metrics.WatchVerifier(v.Status)
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", p.metrics.Handler())
	return health(v, mux)
}

// checkObserver is nil without ops_listen, so that checks then pay nothing.
func (p *process) checkObserver() func(result string, cached bool) {
	if p.metrics == nil {
		return nil
	}
	return p.metrics.ObserveCheck
}

// measureIssuer adds the store and the mints to the metrics, if there are any.
func (p *process) measureIssuer(o *issuer.Options) {
	if p.metrics != nil {
		o.Store, o.Minted = p.metrics.TimeStore(o.Store), p.metrics.CountMints()
	}
}

// measureKeys adds the signing key to the metrics, if there are any.
func (p *process) measureKeys(iss *issuer.Issuer) {
	if p.metrics != nil {
		p.metrics.WatchKeys(iss.SigningSince, p.cfg.Keys.RotateEvery)
	}
}
