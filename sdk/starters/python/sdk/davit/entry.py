"""The module in which componentize-py looks up a class for each exported interface."""

from collections.abc import Callable
from importlib import import_module

from . import log

# The SDK's module and base class for each interface.
_BASES = {
    "Kind": ("kind", "Kind"),
    "Runner": ("action", "Action"),
    "Expander": ("extension", "Extension"),
    "Backend": ("backend", "Backend"),
    "Subcommand": ("command", "Command"),
    "Reviewer": ("policy", "Policy"),
    "KeyService": ("signer", "Signer"),
    "Stripper": ("strip", "Stripper"),
    "Summarizer": ("diff", "Summarizer"),
}


def __getattr__(interface: str) -> Callable[[], object]:
    if interface not in _BASES:
        raise AttributeError(interface)
    module, name = _BASES[interface]
    world = import_module(f"davit.{module}")
    base = getattr(world, name)
    classes = [it for it in vars(_PLUGIN).values() if isinstance(it, type)]
    found = {it for it in classes if issubclass(it, base) and not it.__subclasses__()}
    found.discard(base)
    if len(found) != 1:
        wanted = f"one class derived from {world.__name__}.{name}"
        raise TypeError(f"plugin.py must have {wanted}, and has {len(found)}")
    return lambda: world.Export(found.pop()())


_PLUGIN = import_module("plugin")
# The host cannot be called while the plugin is built, so this comes after the imports.
log.capture_logging()
