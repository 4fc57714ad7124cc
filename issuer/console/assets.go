package console

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"path"

	"github.com/labstack/echo/v4"
)

// assetURLs gives each asset an address that changes with its content.
func assetURLs() map[string]string {
	urls := map[string]string{}
	for _, file := range embedded("assets/*") {
		content, _ := files.ReadFile(file) // it has just been listed
		urls[path.Base(file)] = fmt.Sprintf("%s/%s?v=%.6x", root, file, sha256.Sum256(content))
	}
	return urls
}

func serveAsset(c echo.Context) error {
	content, err := files.ReadFile("assets/" + c.Param("name"))
	if err != nil {
		return echo.ErrNotFound
	}
	// Not mime.TypeByExtension, which follows the host's own, sometimes wrong, tables.
	types := map[string]string{".css": "text/css; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".svg": "image/svg+xml"}
	c.Response().Header().Set("Cache-Control", "public, max-age=86400")
	return c.Blob(http.StatusOK, types[path.Ext(c.Param("name"))], content)
}
