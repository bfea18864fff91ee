// Package strip is for a plugin with shared content, whose plugin.json lists strip under provides.
package strip

import "davit/internal/wire"

// Strip is what the bindings call.
var Strip func() wire.Result[[]string]

// Register must be called from init. The function copies what the remaining components need from the area base to
// the area shared, and returns the prefixes of the shared paths that belong to the plugin.
func Register(strip func() ([]string, error)) {
	Strip = func() wire.Result[[]string] {
		return wire.Answer(func() []string { return wire.Must(strip()) })
	}
}
