"""A component kind: a key of a component, and its lifecycle."""

import json
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from wit_world import exports
from wit_world.exports import kind
from wit_world.exports.kind import Condition, Effect
from wit_world.imports import context, types

from . import Block, Output, Problem
from ._wire import decode, encode, encode_some, failing, outputs, problems

__all__ = [
    "Change",
    "Condition",
    "Creation",
    "Deployment",
    "Effect",
    "Kind",
    "Observation",
]


@dataclass
class Change(kind.Change):
    """What a deploy would do to one subject."""

    before: str | None = None
    after: str | None = None
    detail: str | None = None
    bytes: int | None = None


@dataclass
class Observation(kind.Observation):
    """How one deployed subject is now."""

    detail: str | None = None
    expected: str | None = None
    actual: str | None = None


@dataclass
class Creation:
    """A new value for the block, if it needs one, and a note for `finish`."""

    value: Any = None
    note: Any = None


@dataclass
class Deployment:
    """Results for later components, and state for the next deploy and for `remove`."""

    outputs: list[Output] = field(default_factory=list)
    state: Any = None


class Kind(ABC):
    def migrate_state(self, state: Any, version: str | None) -> Any:
        """Brings a stored state into today's form, before any call receives it.

        `version` is that of the plugin which wrote it, if the record has one.
        """
        return state

    def validate(self, block: Block) -> list[Problem]:
        """Finds what the schema cannot. It has no capabilities."""
        return []

    def rebase(self, block: Block, folder: str) -> Any:
        """Puts `folder` before each relative source path, for an import."""
        return block.value

    def merge(self, imported: Block, overlay: Any) -> Any:
        """Combines an imported block with the importing component's."""
        are_lists = isinstance(imported.value, list) and isinstance(overlay, list)
        return imported.value + overlay if are_lists else overlay

    def create(self, block: Block) -> Creation:
        """Adds the block's content to the package."""
        return Creation()

    def finish(self, notes: list[Any]) -> None:
        """Adds shared content once every component is created."""

    def images(self, block: Block) -> list[str]:
        """The container images that the block uses."""
        return []

    def preflight(self, block: Block) -> None:
        """Refuses a deploy or mirror that cannot work, before anything changes."""

    def plan(self, block: Block, state: Any) -> Sequence[kind.Change]:
        """Says what `deploy` would do."""
        return [Change(block.key, Effect.UNKNOWN)]

    def status(self, block: Block, state: Any) -> Sequence[kind.Observation]:
        """Compares what was deployed with what is there now."""
        return [Observation(block.key, Condition.UNKNOWN)]

    @abstractmethod
    def deploy(self, block: Block, state: Any) -> Deployment:
        """Deploys the block. `state` is from its last deploy, or None."""

    def mirror(self, block: Block) -> None:
        """For `package mirror-resources`, if the claim has `mirrors`."""

    def remove(self, block: Block, state: Any) -> None:
        """Undoes the deploy."""


class Export(exports.Kind):
    def __init__(self, plugin: Kind) -> None:
        self.plugin = plugin

    def state(self, stored: str | None) -> Any:
        if stored is None:
            return None
        return self.plugin.migrate_state(json.loads(stored), context.state_version())

    def validate(self, block: types.Block) -> list[types.Problem]:
        return problems(self.plugin.validate, block)

    @failing
    def rebase(self, block: types.Block, folder: str) -> str:
        return encode(self.plugin.rebase(decode(block), folder))

    @failing
    def merge(self, imported: types.Block, overlay: str) -> str:
        return encode(self.plugin.merge(decode(imported), json.loads(overlay)))

    @failing
    def create(self, block: types.Block) -> kind.Creation:
        done = self.plugin.create(decode(block))
        return kind.Creation(encode_some(done.value), encode_some(done.note))

    @failing
    def finish(self, notes: list[str]) -> None:
        self.plugin.finish([json.loads(note) for note in notes])

    @failing
    def images(self, block: types.Block) -> list[str]:
        return self.plugin.images(decode(block))

    @failing
    def preflight(self, block: types.Block) -> None:
        self.plugin.preflight(decode(block))

    @failing
    def plan(self, block: types.Block, state: str | None) -> list[kind.Change]:
        return list(self.plugin.plan(decode(block), self.state(state)))

    @failing
    def status(self, block: types.Block, state: str | None) -> list[kind.Observation]:
        return list(self.plugin.status(decode(block), self.state(state)))

    @failing
    def deploy(self, block: types.Block, state: str | None) -> kind.Deployment:
        done = self.plugin.deploy(decode(block), self.state(state))
        return kind.Deployment(outputs(done.outputs), encode_some(done.state))

    @failing
    def mirror(self, block: types.Block) -> None:
        self.plugin.mirror(decode(block))

    @failing
    def remove(self, block: types.Block, state: str | None) -> None:
        self.plugin.remove(decode(block), self.state(state))
