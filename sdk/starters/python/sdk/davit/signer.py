"""Signs with the keys whose URI schemes the manifest lists under `signers`."""

from abc import ABC, abstractmethod

from wit_world import exports
from wit_world.exports.key_service import Message

from ._wire import failing

__all__ = ["Message", "Signer"]


class Signer(ABC):
    @abstractmethod
    def public_key(self, uri: str) -> str:
        """Returns the public half of the key, as PEM."""

    @abstractmethod
    def sign(self, uri: str, message: Message) -> bytes:
        """Returns an ECDSA signature on P-256 with SHA-256, in DER or as 64 bytes."""


class Export(exports.KeyService):
    def __init__(self, plugin: Signer) -> None:
        self.plugin = plugin

    @failing
    def public_key(self, uri: str) -> str:
        return self.plugin.public_key(uri)

    @failing
    def sign(self, uri: str, message: Message) -> bytes:
        return self.plugin.sign(uri, message)
