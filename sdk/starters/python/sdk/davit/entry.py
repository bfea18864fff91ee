"""The module in which componentize-py looks up a class for each exported interface."""

from collections.abc import Callable
from importlib import import_module

_BASES = {
    "Kind": "Kind",
    "Runner": "Action",
    "Expander": "Extension",
    "Backend": "Backend",
}


def __getattr__(interface: str) -> Callable[[], object]:
    if interface not in _BASES:
        raise AttributeError(interface)
    name = _BASES[interface]
    world = import_module(f"davit.{name.lower()}")
    base = getattr(world, name)
    classes = [it for it in vars(_PLUGIN).values() if isinstance(it, type)]
    found = {it for it in classes if issubclass(it, base) and not it.__subclasses__()}
    found.discard(base)
    if len(found) != 1:
        wanted = f"one class derived from {world.__name__}.{name}"
        raise TypeError(f"plugin.py must have {wanted}, and has {len(found)}")
    return lambda: world.Export(found.pop()())


_PLUGIN = import_module("plugin")
