// The command `davit tools kustomize`, which is kustomize's own command line, and the tool `kustomize build`.
package main

import (
	"bytes"
	"encoding/json"
	"os"

	"sigs.k8s.io/kustomize/kustomize/v5/commands"
	"sigs.k8s.io/kustomize/kustomize/v5/commands/build"
	"sigs.k8s.io/kustomize/kyaml/filesys"

	"davit/command"
	_ "davit/exports"
	"davit/tool"
	_ "davit/transport"
)

func init() {
	command.Register(command.Plugin{Run: runCommand})
	tool.Register(tool.Plugin{Run: runBuild})
}

func main() {}

func runCommand(name string, arguments []string) (uint8, error) {
	os.Args = append([]string{name}, arguments...)
	// kustomize has printed its error.
	if commands.NewDefaultCommand().Execute() != nil {
		return 1, nil
	}
	return 0, nil
}

// runBuild takes {"arguments": [...]}, the words after `kustomize build`, and returns the objects as YAML.
func runBuild(_ string, request []byte) ([]byte, error) {
	var parsed struct{ Arguments []string }
	if err := json.Unmarshal(request, &parsed); err != nil {
		return nil, err
	}
	var objects bytes.Buffer
	builder := build.NewCmdBuild(filesys.MakeFsOnDisk(), build.MakeHelp("kustomize", "build"), &objects)
	builder.SetArgs(append([]string{}, parsed.Arguments...))
	builder.SilenceErrors = true
	builder.SilenceUsage = true
	err := builder.Execute()
	return objects.Bytes(), err
}
