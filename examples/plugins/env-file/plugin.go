// Writes variables to a file that a shell or systemd reads. A marker in a template cannot do that
// safely, since nothing quotes its value.
package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"davit"
	_ "davit/exports"
	"davit/host_paths"
	"davit/kind"
	"davit/payloads"
	"davit/variables"
)

type config struct {
	Path   string
	Values map[string]string
}

type state struct {
	Path string `json:"path"`
}

// Within double quotes, these four mean the same to both readers.
var escape = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "$", `\$`, "`", "\\`")

func init() {
	kind.Register(kind.Plugin[config, state]{Validate: validate, Deploy: deploy, Remove: remove})
}

func main() {}

func isName(name string) bool {
	const digits, letters = "0123456789", "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_"
	return strings.IndexAny(name, letters) == 0 && strings.Trim(name, letters+digits) == ""
}

func validate(block davit.Block[config]) (problems []davit.Problem) {
	for _, name := range slices.Sorted(maps.Keys(block.Value.Values)) {
		if !isName(name) {
			problems = append(problems, davit.Problem{
				Pointer: "/values",
				Message: fmt.Sprintf("%q is not a variable's name", name),
				Hint:    "use letters, digits and underscores",
			})
		}
	}
	return problems
}

func render(values map[string]string) (text []byte, err error) {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		value, err := davit.Get(variables.Render(values[name]))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		text = fmt.Appendf(text, "%s=\"%s\"\n", name, escape.Replace(value))
	}
	return text, nil
}

func deploy(block davit.Block[config], last *state) (done kind.Deployment[state], err error) {
	path := block.Value.Path
	text, err := render(block.Value.Values)
	if err != nil {
		return done, err
	}
	content, err := davit.Get(payloads.FromBytes(text))
	if err != nil {
		return done, err
	}
	defer content.Drop()
	if last != nil && last.Path != path {
		if err := remove(block, last); err != nil {
			return done, err
		}
	}
	done.Outputs, done.State = []davit.Output{{Name: "path", Value: path}}, &state{path}
	return done, davit.Do(host_paths.Place(content, path, host_paths.Placement{Durable: true}))
}

func remove(_ davit.Block[config], last *state) error {
	if last == nil {
		return nil
	}
	return davit.Do(host_paths.Remove(last.Path))
}
