"""A policy, which judges every deploy and plan on the machine where it is installed."""

from abc import ABC, abstractmethod

from wit_world import exports
from wit_world.exports.reviewer import Finding, Severity

from ._wire import failing

__all__ = ["Finding", "Policy", "Severity", "refuse", "warn"]


def warn(message: str) -> Finding:
    """The operator is warned, and the deploy goes on."""
    return Finding(Severity.WARN, message)


def refuse(message: str) -> Finding:
    """The deploy or plan fails."""
    return Finding(Severity.REFUSE, message)


class Policy(ABC):
    @abstractmethod
    def review(self) -> list[Finding]:
        """Reads the deploy from the interface `proposal`. An exception refuses it."""


class Export(exports.Reviewer):
    def __init__(self, plugin: Policy) -> None:
        self.plugin = plugin

    @failing
    def review(self) -> list[Finding]:
        return self.plugin.review()
