"""A key under `extensions`, or a hook into `create`."""

import json
from typing import Any

from wit_world import exports
from wit_world.imports import types

from . import Block, Problem
from ._wire import decode, encode, failing, problems

__all__ = ["Component", "Extension"]

Component = dict[str, Any]


class Extension:
    def validate(self, block: Block) -> list[Problem]:
        """Finds what the schema cannot. It has no capabilities."""
        return []

    def rebase(self, block: Block, folder: str) -> Any:
        """Puts `folder` before each relative source path, for an import."""
        return block.value

    def expand(self, block: Block, component: Component) -> list[Component]:
        """Returns the ordinary components that replace `component`."""
        return [component]

    def finish(self) -> None:
        """Adds shared content at the end, if the manifest sets `createHook`."""


class Export(exports.Expander):
    def __init__(self, plugin: Extension) -> None:
        self.plugin = plugin

    def validate(self, block: types.Block) -> list[types.Problem]:
        return problems(self.plugin.validate, block)

    @failing
    def rebase(self, block: types.Block, folder: str) -> str:
        return encode(self.plugin.rebase(decode(block), folder))

    @failing
    def expand(self, block: types.Block, component: str) -> list[str]:
        components = self.plugin.expand(decode(block), json.loads(component))
        return [encode(it) for it in components]

    @failing
    def finish(self) -> None:
        self.plugin.finish()
