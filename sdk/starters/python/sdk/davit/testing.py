"""A host in memory, for unit tests that run in an ordinary Python.

Put `.davit/sdk` and `.davit/sdk/stubs` on the path. The fake checks no grants, and has
only the calls that `FakeHost` has a field for. Any other raises `NotImplementedError`.
`davit plugin test` runs the real host.
"""

import hashlib
import io
import tarfile
import zipfile
from contextlib import ExitStack
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NoReturn, Self
from unittest.mock import MagicMock, patch

from componentize_py_types import Err
from wit_world.imports import block_content, types

__all__ = ["FakeHost", "FakePayload"]

Files = dict[str, bytes]


def _fail(message: str) -> NoReturn:
    raise Err(types.Failure(message, None))


def _prefix(folder: str) -> str:
    return f"{folder}/" if folder else ""


def _unpack(content: bytes) -> Files:
    if zipfile.is_zipfile(io.BytesIO(content)):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [it for it in archive.infolist() if not it.is_dir()]
            return {it.filename: archive.read(it) for it in members}
    if not tarfile.is_tarfile(io.BytesIO(content)):
        _fail("it is not a zip or tar archive")
    with tarfile.open(fileobj=io.BytesIO(content)) as tar:
        opened = {it.name: tar.extractfile(it) for it in tar if it.isfile()}
        return {name: file.read() for name, file in opened.items() if file}


@dataclass
class FakePayload:
    """A file's bytes, or a folder's files by their paths."""

    content: bytes | Files

    @classmethod
    def find(cls, files: Files, path: str) -> Self:
        if path in files:
            return cls(files[path])
        prefix = _prefix(path)
        beneath = {
            name.removeprefix(prefix): content
            for name, content in files.items()
            if name.startswith(prefix)
        }
        if path and not beneath:
            _fail(f"there is no {path}")
        return cls(beneath)

    def write_to(self, files: Files, path: str) -> None:
        if isinstance(self.content, bytes):
            files[path] = self.content
        else:
            files.update({_prefix(path) + k: v for k, v in self.content.items()})

    def _bytes(self) -> bytes:
        if not isinstance(self.content, bytes):
            _fail("it is a folder")
        return self.content

    def is_folder(self) -> bool:
        return not isinstance(self.content, bytes)

    def size(self) -> int:
        if isinstance(self.content, bytes):
            return len(self.content)
        return sum(map(len, self.content.values()))

    def sha256(self) -> str:
        return hashlib.sha256(self._bytes()).hexdigest()

    def read(self, offset: int, length: int) -> bytes:
        return self._bytes()[offset : offset + length]

    def files(self) -> list[str]:
        return [] if isinstance(self.content, bytes) else sorted(self.content)

    def child(self, path: str) -> Self:
        if isinstance(self.content, bytes):
            _fail("it is not a folder")
        return self.find(self.content, path)

    def extract(self, path: str) -> Self:
        """Reads zip and tar archives."""
        return self.find(_unpack(self._bytes()), path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None


@dataclass
class _RemoteFile:
    host: "FakeHost"
    url: str
    headers: dict[str, str] = field(default_factory=dict)
    sha256: str | None = None

    def add_header(self, name: str, value: str) -> None:
        self.headers[name] = value

    def set_sha256(self, sha256: str) -> None:
        self.sha256 = sha256.lower()

    def prefetch(self) -> None:
        """The bytes are in memory already."""

    def open(self) -> FakePayload:
        self.host.downloads.append((self.url, self.headers))
        if self.url not in self.host.remote_files:
            failure = types.Failure(f"there is no {self.url}", None)
            raise Err(types.Fault(types.Cause.NOT_FOUND, failure, None))
        file = FakePayload(self.host.remote_files[self.url])
        if self.sha256 not in (None, file.sha256()):
            message = f"its SHA-256 is {file.sha256()}, not {self.sha256}"
            failure = types.Failure(message, None)
            raise Err(types.Fault(types.Cause.OTHER, failure, None))
        return file

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None


@dataclass
class FakeHost:
    """Answers the plugin's calls inside a `with` statement."""

    options: dict[str, str] = field(default_factory=dict)
    """The values of `options.plugin_option`."""
    environment: dict[str, str] = field(default_factory=dict)
    """The values of `environment.get`."""
    sources: Files = field(default_factory=dict)
    """The files of `sources.open`."""
    remote_files: Files = field(default_factory=dict)
    """The files of `network.RemoteFile`, by their URLs."""
    downloads: list[tuple[str, dict[str, str]]] = field(default_factory=list)
    """The URL and headers of each remote file that was opened."""
    content: Files = field(default_factory=dict)
    """The files of `block_content.add` and `open`."""
    software: list[block_content.Software] = field(default_factory=list)
    """The entries of `block_content.declare_software`."""
    host_files: Files = field(default_factory=dict)
    """The files of `host_paths.install`, `place` and `open`."""
    messages: list[str] = field(default_factory=list)
    """The messages of `log`."""
    _patches: ExitStack = field(default_factory=ExitStack, repr=False)

    def _calls(self) -> dict[str, dict[str, Any]]:
        def place(content: FakePayload, target: str, _how: object) -> None:
            content.write_to(self.host_files, target)

        def open_host_file(path: str) -> FakePayload | None:
            content = self.host_files.get(path)
            return None if content is None else FakePayload(content)

        return {
            "log": {
                "write": lambda _level, message: self.messages.append(message),
                "status": self.messages.append,
                "conceal": MagicMock(),
                "Progress": MagicMock(),
            },
            "context": {"locate_failure": MagicMock()},
            "options": {"plugin_option": self.options.get},
            "environment": {"get": self.environment.get},
            "payloads": {"from_bytes": lambda content: FakePayload(bytes(content))},
            "sources": {"open": lambda path: FakePayload.find(self.sources, path)},
            "network": {"RemoteFile": lambda url: _RemoteFile(self, url)},
            "block_content": {
                "add": lambda path, content: content.write_to(self.content, path),
                "open": lambda path: FakePayload.find(self.content, path),
                "declare_software": self.software.append,
            },
            "host_paths": {
                "install": place,
                "place": place,
                "finish_install": MagicMock(),
                "report_installed": MagicMock(),
                "reserve": MagicMock(),
                "open": open_host_file,
            },
        }

    def __enter__(self) -> Self:
        for interface, calls in self._calls().items():
            name = f"wit_world.imports.{interface}"
            # The stubs have only the interfaces that the manifest requests.
            if find_spec(name) is not None:
                patcher = patch.multiple(import_module(name), **calls)
                self._patches.enter_context(patcher)
        return self

    def __exit__(self, *_: object) -> None:
        self._patches.close()
