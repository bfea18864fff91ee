// Package davit has what all plugins in Go share.
//
// A plugin is a main package that imports davit/exports, and whose init calls Register for each world that
// plugin.json has claims in: davit/kind, davit/action, davit/extension, davit/backend, davit/command, davit/policy,
// davit/signer or davit/tool. Each of the host's interfaces is a package, such as davit/host_paths.
package davit

import (
	"reflect"

	"davit/context"
	"davit/types"
	"davit/wit_types"
)

// Block is a claimed key, and its value, which has passed the schema in plugin.json.
type Block[Config any] struct {
	Key   string
	Value Config
}

// Problem is something wrong at a JSON pointer into a block, such as /0/target.
type Problem struct {
	Pointer, Message, Hint string
}

// Output is a result that later steps can use. Its value is anything that JSON can hold.
type Output struct {
	Name      string
	Value     any
	Sensitive bool
}

// Failure is an error with what the operator can do about it.
type Failure struct {
	Message, Hint string
}

func (failure Failure) Error() string { return failure.Message }

// Fault is an error of a network or a registry.
type Fault struct {
	Failure
	Cause             types.Cause
	RetryAfterSeconds uint32
}

func (fault Fault) Unwrap() error { return fault.Failure }

// PathError is an error of host_paths. Its code is one such as host_paths.ErrorCodeNotFound.
type PathError struct {
	Failure
	Code uint8
}

func (err PathError) Unwrap() error { return err.Failure }

// At ties err, unless it is nil, to a JSON pointer into the call's block, such as /0/url. If the call returns err,
// wrapped or not, davit shows that line of the definition.
func At(pointer string, err error) error {
	if err != nil {
		context.LocateFailure(pointer, err.Error())
	}
	return err
}

// NewFault makes a fault with a cause such as types.CauseNotFound.
func NewFault(cause types.Cause, message string) Fault {
	return Fault{Failure: Failure{Message: message}, Cause: cause}
}

// Get turns the result of a call to the host into a value and a Failure, Fault or PathError.
func Get[T, E any](result wit_types.Result[T, E]) (value T, err error) {
	if result.IsOk() {
		return result.Ok(), nil
	}
	switch it := any(result.Err()).(type) {
	case types.Failure:
		err = Failure{it.Message, it.Hint.SomeOr("")}
	case types.Fault:
		err = Fault{Failure{it.Failure.Message, it.Failure.Hint.SomeOr("")}, it.Cause, it.RetryAfterSeconds.SomeOr(0)}
	default:
		// The package host_paths exists only if plugin.json requests it, so its type cannot be named here.
		fields := reflect.ValueOf(it)
		failure := fields.FieldByName("Failure").Interface().(types.Failure)
		err = PathError{Failure{failure.Message, failure.Hint.SomeOr("")}, uint8(fields.FieldByName("Code").Uint())}
	}
	return value, err
}

// Do is Get for a call whose value is not needed.
func Do[T, E any](result wit_types.Result[T, E]) error {
	_, err := Get(result)
	return err
}
