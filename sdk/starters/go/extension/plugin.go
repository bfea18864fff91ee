package main

import (
	"fmt"

	"davit"
	_ "davit/exports"
	"davit/extension"
	"davit/payloads"
	"davit/workspace"
)

type config struct{ Owner, Target string }

func init() { extension.Register(extension.Plugin[config]{Expand: expand}) }

func main() {}

func expand(block davit.Block[config], component extension.Component) ([]extension.Component, error) {
	name, _ := component["name"].(string)
	notice := fmt.Appendf(nil, "%s is maintained by %s\n", name, block.Value.Owner)
	content, err := davit.Get(payloads.FromBytes(notice))
	if err != nil {
		return nil, err
	}
	defer content.Drop()
	source, err := davit.Get(workspace.Place(content, name))
	if err != nil {
		return nil, err
	}
	files, _ := component["files"].([]any)
	component["files"] = append(files, map[string]string{"source": source, "target": block.Value.Target})
	return []extension.Component{component}, nil
}
