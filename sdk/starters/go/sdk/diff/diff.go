// Package diff is for a kind whose plugin.json lists diff under provides.
package diff

import (
	"davit"
	"davit/diff_types"
	"davit/internal/wire"
	"davit/types"
)

type Item = diff_types.Item

// Summarize is what the bindings call.
var Summarize func(types.Block) wire.Result[[]Item]

// Register must be called from init. The function lists what a block holds in a built package.
func Register[Config any](summarize func(davit.Block[Config]) ([]Item, error)) {
	Summarize = func(block types.Block) wire.Result[[]Item] {
		return wire.Answer(func() []Item { return wire.Must(summarize(wire.Block[Config](block))) })
	}
}
