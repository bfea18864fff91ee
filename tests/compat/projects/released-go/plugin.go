package main

import (
	"davit"
	_ "davit/exports"
	"davit/host_paths"
	"davit/kind"
	"davit/payloads"
)

type config struct{ Path, Text string }

// The state is the path that was written.
type deployment = kind.Deployment[string]

func init() { kind.Register(kind.Plugin[config, string]{Deploy: deploy, Remove: remove}) }

func main() {}

func deploy(block davit.Block[config], written *string) (deployment, error) {
	path := block.Value.Path
	if written != nil && *written != path {
		if err := remove(block, written); err != nil {
			return deployment{}, err
		}
	}
	content, err := davit.Get(payloads.FromBytes([]byte(block.Value.Text)))
	if err != nil {
		return deployment{}, err
	}
	defer content.Drop()
	err = davit.Do(host_paths.Place(content, path, host_paths.Placement{}))
	return deployment{Outputs: []davit.Output{{Name: "path", Value: path}}, State: &path}, err
}

func remove(_ davit.Block[config], written *string) error {
	if written == nil {
		return nil
	}
	return davit.Do(host_paths.Remove(*written))
}
