"""A store of OCI manifests and blobs."""

from collections.abc import Callable

from componentize_py_types import Err
from wit_world import exports
from wit_world.exports.backend import Upload
from wit_world.imports.payloads import Payload
from wit_world.imports.types import Credential, Descriptor, Manifest

from . import Cause, Failure
from ._wire import fault

__all__ = ["Backend", "Credential", "Descriptor", "Manifest", "Payload", "Upload"]


def _unsupported(call: str) -> Failure:
    return Failure(f"the backend has no {call}", cause=Cause.UNSUPPORTED)


class Backend(exports.Backend):
    """A call that is left out answers `Cause.UNSUPPORTED`."""

    def check_login(self, registry: str) -> None:
        """Checks that a registry can be reached and accepts the login."""
        raise _unsupported("check_login")

    def list_repositories(self, registry: str) -> list[str]:
        """The repositories beneath a URL."""
        raise _unsupported("list_repositories")

    def list_tags(self, repository: str) -> list[str]:
        """All tags of a repository."""
        raise _unsupported("list_tags")

    def list_referrers(self, repository: str, digest: str) -> list[str]:
        """The digests of the manifests whose subject is `digest`."""
        raise _unsupported("list_referrers")

    def read_manifest(self, repository: str, reference: str) -> Manifest:
        """Reads a manifest by tag or digest."""
        raise _unsupported("read_manifest")

    def write_manifest(
        self, repository: str, reference: str, manifest: Manifest
    ) -> None:
        """Stores a manifest under a tag or its digest."""
        raise _unsupported("write_manifest")

    def delete_manifest(self, repository: str, reference: str) -> None:
        """Deletes a tag, or a manifest by digest."""
        raise _unsupported("delete_manifest")

    def stat_blob(self, repository: str, digest: str) -> int:
        """The stored size of a blob."""
        raise _unsupported("stat_blob")

    def read_blob(self, repository: str, blob: Descriptor, offset: int) -> Payload:
        """A blob from `offset` on, which the host reads once."""
        raise _unsupported("read_blob")

    def write_blob(
        self, repository: str, blob: Descriptor, content: Payload, method: Upload
    ) -> None:
        """Stores a blob."""
        raise _unsupported("write_blob")

    def mount_blob(self, repository: str, blob: Descriptor, source: str) -> bool:
        """Takes a blob over from `source` without sending it, if that works."""
        raise _unsupported("mount_blob")

    def credentials(self, repository: str) -> Credential | None:
        """The login for a repository, if this backend has one."""
        raise _unsupported("credentials")

    def create_repository(self, repository: str) -> None:
        """Creates a repository, where that must happen before a push."""
        raise _unsupported("create_repository")

    def upload_method(self, repository: str, size: int) -> Upload:
        """How to send a blob of `size` bytes."""
        raise _unsupported("upload_method")


class Export:
    def __init__(self, plugin: Backend) -> None:
        self.plugin = plugin

    def __getattr__(self, name: str) -> Callable[..., object]:
        call = getattr(self.plugin, name)

        def guarded(*arguments: object) -> object:
            try:
                return call(*arguments)
            except Exception as error:  # noqa: BLE001
                raise Err(fault(error)) from None

        return guarded
