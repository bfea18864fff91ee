"""A key of an action. The host applies defaults, retries and time limits."""

from abc import ABC, abstractmethod

from wit_world import exports
from wit_world.exports.runner import Settings
from wit_world.imports import types

from . import Block, Output, Problem
from ._wire import decode, failing, outputs, problems

__all__ = ["Action", "Settings"]


class Action(ABC):
    def validate(self, block: Block) -> list[Problem]:
        """Finds what the schema cannot. It has no capabilities."""
        return []

    def preflight(self, block: Block) -> None:
        """Refuses a deploy in which the action cannot work, before anything changes."""

    @abstractmethod
    def run(self, block: Block, settings: Settings) -> list[Output]:
        """Makes one attempt."""


class Export(exports.Runner):
    def __init__(self, plugin: Action) -> None:
        self.plugin = plugin

    def validate(self, block: types.Block) -> list[types.Problem]:
        return problems(self.plugin.validate, block)

    @failing
    def preflight(self, block: types.Block) -> None:
        self.plugin.preflight(decode(block))

    @failing
    def run(self, block: types.Block, settings: Settings) -> list[types.Output]:
        return outputs(self.plugin.run(decode(block), settings))
