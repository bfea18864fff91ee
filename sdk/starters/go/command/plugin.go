package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"strings"

	"davit/command"
	_ "davit/exports"
)

func init() { command.Register(command.Plugin{Run: run}) }

func main() {}

func run(name string, arguments []string) (uint8, error) {
	if len(arguments) != 1 {
		fmt.Fprintf(os.Stderr, "usage: davit tools %s WORD\n", name)
		return 2, nil
	}
	code := uint8(1)
	input := bufio.NewReader(os.Stdin)
	for {
		line, readErr := input.ReadString('\n')
		if line != "" && strings.Contains(line, arguments[0]) {
			if _, err := fmt.Print(line); err != nil {
				return 0, err
			}
			code = 0
		}
		if readErr == io.EOF {
			return code, nil
		}
		if readErr != nil {
			return 0, readErr
		}
	}
}
