// Package extension is for a key under extensions, or a hook into create.
package extension

import (
	"davit"
	"davit/internal/wire"
	"davit/types"
)

type Component = map[string]any

// Plugin may leave any of these out.
type Plugin[Config any] struct {
	// Validate finds what the schema cannot. It has no capabilities.
	Validate func(davit.Block[Config]) []davit.Problem
	// Rebase puts folder before each relative source path, for an import.
	Rebase func(block davit.Block[any], folder string) (any, error)
	// Expand returns the ordinary components that replace this one.
	Expand func(davit.Block[Config], Component) ([]Component, error)
	// Finish adds shared content at the end, if the manifest sets createHook.
	Finish func() error
}

// What the bindings call.
var (
	Validate func(types.Block) []types.Problem
	Rebase   func(types.Block, string) wire.Result[string]
	Expand   func(types.Block, string) wire.Result[[]string]
	Finish   func() wire.Result[wire.Unit]
)

// Register must be called from init, since main never runs.
func Register[Config any](plugin Plugin[Config]) {
	Validate, Rebase = wire.Validator(plugin.Validate), wire.Rebaser(plugin.Rebase)
	Expand = func(block types.Block, component string) wire.Result[[]string] {
		return wire.Answer(func() (components []string) {
			if plugin.Expand == nil {
				return []string{component}
			}
			for _, it := range wire.Must(plugin.Expand(wire.Block[Config](block), wire.Decode[Component](component))) {
				components = append(components, wire.Encode(it))
			}
			return components
		})
	}
	Finish = func() wire.Result[wire.Unit] {
		return wire.Answer(func() (done wire.Unit) {
			if plugin.Finish != nil {
				wire.Check(plugin.Finish())
			}
			return
		})
	}
}
