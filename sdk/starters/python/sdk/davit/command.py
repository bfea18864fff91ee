"""Commands of `davit tools`, which the manifest lists under `commands`."""

import sys
from abc import ABC, abstractmethod
from contextlib import suppress
from importlib import import_module

from wit_world import exports

from ._wire import failing

__all__ = ["Command"]

# argparse imports these on first use, which is too late in a plugin.
for _module in ["_colorize", "copy", "difflib", "locale", "shutil", "textwrap"]:
    with suppress(ImportError):
        import_module(_module)


class Command(ABC):
    @abstractmethod
    def run(self, name: str, arguments: list[str]) -> int:
        """Takes the words after the command's name, and returns davit's exit code.

        `sys.stdin`, `print` and `sys.exit` work as in any program.
        """


class Export(exports.Subcommand):
    def __init__(self, plugin: Command) -> None:
        self.plugin = plugin

    @failing
    def run(self, name: str, arguments: list[str]) -> int:
        try:
            return self.plugin.run(name, arguments) % 256
        except SystemExit as request:
            if isinstance(request.code, int | None):
                return (request.code or 0) % 256
            print(request.code, file=sys.stderr)
            return 1
        finally:
            sys.stdout.flush()
            sys.stderr.flush()
