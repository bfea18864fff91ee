"""For a plugin with shared content, whose manifest lists `strip` under `provides`."""

from abc import ABC, abstractmethod

from wit_world import exports

from ._wire import failing

__all__ = ["Stripper"]


class Stripper(ABC):
    @abstractmethod
    def strip(self) -> list[str]:
        """Copies what the remaining components need from the area `base` to `shared`.

        Returns the prefixes of the shared paths that belong to the plugin.
        """


class Export(exports.Stripper):
    def __init__(self, plugin: Stripper) -> None:
        self.plugin = plugin

    @failing
    def strip(self) -> list[str]:
        return self.plugin.strip()
