package main

import (
	"davit"
	_ "davit/exports"
	"davit/host_paths"
	"davit/kind"
	"davit/payloads"
)

type config struct{ Path, Text string }

// This kind needs no state of its own.
type state struct{}

func init() { kind.Register(kind.Plugin[config, state]{Plan: plan, Deploy: deploy, Status: status}) }

func main() {}

// davit records what is installed, and so can plan, check, prune and purge it.
func install(file config) error {
	content, err := davit.Get(payloads.FromBytes([]byte(file.Text)))
	if err != nil {
		return err
	}
	defer content.Drop()
	if err := davit.Do(host_paths.Install(content, file.Path, host_paths.Placement{})); err != nil {
		return err
	}
	return davit.Do(host_paths.FinishInstall())
}

// In a plan, Install writes nothing, and davit adds what would change.
func plan(block davit.Block[config], _ *state) ([]kind.Change, error) {
	return nil, install(block.Value)
}

func deploy(block davit.Block[config], _ *state) (kind.Deployment[state], error) {
	outputs := []davit.Output{{Name: "path", Value: block.Value.Path}}
	return kind.Deployment[state]{Outputs: outputs}, install(block.Value)
}

func status(davit.Block[config], *state) ([]kind.Observation, error) {
	return nil, davit.Do(host_paths.ReportInstalled())
}
