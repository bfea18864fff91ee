// Package wire converts between the SDK's types and the WIT's.
package wire

import (
	"encoding/json"
	"errors"
	"fmt"
	"path"
	"runtime"
	"runtime/debug"
	"strings"

	"davit"
	"davit/log"
	"davit/types"
	"davit/wit_types"
)

type (
	Unit          = wit_types.Unit
	Text          = wit_types.Option[string]
	Result[T any] = wit_types.Result[T, types.Failure]
)

// abort carries an error from Must to Try.
type abort struct{ error }

// Check ends the call with an error, if there is one.
func Check(err error) (done Unit) {
	if err != nil {
		panic(abort{err})
	}
	return
}

func Must[T any](value T, err error) T {
	Check(err)
	return value
}

// Try also makes a panic the call's error. Otherwise it would crash the plugin.
func Try[T any](call func() T) (value T, err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case abort:
			err = cause.error
		default:
			log.Write(log.LevelDebug, string(debug.Stack()))
			err = davit.Failure{Message: fmt.Sprint("panic: ", cause, placeOfPanic()), Hint: "--log-level debug shows the stack"}
		}
	}()
	return call(), nil
}

// placeOfPanic is the innermost line of the project's own code, while a panic is being recovered.
func placeOfPanic() string {
	callers := make([]uintptr, 64)
	frames := runtime.CallersFrames(callers[:runtime.Callers(0, callers)])
	for {
		frame, more := frames.Next()
		if strings.HasPrefix(frame.Function, "main.") {
			return fmt.Sprintf(" (at %s:%d)", path.Base(frame.File), frame.Line)
		}
		if !more {
			return ""
		}
	}
}

func Answer[T any](call func() T) Result[T] {
	value, err := Try(call)
	if err != nil {
		return wit_types.Err[T](Failure(err))
	}
	return wit_types.Ok[T, types.Failure](value)
}

func Failure(err error) types.Failure {
	var failure davit.Failure
	errors.As(err, &failure)
	return types.Failure{Message: err.Error(), Hint: Unless(failure.Hint, "")}
}

// Unless is the value, unless that is the one that stands for none.
func Unless[T comparable](value, none T) wit_types.Option[T] {
	if value == none {
		return wit_types.None[T]()
	}
	return wit_types.Some(value)
}

func Decode[T any](text string) (value T) {
	Check(json.Unmarshal([]byte(text), &value))
	return value
}

func Encode(value any) string {
	return string(Must(json.Marshal(value)))
}

// EncodeSome makes nothing of nil.
func EncodeSome(value any) Text {
	return Unless(Encode(value), "null")
}

func Block[Config any](block types.Block) davit.Block[Config] {
	return davit.Block[Config]{Key: block.Key, Value: Decode[Config](block.Value)}
}

func Outputs(given []davit.Output) (outputs []types.Output) {
	for _, it := range given {
		outputs = append(outputs, types.Output{Name: it.Name, Value: Encode(it.Value), Sensitive: it.Sensitive})
	}
	return outputs
}

// Validator makes a problem of a block that does not decode, even if validate is nil.
func Validator[Config any](validate func(davit.Block[Config]) []davit.Problem) func(types.Block) []types.Problem {
	return func(raw types.Block) (problems []types.Problem) {
		found, err := Try(func() []davit.Problem {
			if block := Block[Config](raw); validate != nil {
				return validate(block)
			}
			return nil
		})
		if err != nil {
			found = []davit.Problem{{Message: err.Error()}}
		}
		for _, it := range found {
			problems = append(problems, types.Problem{Pointer: it.Pointer, Message: it.Message, Hint: Unless(it.Hint, "")})
		}
		return problems
	}
}

// Step makes a call that takes a block and does nothing if step is nil.
func Step[Config any](step func(davit.Block[Config]) error) func(types.Block) Result[Unit] {
	return func(block types.Block) Result[Unit] {
		return Answer(func() (done Unit) {
			if step != nil {
				Check(step(Block[Config](block)))
			}
			return
		})
	}
}

// Rebaser leaves the block as it is if rebase is nil.
func Rebaser(rebase func(davit.Block[any], string) (any, error)) func(types.Block, string) Result[string] {
	return func(block types.Block, folder string) Result[string] {
		return Answer(func() string {
			if rebase == nil {
				return block.Value
			}
			return Encode(Must(rebase(Block[any](block), folder)))
		})
	}
}
