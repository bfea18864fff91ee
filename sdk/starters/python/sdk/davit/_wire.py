"""Between the SDK's types and the WIT's."""

import json
import traceback
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from componentize_py_types import Err
from wit_world.imports import context, log, types

from . import Block, Failure, Output, Problem

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Where componentize-py mounts the project during the build.
PROJECT = "/0/"


def encode(value: Any) -> str:
    return json.dumps(value, allow_nan=False)


def encode_some(value: Any) -> str | None:
    return None if value is None else encode(value)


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
    converted = convert(error)
    pointer = getattr(error, "pointer", None)
    if isinstance(pointer, str):
        context.locate_failure(pointer, converted.failure.message)
    return converted


def convert(error: Exception) -> types.Fault:
    if isinstance(error, Failure):
        failure = types.Failure(str(error), error.hint)
        return types.Fault(error.cause, failure, error.retry_after_seconds)
    if isinstance(error, Err):
        reported: Any = error.value
        if isinstance(reported, types.Fault):
            return reported
        if not isinstance(reported, types.Failure):
            # This is a path error.
            reported = reported.failure
        return types.Fault(types.Cause.OTHER, reported, None)
    lines = "".join(traceback.format_exception(error))
    log.write(log.Level.DEBUG, lines.replace(f'File "{PROJECT}', 'File "').rstrip())
    message = f"{type(error).__name__}: {error}{place_of(error)}"
    hint = "the log has the traceback, at --log-level debug"
    if isinstance(error, ImportError) or "unknown encoding" in message:
        hint = "import it at the top of a module, so that the build loads it"
    return types.Fault(types.Cause.OTHER, types.Failure(message, hint), None)


def place_of(error: Exception) -> str:
    """The last line of the project's own code that the exception passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.filename.startswith(PROJECT)]
    if not own:
        return ""
    return f" (at {own[-1].filename.removeprefix(PROJECT)}:{own[-1].lineno})"


def failing(call: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Makes any exception the call's failure. Otherwise it would crash the plugin."""

    def guarded(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        try:
            return call(*arguments, **named)
        except Exception as error:  # noqa: BLE001
            raise Err(fault(error).failure) from None

    return guarded
