// The command `davit tools yq`, which is yq's own command line.
package main

import (
	"os"
	"path/filepath"
	"strings"
	_ "time/tzdata"

	yq "github.com/mikefarah/yq/v4/cmd"

	"davit/command"
	_ "davit/exports"
)

func init() { command.Register(command.Plugin{Run: run}) }

func main() {}

func run(name string, arguments []string) (uint8, error) {
	root := yq.New()
	// An expression where a subcommand is expected stands for `eval`.
	if _, _, err := root.Find(arguments); err != nil {
		arguments = append([]string{"eval"}, arguments...)
	}
	os.Args = []string{name}
	for _, argument := range arguments {
		os.Args = append(os.Args, withoutParentOfLink(argument))
	}
	// yq has printed its error.
	if root.Execute() != nil {
		return 1, nil
	}
	return 0, nil
}

// withoutParentOfLink resolves a path such as link/../file as the host would. Go for WASI drops link/.. from
// it instead, and so would open another file.
func withoutParentOfLink(argument string) string {
	if !strings.Contains(argument, "/../") {
		return argument
	}
	folder, name := filepath.Split(argument)
	resolved, err := filepath.EvalSymlinks(folder)
	if err != nil || resolved == filepath.Clean(folder) {
		return argument
	}
	return filepath.Join(resolved, name)
}
