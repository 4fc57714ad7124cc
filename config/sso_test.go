package config

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/issuer"
)

const aRole = "[{group: ops, permissions: [VIEW]}]"

// withSSO switches single sign-on on, for flags to change.
func withSSO(t *testing.T) {
	t.Helper()
	sandbox(t)
	for key, value := range map[string]string{"issuer": "https://login.example.com/", "client_id": "console", "client_secret": "hunter2", "roles": aRole} {
		t.Setenv(envName("sso."+key), value)
	}
}

func TestSSO(t *testing.T) {
	sandbox(t)
	write(t, "secret", "hunter2\n")
	c := mustLoad(t, Serve, "--strict", "--config", write(t, "a.yaml", `
sso:
  issuer: https://login.example.com/realms/shop/
  client_id: 0123
  client_secret_file: secret
  roles:
    - {group: Shop Admins, permissions: "view, Manage"}
    - {email: Ops@Example.com, permissions: [TRANSACT], store: 007}
`))
	equal(t, "settings", c.SSO, SSO{
		Issuer: "https://login.example.com/realms/shop", ClientID: "0123", ClientSecret: "hunter2", GroupsClaim: "groups",
		Roles: []SSORole{
			{Group: "Shop Admins", Permissions: []string{"VIEW", "MANAGE"}},
			{Email: "ops@example.com", Permissions: []string{"TRANSACT"}, Store: "007"},
		},
	})
	if text := fmt.Sprintf("%+v %#v", c, c); strings.Contains(text, "hunter2") {
		t.Errorf("the secret is in %s", text)
	}
	equal(t, "an edge's secret", mustLoad(t, Edge, "--config", "a.yaml").SSO.ClientSecret, "")
	withSSO(t)
	for _, p := range issuer.Grantable() {
		mustLoad(t, Serve, "--sso-roles=[{group: a, permissions: [VIEW, "+string(p)+"]}]")
	}
}

func TestSSOMistakes(t *testing.T) {
	withSSO(t)
	for flag, want := range map[string]string{
		"issuer=":        "sso.issuer: is required with sso.client_id",
		"client-id=":     "sso.client_id: is required with sso.issuer",
		"client-secret=": "sso.client_secret: is required with sso.issuer",
		"roles=":         "sso.roles: is required with sso.issuer",
		"roles=[]":       "must have at least one role",
		"roles=ops":      "must be a list",
		"roles=[ops]":    "roles[0]: must be a role",

		"issuer=login.example.com": "must be a URL",
		"issuer=https://login.example.com/.well-known/openid-configuration": "leave out /.well-known/",

		"roles=[{groups: a, permissions: VIEW}]":               "roles[0].groups: is not part of a role; did you mean group?",
		"roles=[{group: a, permissions: VIEW, store_id: 1}]":   "roles[0].store_id: is not part of a role",
		"roles=[{group: a, permissions: [VIEW, MANGE]}]":       "roles[0].permissions: entry 2: must be one of VIEW, TRANSACT",
		"roles=[{group: a}]":                                   "roles[0].permissions: must name at least one",
		"roles=[{group: a, permissions: DERIVE}]":              "roles[0].permissions: must name at least one",
		"roles=[{permissions: VIEW}]":                          "either a group or an email",
		"roles=[{group: a, email: a@b.c, permissions: VIEW}]":  "either a group or an email",
		"roles=[{email: '*@example.com', permissions: VIEW}]":  "roles[0].email: must be one whole address",
		"roles=[{group: a, permissions: VERIFY, store: 1}]":    "cannot have both a store and VERIFY",
		"roles=[{group: a, permissions: VIEW, store: ''}]":     "roles[0].store: must be 1 to 255 characters",
		"roles=[{group: a, permissions: VIEW, store: }]":       "roles[0].store: has no value",
		"roles=[{group: a, permissions: VIEW, store: [1, 2]}]": "roles[0].store: must be a single value",
	} {
		if _, err := load(Serve, "--sso-"+flag); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%s: got %v, want only %q", flag, err, want)
		}
	}
	if _, err := load(Serve, "--console=false"); err == nil || !strings.Contains(err.Error(), "only for the console") {
		t.Errorf("with the console off: got %v", err)
	}
}

func TestSSOWarnings(t *testing.T) {
	sandbox(t)
	warns(t, Serve, "single sign-on is off", "--sso-groups-claim=roles")
	withSSO(t)
	warns(t, Serve, "is not encrypted", "--sso-issuer=http://login.example.com/a")
	warns(t, Serve, "only the last counts", "--sso-roles="+aRole, "--sso-roles="+aRole)
	for roles, want := range map[string]string{
		"[{group: a, permissions: VIEW, store: 1}, {group: a, permissions: VIEW, store: 2}]": "roles[1]: is hidden by roles[0]",
		"[{group: a, permissions: VIEW, store: '1, 2'}]":                                     "roles[0].store: has a comma",
		"[{group: '${G}', permissions: VIEW}]":                                               "roles[0].group: looks like a placeholder",
		"[{group: '“ops”', permissions: VIEW}]":                                              "roles[0].group: has quotes",
	} {
		warns(t, Serve, want, "--sso-roles="+roles)
	}
	mustLoad(t, Serve, "--strict", "--sso-issuer=http://localhost:9000/a", "--sso-roles=[{group: 'cn=ops,dc=example', permissions: VIEW}]")
}

func TestSSOReload(t *testing.T) {
	const before = "sso: {issuer: 'https://a.example.com', client_id: a, client_secret: old, roles: " + aRole + "}"
	changed := strings.NewReplacer("old", "new", "ops", "dev").Replace(before)
	for after, want := range map[string]string{
		changed: "new [{dev  [VIEW] }] []",
		strings.Replace(changed, "//a.", "//b.", 1): "old [{ops  [VIEW] }] [sso.issuer sso.client_secret sso.roles]",
		"drain: 10s": " [] [sso.issuer sso.client_id]",
	} {
		_, next, needRestart, err := reloadFrom(t, Serve, before, after)
		if err != nil {
			t.Fatal(err)
		}
		equal(t, after, fmt.Sprintf("%s %v %v", string(next.SSO.ClientSecret), next.SSO.Roles, needRestart), want)
	}
}
