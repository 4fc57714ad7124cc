// The tests add this file to issuer/httpapi of each version. A running issuer
// then lists all that was mounted on its router.

package httpapi

import (
	"net/http"

	"github.com/labstack/echo/v4"
)

func probed(e *echo.Echo) *echo.Echo {
	e.GET("/probe", func(c echo.Context) error { return c.JSON(http.StatusOK, e.Routes()) })
	return e
}
