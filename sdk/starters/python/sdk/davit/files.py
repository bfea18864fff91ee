"""Defaults for the interface `host_paths`. The manifest must request `host-paths`."""

from dataclasses import dataclass

from wit_world.imports import host_paths

__all__ = ["PLAIN", "Placement"]


@dataclass
class Placement(host_paths.Placement):
    """How to write. By default, the bytes and modes stay as they are."""

    render: bool = False
    public: bool = False
    durable: bool = False


PLAIN = Placement()
