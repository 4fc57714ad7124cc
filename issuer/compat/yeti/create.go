package yeti

import (
	"net/http"
	"strconv"

	"github.com/go-json-experiment/json"
	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

// subject tells yeti that the token's rights are in its cfg claim.
const subject = "D"

type response struct {
	Data struct {
		ID    string `json:"id"`
		Type  string `json:"type"`
		Links struct {
			Self string `json:"self"`
		} `json:"links"`
		Attributes struct {
			Token     string `json:"token"`
			ExpiresAt string `json:"expires-at"`
		} `json:"attributes"`
	} `json:"data"`
}

func (s server) create(c echo.Context, caller issuer.Caller) error {
	var in request
	problems, err := adapter.Decode(c, jsonbody.Lenient, &in)
	if err != nil {
		return err
	}
	cfg := in.config(problems)
	req := issuer.MintRequest{
		Audience: new(issuer.CustomerAudience), Subject: new(subject), IPs: in.Data.Attributes.IPs,
		TTL: new(caller.Within(min(s.ttl, s.iss.MaxTTL()))), Problems: problems,
	}
	if req.Config, err = json.Marshal(&cfg); err != nil {
		return err
	}
	if cfg.Customer != 0 { // else it is among the problems
		req.Store = new(strconv.FormatInt(int64(cfg.Customer), 10))
	}
	if s.iss.CanSignHS() {
		req.Alg = new("HS256")
	}
	minted, err := adapter.Mint(c, s.iss, caller.Through("yeti"), req)
	if err != nil {
		return adapter.Rename(err, map[string]string{"allowed_ips": "data.attributes.allowed-ips", "cfg": "data"})
	}

	var out response
	out.Data.ID, out.Data.Type = minted.Store, resourceType
	out.Data.Links.Self = s.requestURL(c) + "/" + minted.Store
	out.Data.Attributes.Token = minted.Raw
	out.Data.Attributes.ExpiresAt = adapter.Time(minted.Expires).Format(adapter.Milliseconds)
	c.Response().Header().Set("Location", out.Data.Links.Self)
	c.Response().Header().Set("Content-Type", mediaType)
	return adapter.JSON(c, http.StatusCreated, &out)
}

// requestURL is the URL as the client wrote it, also behind a proxy that ends TLS.
func (s server) requestURL(c echo.Context) string {
	scheme, base := "http://", c.Request().Host+adapter.Prefix(s.iss)
	if c.Scheme() == "https" || s.iss.Name() == "https://"+base {
		scheme = "https://"
	}
	return scheme + base + c.Path()
}
