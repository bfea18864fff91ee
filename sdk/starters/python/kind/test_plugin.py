from davit import Block
from davit.testing import FakeHost

from plugin import Plugin


def test_a_deploy_writes_the_text() -> None:
    block = Block("my-plugin", {"path": "hello.txt", "text": "Hello"})
    with FakeHost() as host:
        Plugin().deploy(block, None)
    assert host.host_files == {"hello.txt": b"Hello"}
