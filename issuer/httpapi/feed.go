package httpapi

import (
	"net/http"
	"net/url"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

// readPoll refuses a malformed parameter, which Echo would drop: it may be the id.
func readPoll(c echo.Context) (feed.Poll, error) {
	query, err := url.ParseQuery(c.QueryString())
	if err != nil {
		return feed.Poll{}, adapter.BadRequest("the query is malformed; percent-encode each value")
	}
	p, err := feed.ParsePoll(query)
	if err != nil {
		return feed.Poll{}, adapter.BadRequest(err.Error())
	}
	return p, nil
}

func (s *server) poll(c echo.Context, caller issuer.Caller) error {
	p, err := readPoll(c)
	if err != nil {
		return err
	}
	entries, reply, err := s.iss.Feed(c.Request().Context(), caller, p)
	if err != nil {
		return err
	}
	c.Response().Header().Set("Content-Type", "application/x-ndjson")
	return feed.WriteReply(&streamWriter{response: c.Response()}, entries, reply)
}

// A streamWriter limits the time for each write rather than for the whole reply.
type streamWriter struct {
	response *echo.Response
	extended time.Time
}

func (w *streamWriter) Write(p []byte) (int, error) {
	if time.Since(w.extended) > time.Second {
		w.extended = time.Now()
		// Not every ResponseWriter has deadlines, and one without needs none lifted.
		_ = http.NewResponseController(w.response.Writer).SetWriteDeadline(w.extended.Add(30 * time.Second))
	}
	return w.response.Write(p)
}

func (s *server) signOff(c echo.Context, caller issuer.Caller) error {
	p, err := readPoll(c)
	if err != nil {
		return err
	}
	if err := s.iss.SignOff(c.Request().Context(), caller, p); err != nil {
		return err
	}
	return c.NoContent(http.StatusNoContent)
}

func (s *server) count(c echo.Context, caller issuer.Caller) error {
	body, err := jsonbody.Read(c.Request())
	if err != nil {
		return err
	}
	// Unknown fields are passed over, so that a newer verifier can still report.
	var report usage.Report
	if err := json.Unmarshal(body, &report); err != nil {
		return adapter.BadRequest("the body is not a usage report")
	}
	reply, err := s.iss.Count(c.Request().Context(), caller, report)
	if err != nil {
		return err
	}
	return adapter.JSON(c, http.StatusOK, &reply)
}

func (s *server) listVerifiers(c echo.Context, caller issuer.Caller) error {
	verifiers, err := s.iss.Verifiers(c.Request().Context(), caller)
	if err != nil {
		return err
	}
	var body api.Verifiers
	for _, p := range verifiers {
		v := api.Verifier{ID: p.ID, Name: p.Name, Kind: "edge", State: "behind", Lag: p.Lag.Seconds(), LastContact: p.LastContact, TooOld: p.TooOld}
		if p.Replica {
			v.Kind = "replica"
		}
		if p.Silent {
			v.State = "silent"
		} else if p.Current {
			v.State = "current"
		}
		body.Verifiers = append(body.Verifiers, v)
	}
	return adapter.JSON(c, http.StatusOK, &body)
}

func (s *server) forgetVerifier(c echo.Context, caller issuer.Caller) error {
	if err := s.iss.ForgetVerifier(c.Request().Context(), caller, c.Param("id")); err != nil {
		return err
	}
	return c.NoContent(http.StatusNoContent)
}
