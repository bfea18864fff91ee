package main

import (
	"strconv"
	"strings"

	"davit"
	"davit/action"
	_ "davit/exports"
	"davit/variables"
)

type config struct{ Address string }

func init() { action.Register(action.Plugin[config]{Run: run}) }

func main() {}

func run(block davit.Block[config], _ action.Settings) ([]davit.Output, error) {
	address, err := davit.Get(variables.Render(block.Value.Address))
	if err != nil {
		return nil, err
	}
	colon := strings.LastIndex(address, ":")
	port, err := strconv.ParseUint(address[colon+1:], 10, 16)
	if colon < 0 || err != nil {
		return nil, davit.Failure{Message: address + " has no port", Hint: "write HOST:PORT"}
	}
	return []davit.Output{{Name: "host", Value: address[:colon]}, {Name: "port", Value: port}}, nil
}
