// Package kind is for a component kind: a key of a component, and its lifecycle.
package kind

import (
	"encoding/json"
	"fmt"

	"davit"
	"davit/context"
	"davit/internal/wire"
	"davit/kind_types"
	"davit/types"
)

type Change = kind_types.Change

type Observation = kind_types.Observation

// Creation has a new value for the block, if the built package needs one, and a note for Finish.
type Creation struct {
	Value, Note any
}

// Deployment has results for later components, and the state for the next deploy and for remove.
type Deployment[State any] struct {
	Outputs []davit.Output
	State   *State
}

// Plugin needs only Deploy. A state is nil until a deploy has left one.
type Plugin[Config, State any] struct {
	// Validate finds what the schema cannot. It has no capabilities.
	Validate func(davit.Block[Config]) []davit.Problem
	// Rebase puts folder before each relative source path, for an import.
	Rebase func(block davit.Block[any], folder string) (any, error)
	// Merge combines an imported block with the importing component's. By default, lists are joined.
	Merge func(imported davit.Block[any], overlay any) (any, error)
	// Create adds the block's content to the package.
	Create func(davit.Block[Config]) (Creation, error)
	// Finish adds shared content once every component is created.
	Finish func(notes []json.RawMessage) error
	// Images lists the container images that the block uses.
	Images func(davit.Block[Config]) ([]string, error)
	// Preflight refuses a deploy or mirror that cannot work, before anything changes.
	Preflight func(davit.Block[Config]) error
	// Plan says what Deploy would do.
	Plan func(davit.Block[Config], *State) ([]Change, error)
	// Status compares what was deployed with what is there now.
	Status func(davit.Block[Config], *State) ([]Observation, error)
	Deploy func(davit.Block[Config], *State) (Deployment[State], error)
	// Mirror is for package mirror-resources, if the claim has mirrors.
	Mirror func(davit.Block[Config]) error
	// Remove undoes the deploy.
	Remove func(davit.Block[Config], *State) error
	// MigrateState brings a stored state into the form of State. The version is that of the plugin which wrote it,
	// or empty if the record has none.
	MigrateState func(state json.RawMessage, version string) (json.RawMessage, error)
}

// What the bindings call.
var (
	Validate          func(types.Block) []types.Problem
	Rebase, Merge     func(types.Block, string) wire.Result[string]
	Create            func(types.Block) wire.Result[kind_types.Creation]
	Finish            func([]string) wire.Result[wire.Unit]
	Images            func(types.Block) wire.Result[[]string]
	Preflight, Mirror func(types.Block) wire.Result[wire.Unit]
	Plan              func(types.Block, wire.Text) wire.Result[[]Change]
	Status            func(types.Block, wire.Text) wire.Result[[]Observation]
	Deploy            func(types.Block, wire.Text) wire.Result[kind_types.Deployment]
	Remove            func(types.Block, wire.Text) wire.Result[wire.Unit]
)

// Register must be called from init, since main never runs.
func Register[Config, State any](plugin Plugin[Config, State]) {
	Validate, Rebase = wire.Validator(plugin.Validate), wire.Rebaser(plugin.Rebase)
	Preflight, Mirror = wire.Step(plugin.Preflight), wire.Step(plugin.Mirror)
	Merge, Create, Finish, Images = plugin.merge, plugin.create, plugin.finish, plugin.images
	Plan, Status, Deploy, Remove = plugin.plan, plugin.status, plugin.deploy, plugin.remove
}

func (plugin Plugin[Config, State]) decode(state wire.Text) *State {
	if state.IsNone() {
		return nil
	}
	stored, version := json.RawMessage(state.Some()), context.StateVersion().SomeOr("")
	if plugin.MigrateState != nil {
		stored = wire.Must(plugin.MigrateState(stored, version))
	}
	var decoded *State
	if err := json.Unmarshal(stored, &decoded); err != nil {
		wire.Check(fmt.Errorf("cannot read the state that version %q of the plugin stored: %w", version, err))
	}
	return decoded
}

func (plugin Plugin[Config, State]) merge(imported types.Block, overlay string) wire.Result[string] {
	return wire.Answer(func() string {
		if plugin.Merge != nil {
			return wire.Encode(wire.Must(plugin.Merge(wire.Block[any](imported), wire.Decode[any](overlay))))
		}
		var first, second []json.RawMessage
		if json.Unmarshal([]byte(imported.Value), &first) != nil || json.Unmarshal([]byte(overlay), &second) != nil {
			return overlay
		}
		return wire.Encode(append(first, second...))
	})
}

func (plugin Plugin[Config, State]) create(block types.Block) wire.Result[kind_types.Creation] {
	return wire.Answer(func() kind_types.Creation {
		var done Creation
		if plugin.Create != nil {
			done = wire.Must(plugin.Create(wire.Block[Config](block)))
		}
		return kind_types.Creation{Value: wire.EncodeSome(done.Value), Note: wire.EncodeSome(done.Note)}
	})
}

func (plugin Plugin[Config, State]) finish(texts []string) wire.Result[wire.Unit] {
	return wire.Answer(func() (done wire.Unit) {
		if plugin.Finish == nil {
			return
		}
		var notes []json.RawMessage
		for _, text := range texts {
			notes = append(notes, json.RawMessage(text))
		}
		return wire.Check(plugin.Finish(notes))
	})
}

func (plugin Plugin[Config, State]) images(block types.Block) wire.Result[[]string] {
	return wire.Answer(func() []string {
		if plugin.Images == nil {
			return nil
		}
		return wire.Must(plugin.Images(wire.Block[Config](block)))
	})
}

func (plugin Plugin[Config, State]) plan(block types.Block, state wire.Text) wire.Result[[]Change] {
	return wire.Answer(func() []Change {
		if plugin.Plan == nil {
			return []Change{{Subject: block.Key, Effect: kind_types.EffectUnknown}}
		}
		return wire.Must(plugin.Plan(wire.Block[Config](block), plugin.decode(state)))
	})
}

func (plugin Plugin[Config, State]) status(block types.Block, state wire.Text) wire.Result[[]Observation] {
	return wire.Answer(func() []Observation {
		if plugin.Status == nil {
			return []Observation{{Subject: block.Key, Condition: kind_types.ConditionUnknown}}
		}
		return wire.Must(plugin.Status(wire.Block[Config](block), plugin.decode(state)))
	})
}

func (plugin Plugin[Config, State]) deploy(block types.Block, state wire.Text) wire.Result[kind_types.Deployment] {
	return wire.Answer(func() kind_types.Deployment {
		done := wire.Must(plugin.Deploy(wire.Block[Config](block), plugin.decode(state)))
		return kind_types.Deployment{Outputs: wire.Outputs(done.Outputs), State: wire.EncodeSome(done.State)}
	})
}

func (plugin Plugin[Config, State]) remove(block types.Block, state wire.Text) wire.Result[wire.Unit] {
	return wire.Answer(func() (done wire.Unit) {
		if plugin.Remove == nil {
			return
		}
		return wire.Check(plugin.Remove(wire.Block[Config](block), plugin.decode(state)))
	})
}
