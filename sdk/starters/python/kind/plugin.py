from davit import Block, Output
from davit.files import PLAIN
from davit.kind import Change, Deployment, Kind, Observation
from wit_world.imports import host_paths, payloads


def install(block: Block) -> None:
    """davit records what is installed, and so can plan, check, prune and purge it."""
    content = payloads.from_bytes(block.value["text"].encode())
    host_paths.install(content, block.value["path"], PLAIN)
    host_paths.finish_install()


class Plugin(Kind):
    def plan(self, block: Block, state: None) -> list[Change]:
        # In a plan, `install` writes nothing, and davit adds what would change.
        install(block)
        return []

    def deploy(self, block: Block, state: None) -> Deployment:
        install(block)
        return Deployment([Output("path", block.value["path"])])

    def status(self, block: Block, state: None) -> list[Observation]:
        host_paths.report_installed()
        return []
