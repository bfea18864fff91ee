from davit import Block, Output
from davit.kind import Deployment, Kind
from wit_world.imports import host_paths, payloads

PLAIN = host_paths.Placement(render=False, public=False, durable=False)


class Plugin(Kind):
    """Its state is the path that was written."""

    def deploy(self, block: Block, state: str | None) -> Deployment:
        path, text = block.value["path"], block.value["text"]
        if state is not None and state != path:
            host_paths.remove(state)
        host_paths.place(payloads.from_bytes(text.encode()), path, PLAIN)
        return Deployment([Output("path", path)], state=path)

    def remove(self, block: Block, state: str | None) -> None:
        if state is not None:
            host_paths.remove(state)
