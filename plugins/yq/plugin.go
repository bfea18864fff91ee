// The command `davit tools yq`, which is yq's own command line.
package main

import (
	"os"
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
	os.Args = append([]string{name}, arguments...)
	// yq has printed its error.
	if root.Execute() != nil {
		return 1, nil
	}
	return 0, nil
}
