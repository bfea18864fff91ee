"""A component kind that carries Python wheels to a folder that pip can install from."""

import re
from dataclasses import dataclass
from email.message import Message
from email.parser import HeaderParser
from urllib.parse import quote, unquote, urlsplit

from davit import Block, Failure, Output, Problem, at
from davit.diff import Item, Summarizer
from davit.files import Placement
from davit.http import remote_file
from davit.kind import Change, Creation, Deployment, Kind, Observation
from wit_world.imports import block_content, environment, host_paths
from wit_world.imports.network import RemoteFile
from wit_world.imports.payloads import Payload

# NAME-VERSION[-BUILD]-PYTHON-ABI-PLATFORM.whl
WHEEL_NAME = re.compile(r"\w[\w.]*-[\w.!+]+(-[\w.]+){3,4}\.whl", re.ASCII)
METADATA_PATH = re.compile(r"[^/]+\.dist-info/METADATA")

# Without `public`, only the user who deploys could read the wheels.
READABLE = Placement(public=True)


@dataclass
class Wheel:
    """One item of `files`. `pointer` is its place in the block, for errors."""

    url: str
    sha256: str
    pointer: str

    @property
    def file_name(self) -> str:
        return unquote(urlsplit(self.url).path.rpartition("/")[2])


def wheels_in(block: Block) -> list[Wheel]:
    return [
        Wheel(item["url"], item["sha256"], f"/files/{index}")
        for index, item in enumerate(block.value["files"])
    ]


def token_headers(block: Block) -> dict[str, str]:
    variable = block.value.get("tokenVariable")
    if variable is None:
        return {}
    with at("/tokenVariable"):
        token = environment.get(variable)
        if not token:
            hint = "set it to the server's token"
            raise Failure(f"the environment variable {variable} is not set", hint)
    return {"Authorization": f"Bearer {token}"}


def start_download(wheel: Wheel, headers: dict[str, str]) -> RemoteFile:
    """With a SHA-256, davit checks the file and keeps it in its cache."""
    with at(f"{wheel.pointer}/url"):
        download = remote_file(wheel.url, sha256=wheel.sha256, headers=headers)
        download.prefetch()
    return download


def read_metadata(archive: Payload) -> Message:
    folder = archive.extract("")
    paths = [path for path in folder.files() if METADATA_PATH.fullmatch(path)]
    if len(paths) != 1:
        raise Failure("a wheel must have exactly one .dist-info/METADATA file")
    file = folder.child(paths[0])
    metadata = HeaderParser().parsestr(
        file.read(0, file.size()).decode(errors="replace")
    )
    if not metadata["Name"] or not metadata["Version"]:
        raise Failure("the wheel's metadata lacks a name or a version")
    return metadata


def licences(metadata: Message) -> list[str]:
    """Tries the three fields that can name a licence, the most exact first."""
    if expression := metadata["License-Expression"]:
        return [expression]
    # Some wheels have the licence's whole text in this field.
    text = metadata.get("License", "").strip()
    if text and text != "UNKNOWN" and "\n" not in text:
        return [text]
    return [
        classifier.rpartition(" :: ")[2]
        for classifier in metadata.get_all("Classifier", [])
        if classifier.startswith("License :: ")
    ]


def normalize(name: str) -> str:
    """Spells a project's name as PyPI does, so `My_App` becomes `my-app`."""
    return re.sub(r"[-_.]+", "-", name).lower()


def describe(metadata: Message, path: str) -> block_content.Software:
    name, version = metadata["Name"], metadata["Version"]
    purl = f"pkg:pypi/{normalize(name)}@{quote(version)}"
    return block_content.Software(name, version, purl, licences(metadata), path)


def pack(wheel: Wheel, download: RemoteFile) -> None:
    """Waits for the download, and adds it to the package and to the SBOM."""
    with at(f"{wheel.pointer}/url"):
        archive = download.open()
        block_content.add(wheel.file_name, archive)
        software = describe(read_metadata(archive), wheel.file_name)
        block_content.declare_software(software)


def target_path(block: Block, wheel: Wheel) -> str:
    return f"{block.value['target']}/{wheel.file_name}"


def install(block: Block) -> None:
    """davit records what is installed, and so can plan, check, prune and purge it."""
    with at("/target"):
        for wheel in wheels_in(block):
            archive = block_content.open(wheel.file_name)
            host_paths.install(archive, target_path(block, wheel), READABLE)
        host_paths.finish_install()


class Plugin(Kind, Summarizer):
    def validate(self, block: Block) -> list[Problem]:
        problems = []
        seen = set()
        for wheel in wheels_in(block):
            name, pointer = wheel.file_name, f"{wheel.pointer}/url"
            if not WHEEL_NAME.fullmatch(name):
                hint = "end the URL with a name such as app-1.0-py3-none-any.whl"
                problems.append(Problem(pointer, "this is not a wheel's URL", hint))
            elif name in seen:
                problems.append(Problem(pointer, f"{name} is listed twice"))
            seen.add(name)
        return problems

    def create(self, block: Block) -> Creation:
        wheels, headers = wheels_in(block), token_headers(block)
        # Start every download before waiting for one, so that they run side by side.
        downloads = [start_download(wheel, headers) for wheel in wheels]
        for wheel, download in zip(wheels, downloads, strict=True):
            pack(wheel, download)
        return Creation()

    def preflight(self, block: Block) -> None:
        # A wheel that moves here from another component must not be pruned on the way.
        with at("/target"):
            for wheel in wheels_in(block):
                host_paths.reserve(target_path(block, wheel))

    def plan(self, block: Block, state: None) -> list[Change]:
        # In a plan, `install` writes nothing, and davit adds what would change.
        install(block)
        return []

    def deploy(self, block: Block, state: None) -> Deployment:
        install(block)
        return Deployment([Output("path", block.value["target"])])

    def status(self, block: Block, state: None) -> list[Observation]:
        host_paths.report_installed()
        return []

    def summarize(self, block: Block) -> list[Item]:
        """Gives `package diff` each project with its versions."""
        versions: dict[str, set[str]] = {}
        for wheel in wheels_in(block):
            name, version = wheel.file_name.split("-")[:2]
            versions.setdefault(normalize(name), set()).add(version)
        return [Item(name, ", ".join(sorted(it))) for name, it in versions.items()]
