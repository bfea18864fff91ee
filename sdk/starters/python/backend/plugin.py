from davit import Cause, Failure
from davit.backend import Backend, Descriptor, Manifest, Payload, Upload
from davit.files import Placement
from wit_world.imports import host_paths, payloads

SCHEME = "my-plugin://"
# A publish that has succeeded must survive a power cut.
DURABLE = Placement(durable=True)


def path(repository: str, within: str) -> str:
    return f"{repository.removeprefix(SCHEME)}/{within}"


def load(repository: str, within: str) -> Payload:
    file = host_paths.open(path(repository, within))
    if file is None:
        raise Failure(f"there is no {path(repository, within)}", cause=Cause.NOT_FOUND)
    return file


def store(repository: str, within: str, content: Payload) -> None:
    host_paths.place(content, path(repository, within), DURABLE)


class Plugin(Backend):
    def read_manifest(self, repository: str, reference: str) -> Manifest:
        file = load(repository, f"manifests/{reference}")
        # The host takes the media type from the bytes.
        return Manifest("", file.read(0, file.size()))

    def write_manifest(
        self, repository: str, reference: str, manifest: Manifest
    ) -> None:
        content = payloads.from_bytes(manifest.bytes)
        for name in [f"sha256:{content.sha256()}", reference]:
            store(repository, f"manifests/{name}", content)

    def stat_blob(self, repository: str, digest: str) -> int:
        return load(repository, f"blobs/{digest}").size()

    def read_blob(self, repository: str, blob: Descriptor, offset: int) -> Payload:
        return load(repository, f"blobs/{blob.digest}").slice(offset, blob.size)

    def write_blob(
        self, repository: str, blob: Descriptor, content: Payload, method: Upload
    ) -> None:
        store(repository, f"blobs/{blob.digest}", content)
