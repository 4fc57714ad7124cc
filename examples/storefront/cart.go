package main

import (
	"net/http"
	"slices"
	"sync"

	"github.com/go-json-experiment/json"
)

type product struct {
	ID    string `json:"id"`
	Name  string `json:"name"`
	Note  string `json:"-"`
	Cents int    `json:"cents"`
}

func products() []product {
	return []product{
		{"mint", "Moroccan mint", "Gunpowder green and spearmint", 900},
		{"assam", "Assam breakfast", "Malty, and good with milk", 1100},
		{"hibiscus", "Hibiscus", "Tart, with no caffeine", 800},
	}
}

type line struct {
	Product  product `json:"product"`
	Quantity int     `json:"quantity"`
}

// A cartAPI keeps a cart for each store. It has no code for tokens or CORS: it
// believes the X-Token-Store that the edge sets.
type cartAPI struct {
	mu    sync.Mutex
	carts map[string][]line
}

func (c *cartAPI) handler() http.Handler {
	c.carts = map[string][]line{}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /cart", func(w http.ResponseWriter, r *http.Request) {
		c.update(w, r, func(cart []line) []line { return cart })
	})
	mux.HandleFunc("DELETE /cart", func(w http.ResponseWriter, r *http.Request) {
		c.update(w, r, func([]line) []line { return nil })
	})
	mux.HandleFunc("POST /cart/{product}", c.add)
	return mux
}

func (c *cartAPI) add(w http.ResponseWriter, r *http.Request) {
	all := products()
	n := slices.IndexFunc(all, func(p product) bool { return p.ID == r.PathValue("product") })
	if n < 0 {
		http.NotFound(w, r)
		return
	}
	c.update(w, r, func(cart []line) []line {
		at := slices.IndexFunc(cart, func(l line) bool { return l.Product == all[n] })
		if at < 0 {
			return append(cart, line{all[n], 1})
		}
		cart[at].Quantity++
		return cart
	})
}

// update changes the store's cart, and answers with it.
func (c *cartAPI) update(w http.ResponseWriter, r *http.Request, change func([]line) []line) {
	store := r.Header.Get("X-Token-Store")
	c.mu.Lock()
	cart := change(slices.Clone(c.carts[store]))
	c.carts[store] = cart
	c.mu.Unlock()

	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	// A failure here is the client going away.
	_ = json.MarshalWrite(w, cart)
}
