// Package command is for the commands of davit tools that plugin.json lists under commands.
package command

import "davit/internal/wire"

// Plugin can use os.Stdin, os.Stdout and os.Stderr as any program does.
type Plugin struct {
	// Run takes the words after the command's name, and returns davit's exit code.
	Run func(name string, arguments []string) (uint8, error)
}

// Run is what the bindings call.
var Run func(string, []string) wire.Result[uint8]

// Register must be called from init, since main never runs.
func Register(plugin Plugin) {
	Run = func(name string, arguments []string) wire.Result[uint8] {
		return wire.Answer(func() uint8 { return wire.Must(plugin.Run(name, arguments)) })
	}
}
