package console

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// startNginx serves /auth/ from upstream at addr, and nothing else but RFC 8414's address.
func startNginx(t *testing.T, addr, origin, uri string) {
	dir := t.TempDir()
	file := filepath.Join(dir, "nginx.conf")
	conf := fmt.Sprintf(`daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
		http {
			access_log off;
			client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
			server {
				listen %[1]s;
				location /auth/ { proxy_pass %[2]s%[3]s; }
				location = /.well-known/oauth-authorization-server/auth { proxy_pass %[2]s; }
				location / { return 404; }
			}
		}`, addr, origin, uri)
	if err := os.WriteFile(file, []byte(conf), 0o600); err != nil {
		t.Fatal(err)
	}
	cmd := testenv.Command(testenv.Program(t, "nginx"), "-p", dir, "-c", file)
	cmd.Stderr = t.Output()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	testenv.Eventually(t, "nginx listens", func() bool {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr)
		return err == nil && conn.Close() == nil
	})
}

func TestAnIssuerWithAPath(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		uri    string
		direct bool
	}{"nginx strips it": {uri: "/"}, "nginx passes it on": {}, "no proxy": {direct: true}} {
		t.Run(name, func(t *testing.T) {
			addr := testenv.FreeAddr(t)
			node := harness.Issuer(t, "--issuer", "http://"+addr+"/auth")
			for range 25 {
				node.Mint(`{}`)
			}
			if !c.direct {
				startNginx(t, addr, node.URL, c.uri)
				node.URL = "http://" + addr
			}
			node.Do(http.MethodGet, "/.well-known/oauth-authorization-server/auth", "").Want(http.StatusOK)
			node.Do(http.MethodGet, "/auth/.well-known/openid-configuration", "").Want(http.StatusOK)
			if !c.direct {
				node.URL += "/auth"
			}
			useConsole(newTab(t, node))
		})
	}
}

func useConsole(b *tab) {
	b.open("/console/audit")
	b.fill("secret", harness.RootSecret)
	b.press("Sign in")
	b.want("h1", "Audit log")
	b.press("Older")
	b.want("main", "Back to newest")

	b.open("/")
	b.press("New token")
	b.press("Create token")
	b.press("I have copied it")
	b.press("Revoke")
	b.press("Revoke token")
	b.press("Done")
	b.want("main", "Revoked")

	// A page's assets are checked as they load.
	const strays = `[...document.querySelectorAll("a, form")].map((e) => e.getAttribute("href") ?? e.getAttribute("action"))
		.filter((url) => !new URL(url, location).pathname.startsWith("/auth/console/"))`
	for page := range strings.FieldsSeq("tokens tokens/new revoke inspector credentials credentials/new keys keys/rotate verifiers audit") {
		b.open("/console/" + page)
		b.want(".account", "Sign out")
		if urls := evaluate[[]string](b, strays); len(urls) > 0 {
			b.t.Errorf("%s leads to %q", page, urls)
		}
	}
	jar, err := chromedp.Call(b.ctx, network.GetCookies, network.GetCookiesParams{})
	b.must(err)
	if len(jar.Cookies) != 2 || jar.Cookies[0].Path != "/auth/console" || jar.Cookies[1].Path != "/auth/console" {
		b.t.Errorf("the cookies are %+v", jar.Cookies)
	}
	b.load(chromedp.Click(chromedp.CSS(".account button")))
	b.open("/console/tokens")
	b.want("h1", "Sign in")
}
