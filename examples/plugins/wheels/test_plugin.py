import hashlib
from email import message_from_string

from davit import Block
from davit.diff import Item
from davit.testing import FakeHost

from plugin import Plugin, describe, licences, start_download, token_headers, wheels_in

NAME = "pear_tree-0.3-py3-none-any.whl"
URL = f"https://wheels.example/{NAME}"
FILE = {"url": URL, "sha256": hashlib.sha256(b"wheel").hexdigest()}
BLOCK = Block("wheels", {"target": "out", "tokenVariable": "TOKEN", "files": [FILE]})


def test_a_download_has_the_token() -> None:
    host = FakeHost(environment={"TOKEN": "secret"}, remote_files={URL: b"wheel"})
    with host:
        start_download(wheels_in(BLOCK)[0], token_headers(BLOCK)).open()
    assert host.downloads == [(URL, {"Authorization": "Bearer secret"})]


def test_a_deploy_writes_the_wheel() -> None:
    with FakeHost(content={NAME: b"wheel"}) as host:
        Plugin().deploy(BLOCK, None)
    assert host.host_files == {f"out/{NAME}": b"wheel"}


def test_a_diff_sees_projects_and_versions() -> None:
    assert Plugin().summarize(BLOCK) == [Item("pear-tree", "0.3")]


def test_a_package_url_has_the_normal_name() -> None:
    metadata = message_from_string("Name: Pear_Tree\nVersion: 0.3+cpu")
    assert describe(metadata, NAME).purl == "pkg:pypi/pear-tree@0.3%2Bcpu"


def test_the_most_exact_licence_field_wins() -> None:
    examples = {
        "License-Expression: MIT\nLicense: Other": ["MIT"],
        "License: Apache-2.0": ["Apache-2.0"],
        "License: A long\n text\nClassifier: License :: Freeware": ["Freeware"],
        "License: UNKNOWN": [],
    }
    for fields, expected in examples.items():
        assert licences(message_from_string(fields)) == expected
