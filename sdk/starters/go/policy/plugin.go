package main

import (
	"encoding/json"
	"fmt"

	"davit"
	_ "davit/exports"
	"davit/policy"
	"davit/proposal"
)

func init() { policy.Register(policy.Plugin{Review: review}) }

func main() {}

func review() (findings []policy.Finding, err error) {
	objects, err := davit.Get(proposal.Objects())
	if err != nil {
		return nil, err
	}
	for _, rendered := range objects {
		// A struct would also match keys in another case, which Kubernetes does not read.
		var object map[string]any
		if err := json.Unmarshal([]byte(rendered.Object), &object); err != nil {
			return nil, err
		}
		spec, _ := object["spec"].(map[string]any)
		metadata, _ := object["metadata"].(map[string]any)
		if object["kind"] == "Service" && spec["type"] == "LoadBalancer" {
			findings = append(findings, policy.Refuse(fmt.Sprintf("the Service %v is a LoadBalancer", metadata["name"])))
		}
	}
	blocks, err := davit.Get(proposal.Unrendered())
	for _, block := range blocks {
		message := fmt.Sprintf("%s of %s is not checked yet: %s", block.Key, block.Component, block.Reason)
		findings = append(findings, policy.Warn(message))
	}
	return findings, err
}
