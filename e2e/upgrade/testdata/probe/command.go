// The tests add this file to cmd/mintmark of each version. "mintmark probe" then
// prints the commands, flags and settings, hidden ones too, as JSON. It may use
// only names that no release is allowed to change.

package main

import (
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/mintmark-auth/mintmark/config"
)

type probeReport struct{ Commands, Flags, Keys, Variables map[string]string }

func probed(root *cobra.Command) *cobra.Command {
	if len(os.Args) != 2 || os.Args[1] != "probe" {
		return root
	}
	r := probeReport{map[string]string{}, map[string]string{}, map[string]string{}, map[string]string{}}
	root.InitDefaultHelpCmd()
	root.InitDefaultVersionFlag()
	r.addCommand(root.Name(), root)
	r.addSettings("serve", config.Serve)
	r.addSettings("edge", config.Edge)
	r.addSettings("the other commands", config.Client)
	cobra.CheckErr(json.NewEncoder(os.Stdout).Encode(r))
	os.Exit(0)
	return nil
}

func (r probeReport) addCommand(path string, cmd *cobra.Command) {
	r.Commands[path] = ""
	cmd.InitDefaultHelpFlag()
	addFlag := func(f *pflag.Flag) {
		use := "a flag with a value"
		if f.NoOptDefVal != "" {
			use = "a switch"
		}
		r.Flags[path+" --"+f.Name] = use
		if f.Shorthand != "" {
			r.Flags[path+" -"+f.Shorthand] = "--" + f.Name
		}
	}
	cmd.InheritedFlags().VisitAll(addFlag)
	cmd.LocalFlags().VisitAll(addFlag)
	for _, sub := range cmd.Commands() {
		for _, name := range append([]string{sub.Name()}, sub.Aliases...) {
			r.addCommand(path+" "+name, sub)
		}
	}
}

// addSettings tries each spelling of each flag as a key of the file and as a
// variable, and keeps those that role reads: those whose value has an effect.
func (r probeReport) addSettings(who string, role config.Role) {
	const odd = "\x01"
	defaults, err := config.Load(nil, role)
	cobra.CheckErr(err)
	loadWith := func(variable, value string) (accepted, heeded bool) {
		cobra.CheckErr(os.Setenv(variable, value))
		defer os.Unsetenv(variable)
		c, err := config.Load(nil, role)
		return err == nil, !reflect.DeepEqual(c, defaults)
	}
	loadFile := func(key, value string) (accepted, heeded bool) {
		text := fmt.Sprintf("%q", value)
		for parts := strings.Split(key, "."); len(parts) > 0; parts = parts[:len(parts)-1] {
			text = fmt.Sprintf("{%q: %s}", parts[len(parts)-1], text)
		}
		cobra.CheckErr(os.WriteFile("probe.yaml", []byte(text), 0o600))
		return loadWith("MINTMARK_CONFIG", "probe.yaml")
	}

	flags := pflag.NewFlagSet(who, pflag.ContinueOnError)
	config.Flags(flags, role)
	flags.VisitAll(func(f *pflag.Flag) {
		variable := "MINTMARK_" + strings.ToUpper(strings.NewReplacer(".", "_", "-", "_").Replace(f.Name))
		if _, heeded := loadWith(variable, odd); heeded {
			r.Variables[variable+" of "+who] = ""
		}
		// Empty text selects the default, so it is refused only under an unknown key.
		known, _ := loadFile(f.Name, "")
		if _, heeded := loadFile(f.Name, odd); known && heeded {
			r.Keys[f.Name+" of "+who] = ""
		}
	})
	// The parts of a rule are the only keys with no flag.
	for part, rule := range map[string]string{
		"path": `{path: /}`, "methods": `{path: /, methods: [GET]}`, "scope": `{path: /, scope: read}`, "public": `{path: /, public: true}`,
	} {
		if accepted, heeded := loadFile("gate.routes", "["+rule+"]"); accepted && heeded {
			r.Keys["gate.routes[]."+part+" of "+who] = ""
		}
	}
}
