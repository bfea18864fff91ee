"""Messages for the operator. The host masks sensitive values in them.

The standard module `logging` leads here too, from the level INFO on.
"""

import logging

from wit_world.imports import log as _host

__all__ = ["Progress", "conceal", "debug", "info", "status", "warn"]


def debug(message: str) -> None:
    """Detail for finding a fault."""
    _host.write(_host.Level.DEBUG, message)


def info(message: str) -> None:
    """Normal progress."""
    _host.write(_host.Level.INFO, message)


def warn(message: str) -> None:
    """Something that the operator should look at."""
    _host.write(_host.Level.WARN, message)


def status(text: str) -> None:
    """Says what the call is waiting for. A timeout's error repeats the last status."""
    _host.status(text)


def conceal(secret: str) -> None:
    """Masks `secret` in all that the host prints from now on."""
    _host.conceal(secret)


class Progress:
    """Shows how far long work has come, until its `with` statement ends."""

    def __init__(self, label: str, total: int | None = None) -> None:
        self._counter = _host.Progress(label, total)

    def advance(self, steps: int = 1) -> None:
        self._counter.advance(steps)

    def __enter__(self) -> "Progress":  # noqa: PYI034
        return self

    def __exit__(self, *_: object) -> None:
        self._counter.__exit__(None, None, None)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            warn(self.format(record))
        elif record.levelno >= logging.INFO:
            info(self.format(record))
        else:
            debug(self.format(record))


def capture_logging() -> None:
    """Sends the records of `logging` to the host. The SDK calls this at the start."""
    root = logging.getLogger()
    if root.handlers:
        # The plugin has set up logging itself.
        return
    root.addHandler(_Handler())
    root.setLevel(min(root.level, logging.INFO))
