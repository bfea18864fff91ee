// Package action is for a key of an action. The host applies defaults, retries and time limits.
package action

import (
	"davit"
	"davit/action_types"
	"davit/internal/wire"
	"davit/types"
)

type Settings = action_types.Settings

// Plugin needs only Run.
type Plugin[Config any] struct {
	// Validate finds what the schema cannot. It has no capabilities.
	Validate func(davit.Block[Config]) []davit.Problem
	// Preflight refuses a deploy in which the action cannot work, before anything changes.
	Preflight func(davit.Block[Config]) error
	// Run makes one attempt.
	Run func(davit.Block[Config], Settings) ([]davit.Output, error)
}

// What the bindings call.
var (
	Validate  func(types.Block) []types.Problem
	Preflight func(types.Block) wire.Result[wire.Unit]
	Run       func(types.Block, Settings) wire.Result[[]types.Output]
)

// Register must be called from init, since main never runs.
func Register[Config any](plugin Plugin[Config]) {
	Validate, Preflight = wire.Validator(plugin.Validate), wire.Step(plugin.Preflight)
	Run = func(block types.Block, settings Settings) wire.Result[[]types.Output] {
		return wire.Answer(func() []types.Output {
			return wire.Outputs(wire.Must(plugin.Run(wire.Block[Config](block), settings)))
		})
	}
}
