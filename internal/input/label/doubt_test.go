package label_test

import (
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/input/label"
)

func TestSlipsAreNamed(t *testing.T) {
	for cause, names := range map[string][]string{
		"ends with a space": {"88 ", " 88", "東京\u3000"},
		"no-break":          {"88\u00a0", "main\u00a0shop", "1\u202f200", "\u300088"},
		"invisible":         {"\ufeff88", "8\u200b8", "88\u200d", "88\u200e", "shop\u00ad", "\u3164", "88\ufe0f", "k\ufffdse"},
		"missing value":     {"undefined", "null", "NULL", "None", "nil", "<nil>", "NaN", "[object Object]", "customer-undefined"},
		"placeholder":       {"${STORE}", "$STORE_ID", "$(STORE)", "{{store}}", "shop-{{ .ID }}", "#{id}", "%STORE%", "%s", "{id}", "<your store>"},
		"quotes":            {`"88"`, `'88'`, `'88`, `88"`, "“88”", "`88`", "[88]"},
		"comma":             {"88,", "88;", "88,89"},
		"empty variable":    {"--json", "--ttl=1m", "customer-", "shop_", "-"},
		"decimal":           {"88.0", "8.8E+15"},
	} {
		for _, name := range names {
			if why := label.Doubt(name); !strings.Contains(why, cause) {
				t.Errorf("%q: %q, want %q", name, why, cause)
			}
		}
	}
}

func TestOrdinaryNamesPass(t *testing.T) {
	for _, name := range []string{
		"88", "007", "1.5", "8e15", "main shop", "O'Brien", "Chris'", `The "Best" Shop`, "Smith, Inc.", "käse", "none", "annulled", "nullarbor",
		"ada+shop@example.com", "auth0|5f7c8ec7c33c6c004bbafe82", "gid://shopify/Shop/88", "https://api.example.com/", "$5 store", "50%",
		"{a81bc81b-dead-4e5d-abff-90865d1e13b1}", "山田\u3000太郎", "می\u200cخواهم", "👩\u200d💻", "❤\ufe0f", "storefront:cart:write", "*",
		"--x7Gq2LbV0", "x7Gq2LbV0-", "_x7Gq2LbV0_", "-7",
	} {
		if why := label.Doubt(name); why != "" {
			t.Errorf("%q: %s", name, why)
		}
	}
}
