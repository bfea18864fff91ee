// Package policy is for a plugin that judges every deploy and plan on the machine where it is installed.
package policy

import (
	"davit/internal/wire"
	"davit/policy_types"
)

type Finding = policy_types.Finding

// Warn makes a finding that lets the deploy go on.
func Warn(message string) Finding {
	return Finding{Severity: policy_types.SeverityWarn, Message: message}
}

// Refuse makes a finding that fails the deploy or plan.
func Refuse(message string) Finding {
	return Finding{Severity: policy_types.SeverityRefuse, Message: message}
}

type Plugin struct {
	// Review reads the deploy from davit/proposal. An error or a panic refuses it.
	Review func() ([]Finding, error)
}

// Review is what the bindings call.
var Review func() wire.Result[[]Finding]

// Register must be called from init, since main never runs.
func Register(plugin Plugin) {
	Review = func() wire.Result[[]Finding] {
		return wire.Answer(func() []Finding { return wire.Must(plugin.Review()) })
	}
}
