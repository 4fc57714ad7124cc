package yeti

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/match/address"
)

const (
	resourceType  = "customer-tokens"
	relationships = "data.relationships."
)

// An id comes as a number or as text, and goes out as a number. Zero is none.
type id int64

func (i *id) UnmarshalJSON(data []byte) error {
	var text jsonbody.Text
	if text.UnmarshalJSON(data) == nil {
		if n, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil && n > 0 {
			*i = id(n)
			return nil
		}
	}
	return errors.New("must be a whole number above zero")
}

type linkage struct {
	Type string `json:"type"`
	ID   id     `json:"id"`
}

type toOne struct {
	Data *linkage `json:"data"`
}

type toMany struct {
	Data []linkage `json:"data"`
}

type request struct {
	Data struct {
		Type       string `json:"type"`
		Attributes struct {
			IPs     []string `json:"allowed-ips"`
			Profile id       `json:"customer-portal-access-profile-id"`
		} `json:"attributes"`
		Relationships struct {
			Customer    toOne  `json:"customer"`
			Accounts    toMany `json:"accounts"`
			Numberlists toMany `json:"allow-outgoing-numberlists"`
			Gateway     toOne  `json:"provision-gateway"`
		} `json:"relationships"`
	} `json:"data"`
}

// config is a customer token's cfg claim.
type config struct {
	Customer    id       `json:"customer_id"`
	Profile     id       `json:"customer_portal_access_profile_id"`
	Accounts    []id     `json:"account_ids"`
	Numberlists []id     `json:"allow_outgoing_numberlists_ids"`
	IPs         []string `json:"allowed_ips"`
	Gateway     *id      `json:"provision_gateway_id"`
}

// config applies the defaults, and notes the request's bad fields.
func (r *request) config(problems jsonbody.Fields) config {
	checkType(problems, "data", r.Data.Type, resourceType)
	related := &r.Data.Relationships
	cfg := config{
		Profile:     cmp.Or(r.Data.Attributes.Profile, 1),
		Accounts:    related.Accounts.ids(problems, "accounts", "accounts"),
		Numberlists: related.Numberlists.ids(problems, "allow-outgoing-numberlists", "numberlists"),
		IPs:         addresses(r.Data.Attributes.IPs),
		Gateway:     related.Gateway.id(problems, "provision-gateway", "gateways"),
	}
	if customer := related.Customer.id(problems, "customer", "contractors"); customer != nil {
		cfg.Customer = *customer
	} else {
		require(problems, relationships+"customer.data")
	}
	return cfg
}

func (r toOne) id(problems jsonbody.Fields, name, kind string) *id {
	if r.Data == nil {
		return nil
	}
	return new(r.Data.check(problems, relationships+name+".data", kind))
}

func (r toMany) ids(problems jsonbody.Fields, name, kind string) []id {
	ids := make([]id, len(r.Data))
	for n, l := range r.Data {
		ids[n] = l.check(problems, fmt.Sprintf("%s%s.data[%d]", relationships, name, n), kind)
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

func (l linkage) check(problems jsonbody.Fields, path, kind string) id {
	checkType(problems, path, l.Type, kind)
	if l.ID == 0 {
		require(problems, path+".id")
	}
	return l.ID
}

func checkType(problems jsonbody.Fields, path, given, want string) {
	if given != "" && given != want {
		problems[path+".type"] = "must be " + want
	}
}

// require notes a missing field, unless it or what holds it is bad already.
func require(problems jsonbody.Fields, path string) {
	for end, c := range path + "." {
		if c == '.' && problems[path[:end]] != "" {
			return
		}
	}
	problems[path] = "is required"
}

// addresses returns the stored forms. The issuer reports the bad ones.
func addresses(typed []string) (stored []string) {
	if len(typed) == 0 {
		return []string{"0.0.0.0/0", "::/0"}
	}
	for _, text := range typed {
		if prefix, err := address.Parse(text); err == nil && !slices.Contains(stored, address.Format(prefix)) {
			stored = append(stored, address.Format(prefix))
		}
	}
	return stored
}
