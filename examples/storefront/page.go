package main

import (
	"embed"
	"html/template"
	"net/http"
	"sync/atomic"
)

//go:embed page
var pageFiles embed.FS

// A page is the shop's front. Its token is public, as every storefront's is.
type page struct {
	// settings come late, since the token must name the origin that was bound.
	settings atomic.Pointer[pageSettings]
}

type pageSettings struct {
	Edge, Token string
	Shop, Copy  string // the allowed origin, and another
	Products    []product
}

func (p *page) handler() http.Handler {
	index := template.Must(template.ParseFS(pageFiles, "page/index.html"))
	mux := http.NewServeMux()
	mux.Handle("GET /page/", http.FileServerFS(pageFiles))
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		settings := p.settings.Load()
		if settings == nil {
			http.Error(w, "the demo is starting", http.StatusServiceUnavailable)
			return
		}
		// A failure here is the client going away.
		_ = index.Execute(w, settings)
	})
	return mux
}
