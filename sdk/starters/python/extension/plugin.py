from davit import Block
from davit.extension import Component, Extension
from wit_world.imports import payloads, workspace


class Plugin(Extension):
    def expand(self, block: Block, component: Component) -> list[Component]:
        name = component["name"]
        notice = f"{name} is maintained by {block.value['owner']}\n"
        source = workspace.place(payloads.from_bytes(notice.encode()), name)
        file = {"source": source, "target": block.value["target"]}
        return [{**component, "files": [*component.get("files", []), file]}]
