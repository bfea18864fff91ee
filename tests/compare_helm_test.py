"""What compare-helm sets aside, and what it must not. Run with `python3 -B tests/compare_helm_test.py`."""

import base64
import unittest

from compare_helm_variation import differing_parts


def secret(text: str) -> str:
    return "file: " + base64.b64encode(text.encode()).decode()


def certificate(*lines: str) -> str:
    return "\n".join(["-----BEGIN X-----", *lines, "-----END X-----"])


# Helm's runs, an output that fits them, and outputs that do not.
CASES = [
    (["a: 1\n"], "a: 1\n", ["a: 2\n", "a: 1", "a: 1\n\n", "# Source: b\na: 1\n"]),
    (["a: x-Qw3r\nb", "a: x-9zLk\nb"], "a: x-Pp0o\nb", ["a: y-Pp0o\nb", "a: x-Pp0\nb", "a: x-Pp0o\nc", "b"]),
    (["a: 0f3\nb: 9ac", "a: e41\nb: 77b"], "a: abc\nb: 123", ["a: xyz\nb: 123", "a: abc\nc: 123"]),
    (["a: 0f3\nb", "a: e41\nb"], "a: abc\nb", ["b\na: abc", "a: abc\nc\nb", "a:  abc\nb"]),
    (["s\na\nb\nc\nt", "s\nb\nc\na\nt"], "s\nc\nb\na\nt", ["a\ns\nb\nc\nt", "s\na\nb\nb\nt", "s\na\nb\nt"]),
    (["k: [a b c]", "k: [c a b]"], "k: [b a c]", ["k: [a b d]", "k: [a,b,c]"]),
    ([secret("u=x p=Qw3r"), secret("u=x p=9zLk")], secret("u=x p=Pp0o"), [secret("u=y p=Pp0o"), "file: "]),
    (
        [certificate("A" * 64, "S" * 64, "AA"), certificate("B" * 64, "S" * 64, "BB")],
        certificate("C" * 64, "T" * 64, "CCCC"),
        [certificate("C" * 64), certificate("C" * 64, "T" * 64, "CC").replace("X", "Y")],
    ),
    (["# Source: a\n# Source: b\n"], "# Source: a\n# Source: b\n", ["# Source: b\n# Source: a\n"]),
]


class Variation(unittest.TestCase):
    def test_only_what_varies_is_set_aside(self) -> None:
        for runs, fitting, others in CASES:
            self.assertEqual(differing_parts(runs, fitting), [])
            for other in others:
                self.assertTrue(differing_parts(runs, other), f"{other!r} passed for {runs}")


if __name__ == "__main__":
    unittest.main()
