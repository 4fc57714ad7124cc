package httpapi

import (
	_ "embed"
	"sync"
	"time"

	"github.com/go-json-experiment/json"
	"go.yaml.in/yaml/v3"
)

//go:embed openapi.yaml
var openAPISource string

// openAPI returns the description of the native and OAuth routes. It is kept as
// YAML for its editors' sake, and turned into JSON when it is first asked for.
func openAPI() document {
	convert := sync.OnceValues(func() ([]byte, error) {
		var tree any
		if err := yaml.Unmarshal([]byte(openAPISource), &tree); err != nil {
			return nil, err
		}
		return json.Marshal(tree, json.Deterministic(true))
	})
	return func() ([]byte, time.Duration, error) {
		body, err := convert()
		return body, time.Hour, err
	}
}
