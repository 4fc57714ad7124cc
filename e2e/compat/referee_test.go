package compat

import (
	"bytes"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/gorillamux"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

// loadOpenAPI returns the document that an issuer publishes.
func loadOpenAPI(t *testing.T, iss *harness.Node) *openapi3.T {
	t.Helper()
	doc, err := openapi3.NewLoader().LoadFromData([]byte(iss.Do(http.MethodGet, "/openapi.json", "").Want(http.StatusOK).Body))
	must(t, err)
	must(t, doc.Validate(t.Context()))
	return doc
}

func operations(doc *openapi3.T) map[string]*openapi3.Operation {
	all := map[string]*openapi3.Operation{}
	for path, item := range doc.Paths.Map() {
		for method, op := range item.Operations() {
			all[method+" "+path] = op
		}
	}
	return all
}

// closeObjects makes a member that the schema does not name an error. The
// published schemas of answers stay open, so that members can be added.
func closeObjects(ref *openapi3.SchemaRef) {
	if ref == nil {
		return
	}
	for _, property := range ref.Value.Properties {
		ref.Value.AdditionalProperties.Has = new(false)
		closeObjects(property)
	}
	closeObjects(ref.Value.Items)
}

// A referee is a proxy that holds all traffic against the OpenAPI document.
type referee struct {
	t      *testing.T
	router routers.Router
	next   http.Handler
	// succeeded holds each operation that has had a 2xx.
	succeeded sync.Map
}

// putRefereeBefore sends all later requests to iss.URL through a referee.
func putRefereeBefore(t *testing.T, iss *harness.Node, doc *openapi3.T) *referee {
	for _, op := range operations(doc) {
		for _, response := range op.Responses.Map() {
			for _, media := range response.Value.Content {
				closeObjects(media.Schema)
			}
		}
	}
	openapi3filter.RegisterBodyDecoder("application/gzip", openapi3filter.FileBodyDecoder)
	openapi3filter.RegisterBodyDecoder("application/x-ndjson", openapi3filter.FileBodyDecoder)
	router, err := gorillamux.NewRouter(doc)
	must(t, err)
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: iss.Addr})
	proxy.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	r := &referee{t: t, router: router, next: proxy}
	server := httptest.NewServer(r)
	t.Cleanup(server.Close)
	iss.URL = server.URL
	return r
}

func (r *referee) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	body, _ := io.ReadAll(req.Body)
	req.Body = io.NopCloser(bytes.NewReader(body))
	answer := httptest.NewRecorder()
	r.next.ServeHTTP(answer, req)
	if req.Context().Err() != nil {
		return // an edge has given up its poll
	}
	req.Body = io.NopCloser(bytes.NewReader(body))
	if err := r.judge(req, answer); err != nil {
		r.t.Errorf("%s %s, answered with %d: %v", req.Method, req.URL.Path, answer.Code, err)
	}
	maps.Copy(w.Header(), answer.Header())
	w.WriteHeader(answer.Code)
	_, _ = w.Write(answer.Body.Bytes())
}

func (r *referee) judge(req *http.Request, answer *httptest.ResponseRecorder) error {
	route, params, err := r.router.FindRoute(req)
	if err != nil {
		return err
	}
	options := &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc, IncludeResponseStatus: true}
	in := &openapi3filter.RequestValidationInput{Request: req, PathParams: params, Route: route, Options: options}
	// What the issuer accepts, the document must allow.
	if answer.Code < http.StatusMultipleChoices {
		r.succeeded.Store(req.Method+" "+route.Path, true)
		if err := openapi3filter.ValidateRequest(req.Context(), in); err != nil {
			return err
		}
	}
	out := &openapi3filter.ResponseValidationInput{RequestValidationInput: in, Status: answer.Code, Header: answer.Header(), Options: options}
	return openapi3filter.ValidateResponse(req.Context(), out.SetBodyBytes(answer.Body.Bytes()))
}
