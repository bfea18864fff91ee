"""Writes the tiny wheels of the test cases and the example, and prints their SHA-256.

Every run writes the same bytes.
"""

import hashlib
import io
from pathlib import Path
from zipfile import ZipFile, ZipInfo

# The name, the version and the licence field of each wheel.
APPLE_1 = ("apple", "1.0", "License-Expression: MIT")
APPLE_2 = ("apple", "2.0", "License-Expression: MIT")
PEAR = ("pear_tree", "0.3", "Classifier: License :: OSI Approved :: BSD License")

FOLDERS = {
    "example/server": [APPLE_1, PEAR],
    "tests/deploys-and-purges": [APPLE_1, PEAR],
    "tests/keeps-a-changed-wheel": [APPLE_1],
    "tests/prunes-an-old-version": [APPLE_1, APPLE_2],
    "tests/refuses-a-wrong-digest": [APPLE_1],
}


def make_wheel(name: str, version: str, licence: str) -> bytes:
    info = f"{name}-{version}.dist-info"
    metadata = f"Metadata-Version: 2.4\nName: {name}\nVersion: {version}\n{licence}\n"
    members = {
        f"{name}.py": "",
        f"{info}/METADATA": metadata,
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{info}/RECORD": "",
    }
    members[f"{info}/RECORD"] = "".join(f"{path},,\n" for path in members)
    buffer = io.BytesIO()
    with ZipFile(buffer, "w") as archive:
        for path, text in members.items():
            member = ZipInfo(path)  # Its date is fixed.
            member.create_system = 3  # Unix, on any machine.
            archive.writestr(member, text)
    return buffer.getvalue()


def main() -> None:
    for folder, wheels in FOLDERS.items():
        for name, version, licence in wheels:
            content = make_wheel(name, version, licence)
            path = Path(__file__).parent / folder / f"{name}-{version}-py3-none-any.whl"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            print(hashlib.sha256(content).hexdigest(), f"{folder}/{path.name}")


if __name__ == "__main__":
    main()
