"""Write davit plugins in Python.

In `plugin.py`, derive one class for each world that `plugin.json` has claims in:
`davit.kind.Kind`, `davit.action.Action`, `davit.extension.Extension`,
`davit.backend.Backend`, `davit.command.Command`, `davit.policy.Policy` or
`davit.signer.Signer`. The host's interfaces are in `wit_world.imports`. They raise
`componentize_py_types.Err`, which fails the call with the host's words unless it is caught.
"""

from dataclasses import dataclass
from typing import Any

from wit_world.imports.types import Cause

__all__ = ["Block", "Cause", "Failure", "Output", "Problem", "at"]


class Failure(Exception):
    """Fails a call. The message is in lower case; the cause matters to a backend.

    With `pointer`, a JSON pointer into the block such as `/0/url`, davit shows that
    line of the definition.
    """

    def __init__(
        self,
        message: str,
        hint: str | None = None,
        cause: Cause = Cause.OTHER,
        retry_after_seconds: int | None = None,
        *,
        pointer: str | None = None,
    ) -> None:
        super().__init__(message)
        self.hint = hint
        self.pointer = pointer
        self.cause = cause
        self.retry_after_seconds = retry_after_seconds


@dataclass
class Block:
    """A claimed key, and its value, which has passed the schema in `plugin.json`."""

    key: str
    value: Any


@dataclass
class Problem:
    """Something wrong at a JSON pointer into a block, such as `/0/target`."""

    pointer: str
    message: str
    hint: str | None = None


@dataclass
class Output:
    """A result that later steps can use. Its value is anything that JSON can hold."""

    name: str
    value: Any
    sensitive: bool = False


class at:
    """Ties an exception inside the `with` statement to a JSON pointer into the block."""

    def __init__(self, pointer: str) -> None:
        self.pointer = pointer

    def __enter__(self) -> None:
        return None

    def __exit__(self, _type: object, error: object, _traceback: object) -> None:
        # The innermost `at` decides. `Err` is frozen, so this writes past its guard.
        if isinstance(error, Exception) and getattr(error, "pointer", None) is None:
            vars(error)["pointer"] = self.pointer
