package main

import (
	"embed"
	"html/template"
	"net/http"
)

//go:embed page
var pageFiles embed.FS

// A page is the shop's front. It holds no token: its script asks the backend for one.
type page struct {
	Edge       string
	Shop, Copy string // the allowed origin, and another
	Shoppers   []string
	Products   []product
}

func (p page) handler() http.Handler {
	index := template.Must(template.ParseFS(pageFiles, "page/index.html"))
	mux := http.NewServeMux()
	mux.Handle("GET /page/", http.FileServerFS(pageFiles))
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		// A failure here is the client going away.
		_ = index.Execute(w, p)
	})
	return mux
}
