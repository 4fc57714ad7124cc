package main

import (
	"net/http"
	"slices"
	"sync"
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

// An owner includes the store, since two stores may use the same subject.
type owner struct{ store, subject string }

// A cartAPI keeps a cart for each shopper. It has no code for tokens or CORS: it
// believes the X-Token-* headers that the edge sets.
type cartAPI struct {
	mu    sync.Mutex
	carts map[owner][]line
}

func (c *cartAPI) handler() http.Handler {
	c.carts = map[owner][]line{}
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

// update changes the shopper's cart, and answers with it.
func (c *cartAPI) update(w http.ResponseWriter, r *http.Request, change func([]line) []line) {
	who := owner{r.Header.Get("X-Token-Store"), r.Header.Get("X-Token-Subject")}
	c.mu.Lock()
	cart := change(slices.Clone(c.carts[who]))
	c.carts[who] = cart
	c.mu.Unlock()
	reply(w, http.StatusOK, cart)
}
