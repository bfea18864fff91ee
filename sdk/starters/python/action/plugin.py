from davit import Block, Failure, Output
from davit.action import Action, Settings
from wit_world.imports import variables


class Plugin(Action):
    def run(self, block: Block, settings: Settings) -> list[Output]:
        address = variables.render(block.value["address"])
        host, colon, port = address.rpartition(":")
        if not colon or not port.isdecimal() or int(port) > 65535:
            raise Failure(f"{address} has no port", hint="write HOST:PORT")
        return [Output("host", host), Output("port", int(port))]
