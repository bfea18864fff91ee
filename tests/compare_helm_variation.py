"""Decides whether an output differs from Helm's only where Helm's runs differ from each other.

The comparison narrows from templates to lines to words. Whatever all of Helm's runs share must be
there exactly. A word that varies must have the length and the alphabet of Helm's.
"""

import base64
import re
from collections import Counter, defaultdict
from itertools import groupby

BASE64 = "[A-Za-z0-9+/=]"
# The body of a PEM block counts as one word on one line, since a longer serial number shifts all of it.
PEM_BODY = re.compile(r"(?<=-----)[A-Za-z0-9+/=\s\\]+(?=-----END)")
WORD = re.compile(f"{PEM_BODY.pattern}|{BASE64}+|.", re.DOTALL)
ALPHABETS = ["[0-9]*", "[0-9a-f]*", "[0-9a-z]*", f"{BASE64}*"]
# Keys and certificates, which are longer than this, differ in length by a few bytes now and then.
LONGEST_EXACT_WORD = 128
VARYING_LINES = "\0"


def differing_parts(runs: list[str], ours: str) -> list[tuple[str, str]]:
    """Helm's latest text and ours, for each template whose output is not one that Helm might give."""
    theirs, our_parts = [by_template(output) for output in runs], by_template(ours)
    return [
        (theirs[-1][name], our_parts[name])
        for name in dict.fromkeys([*theirs[-1], *our_parts])
        if not lines_fit([parts[name] for parts in theirs], our_parts[name])
    ]


def by_template(output: str) -> dict[str, str]:
    """Each template's documents, and under its own name the order of all of them."""
    parts: dict[str, str] = defaultdict(str)
    order = ["(order of documents)"]
    for document in re.split(r"(?m)^(?=# Source: )", output):
        source = document.partition("\n")[0] if document.startswith("# Source: ") else ""
        parts[source] += document
        order.append(source)
    parts["\n"] = "\n".join(order)
    return parts


def is_reordering(theirs: str, ours: str) -> bool:
    return Counter(theirs) == Counter(ours)


def lines_fit(runs: list[str], ours: str) -> bool:
    if ours in runs or len(set(runs)) == 1:
        return ours in runs
    *runs, ours = (PEM_BODY.sub(lambda body: body[0].replace("\n", "\v"), text) for text in [*runs, ours])
    counts = [Counter(text.split("\n")) for text in runs]
    steady = {line for line, count in counts[0].items() if all(other[line] == count for other in counts)}
    outlines, passages = zip(*(outline(text, steady) for text in [*runs, ours]), strict=True)
    if all(each == outlines[-1] for each in outlines):
        return all(words_fit(list(texts[:-1]), texts[-1]) for texts in zip(*passages, strict=True))
    # Steady lines may move only within the stretch in which Helm moves them.
    middles = without_shared_ends(list(outlines))
    if not middles or not any(middles[:-1]):
        return False
    our_counts = Counter(ours.split("\n"))
    if any(our_counts[line] != counts[0][line] for line in steady):
        return False
    loose = [sorted(line for line in text.split("\n") if line not in steady) for text in [*runs, ours]]
    return words_fit(["\n".join(lines) for lines in loose[:-1]], "\n".join(loose[-1]))


def outline(text: str, steady: set[str]) -> tuple[list[str], list[str]]:
    """The steady lines with a mark for each passage of other lines, and those passages."""
    lines: list[str] = []
    passages: list[str] = []
    for is_steady, group in groupby(text.split("\n"), steady.__contains__):
        if is_steady:
            lines += group
        else:
            lines.append(VARYING_LINES)
            passages.append("\n".join(group))
    return lines, passages


def without_shared_ends(sequences: list[list[str]]) -> list[list[str]] | None:
    """Strips the start and end that all but the last share; None if the last lacks them."""
    for _ in ("start", "end"):
        *theirs, ours = sequences
        differences = (at for at, column in enumerate(zip(*theirs, strict=False)) if len(set(column)) > 1)
        shared = next(differences, min(map(len, theirs)))
        if ours[:shared] != theirs[0][:shared]:
            return None
        sequences = [sequence[shared:][::-1] for sequence in sequences]
    return sequences


def words_fit(runs: list[str], ours: str) -> bool:
    middles = without_shared_ends([WORD.findall(text) for text in [*runs, ours]])
    if not middles:
        return False
    *theirs, our_words = middles
    if all(sorted(words) == sorted(theirs[0]) for words in theirs):
        return sorted(our_words) == sorted(theirs[0])
    if len({len(words) for words in theirs}) > 1:
        return looks_alike(["".join(words) for words in theirs], "".join(our_words))
    return len(our_words) == len(theirs[0]) and all(
        word_fits(list(words[:-1]), words[-1]) for words in zip(*middles, strict=True)
    )


def word_fits(runs: list[str], ours: str) -> bool:
    if ours in runs or len(set(runs)) == 1:
        return ours in runs
    # A Secret's value may be a whole file of which only a password varies.
    decoded = [text for word in runs if (text := decode_text(word))]
    if len(decoded) == len(runs):
        return lines_fit(decoded, decode_text(ours))
    return looks_alike(runs, ours)


def decode_text(word: str) -> str:
    """The printable text that a word holds in base64; empty if it holds none."""
    try:
        text = base64.b64decode(word, validate=True).decode()
    except ValueError:
        return ""
    return text if "".join(text.split()).isprintable() else ""


def looks_alike(runs: list[str], ours: str) -> bool:
    shortest, longest = min(map(len, runs)), max(map(len, runs))
    slack = longest - shortest + (longest // 20 if longest > LONGEST_EXACT_WORD else 0)
    return shortest - slack <= len(ours) <= longest + slack and all(
        re.fullmatch(alphabet, ours)
        for alphabet in ALPHABETS
        if all(re.fullmatch(alphabet, text) for text in runs)
    )
