package main

import (
	"crypto/rand"
	"maps"
	"net/http"
	"sync"
)

const cookieName = "shop_session"

// sessions stands in for a shop's own store of sessions, which would also let them expire.
type sessions struct {
	mu       sync.Mutex
	shoppers map[string]string // by the cookie's value
}

// begin gives the browser a new session, in place of any that it had.
func (s *sessions) begin(w http.ResponseWriter, r *http.Request, shopper string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.shoppers == nil {
		s.shoppers = map[string]string{}
	}
	delete(s.shoppers, sessionID(r))
	id := rand.Text()
	s.shoppers[id] = shopper
	setCookie(w, id, 0)
}

func (s *sessions) shopper(r *http.Request) (shopper string, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	shopper, ok = s.shoppers[sessionID(r)]
	return shopper, ok
}

// endAll ends a shopper's sessions on every device.
func (s *sessions) endAll(w http.ResponseWriter, shopper string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.shoppers, func(_, owner string) bool { return owner == shopper })
	setCookie(w, "", -1)
}

func sessionID(r *http.Request) string {
	cookie, err := r.Cookie(cookieName)
	if err != nil {
		return ""
	}
	return cookie.Value
}

func setCookie(w http.ResponseWriter, id string, maxAge int) {
	//nolint:gosec // The demo has no HTTPS. A real shop must add Secure.
	http.SetCookie(w, &http.Cookie{Name: cookieName, Value: id, MaxAge: maxAge, Path: "/account", HttpOnly: true, SameSite: http.SameSiteStrictMode})
}
