package httpapi

import (
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

func credential(c issuer.Credential) api.Credential {
	body := api.Credential{
		ID: c.ID, ClientID: c.ClientID, ClientSecret: c.Secret, Name: c.Name,
		Permissions: adapter.Names(c.Permissions), StoreID: adapter.Optional(c.Store), CreatedAt: c.Created, Warnings: c.Warnings,
		UpdatedAt: c.Updated, LastUsedAt: adapter.Optional(c.LastUsed), OldSecretEndsAt: c.OldSecretEnds,
	}
	if !c.Ceiling.IsZero() {
		body.Ceiling = &api.Ceiling{
			Scopes: c.Ceiling.Scopes, MintsPerMinute: adapter.Optional(c.Ceiling.MintsPerMinute),
			MaxTTL: adapter.Optional(jsonbody.Duration(time.Duration(c.Ceiling.MaxTTL) * time.Second)),
		}
	}
	return body
}

func ceiling(in *api.Ceiling) *issuer.CeilingRequest {
	if in == nil {
		return nil
	}
	return &issuer.CeilingRequest{Scopes: in.Scopes, MaxTTL: (*time.Duration)(in.MaxTTL), MintsPerMinute: in.MintsPerMinute}
}

func (s *server) createCredential(c echo.Context, caller issuer.Caller) error {
	var in api.CreateCredential
	problems, nulls, err := decodeNulls(c, &in, "ceiling")
	if err != nil {
		return err
	}
	made, err := s.iss.CreateCredential(c.Request().Context(), caller, issuer.CredentialRequest{
		Name: in.Name, Permissions: in.Permissions, Store: (*string)(in.StoreID), Ceiling: ceiling(in.Ceiling), Problems: problems, Nulls: nulls,
	})
	if err != nil {
		return err
	}
	c.Response().Header().Set("Location", s.prefix+"/v1/credentials/"+made.ID)
	return adapter.JSON(c, http.StatusCreated, credential(made))
}

func (s *server) listCredentials(c echo.Context, caller issuer.Caller) error {
	page, err := s.iss.Credentials(c.Request().Context(), caller, readPaging(c), nil)
	if err != nil {
		return err
	}
	body := api.Credentials{Credentials: adapter.Each(page.Credentials, credential), NextCursor: adapter.Optional(page.Next)}
	return adapter.JSON(c, http.StatusOK, &body)
}

func (s *server) showCredential(c echo.Context, caller issuer.Caller) error {
	found, err := s.iss.Credential(c.Request().Context(), caller, c.Param("id"))
	if err != nil {
		return err
	}
	return adapter.JSON(c, http.StatusOK, credential(found))
}

func (s *server) changeCredential(c echo.Context, caller issuer.Caller) error {
	var in api.ChangeCredential
	problems, nulls, err := decodeNulls(c, &in, "ceiling")
	if err != nil {
		return err
	}
	changed, receipt, err := s.iss.ChangeCredential(c.Request().Context(), caller, c.Param("id"), issuer.CredentialChange{
		Name: in.Name, Permissions: in.Permissions, Ceiling: ceiling(in.Ceiling), Problems: problems, Nulls: nulls,
	})
	if err != nil {
		return err
	}
	body := credential(changed)
	body.Receipt = (*api.Receipt)(&receipt)
	return adapter.JSON(c, http.StatusOK, &body)
}

func (s *server) rotateCredential(c echo.Context, caller issuer.Caller) error {
	grace, null, err := readGrace(c)
	switch {
	case err != nil:
		return err
	case null: // a client's unset variable must not leave a leaked secret working
		return jsonbody.Fields{"grace": "must not be null; give 0 to end the old secret at once, or leave it out for 24h"}
	case c.QueryString() != "":
		return jsonbody.Fields{"query": `is not read here; give the grace in the body, as in {"grace": 0}`}
	}
	rotated, receipt, err := s.iss.RotateCredential(c.Request().Context(), caller, c.Param("id"), grace)
	if err != nil {
		return err
	}
	body := credential(rotated)
	body.Receipt = (*api.Receipt)(receipt)
	return adapter.JSON(c, http.StatusOK, &body)
}

func (s *server) deleteCredential(c echo.Context, caller issuer.Caller) error {
	r, err := s.iss.DeleteCredential(c.Request().Context(), caller, c.Param("id"))
	return receipt(c, r, err)
}
