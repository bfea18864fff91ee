// Package tool is for the tools that plugin.json lists under tools, which other plugins call by name.
package tool

import "davit/internal/wire"

// Plugin answers other plugins.
type Plugin struct {
	// Run takes the tool's name and its arguments as JSON, and returns its output.
	Run func(name string, arguments []byte) ([]byte, error)
}

// Run is what the bindings call.
var Run func(string, string) wire.Result[[]byte]

// Register must be called from init, since main never runs.
func Register(plugin Plugin) {
	Run = func(name, arguments string) wire.Result[[]byte] {
		return wire.Answer(func() []byte { return wire.Must(plugin.Run(name, []byte(arguments))) })
	}
}
