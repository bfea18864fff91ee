"""Between the SDK's types and the WIT's."""

import json
import traceback
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from componentize_py_types import Err
from wit_world.imports import log, types

from . import Block, Failure, Output, Problem

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def encode(value: Any) -> str:
    return json.dumps(value, allow_nan=False)


def encode_some(value: Any) -> str | None:
    return None if value is None else encode(value)


def decode_some(text: str | None) -> Any:
    return None if text is None else json.loads(text)


def decode(block: types.Block) -> Block:
    return Block(block.key, json.loads(block.value))


def outputs(given: list[Output]) -> list[types.Output]:
    return [types.Output(it.name, encode(it.value), it.sensitive) for it in given]


def problems(
    validate: Callable[[Block], list[Problem]], block: types.Block
) -> list[types.Problem]:
    try:
        found = validate(decode(block))
    except Exception as error:  # noqa: BLE001
        failure = fault(error).failure
        found = [Problem("", failure.message, failure.hint)]
    return [types.Problem(it.pointer, it.message, it.hint) for it in found]


def fault(error: Exception) -> types.Fault:
    if isinstance(error, Failure):
        failure = types.Failure(str(error), error.hint)
        return types.Fault(error.cause, failure, error.retry_after_seconds)
    if isinstance(error, Err):
        if isinstance(error.value, types.Fault):
            return error.value
        return types.Fault(types.Cause.OTHER, error.value, None)
    log.write(log.Level.DEBUG, "".join(traceback.format_exception(error)))
    message = f"{type(error).__name__}: {error}"
    failure = types.Failure(message, "--log-level debug shows where")
    return types.Fault(types.Cause.OTHER, failure, None)


def failing(call: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Makes any exception the call's failure. Otherwise it would crash the plugin."""

    def guarded(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        try:
            return call(*arguments, **named)
        except Exception as error:  # noqa: BLE001
            raise Err(fault(error).failure) from None

    return guarded
