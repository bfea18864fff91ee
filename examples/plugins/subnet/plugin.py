"""Works out addresses in a network that is known only where the package is deployed."""

from ipaddress import IPv4Network, IPv6Network, ip_network

from davit import Block, Failure, Output, Problem
from davit.action import Action, Settings
from wit_world.imports import variables

Network = IPv4Network | IPv6Network


def parse(cidr: str) -> Network:
    try:
        return ip_network(cidr)
    except ValueError as error:
        raise Failure(str(error), hint="write a network such as 10.96.0.0/12") from None


def address(network: Network, name: str, number: int) -> str:
    """A negative number counts from the end."""
    try:
        return str(network[number])
    except IndexError:
        raise Failure(f"{network} has no address {number} for {name}") from None


class Subnet(Action):
    def validate(self, block: Block) -> list[Problem]:
        try:
            # A marker has no value yet.
            if "###" not in block.value["cidr"]:
                parse(block.value["cidr"])
        except Failure as failure:
            return [Problem("/cidr", str(failure), failure.hint)]
        return []

    def run(self, block: Block, settings: Settings) -> list[Output]:
        network = parse(variables.render(block.value["cidr"]))
        numbers: dict[str, int] = block.value.get("hosts", {})
        hosts = {name: address(network, name, it) for name, it in numbers.items()}
        return [
            Output("hosts", hosts),
            Output("netmask", str(network.netmask)),
            Output("prefix", network.prefixlen),
        ]
