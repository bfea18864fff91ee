"""For a kind whose manifest lists `diff` under `provides`."""

from abc import ABC, abstractmethod

from wit_world import exports
from wit_world.exports.summarizer import Item
from wit_world.imports import types

from . import Block
from ._wire import decode, failing

__all__ = ["Item", "Summarizer"]


class Summarizer(ABC):
    @abstractmethod
    def summarize(self, block: Block) -> list[Item]:
        """Lists what the block holds in a built package, for `package diff`."""


class Export(exports.Summarizer):
    def __init__(self, plugin: Summarizer) -> None:
        self.plugin = plugin

    @failing
    def summarize(self, block: types.Block) -> list[Item]:
        return self.plugin.summarize(decode(block))
