"""The line of every key in a valid TOML document, which `tomllib` does not tell.

So the document is parsed once more, with each line's number written into it as a key.
"""

import re
import tomllib
from collections.abc import Iterator
from typing import Any

KeyPath = tuple[str | int, ...]

# A text in any of its four kinds of quotes, a comment, a word, an empty table, or one character.
_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|#[^\n]*|\w+|\{\s*}|.''',
    re.DOTALL,
)
_MARK = re.compile("\0line ([0-9]+)")


def key_lines(text: str) -> dict[KeyPath, int]:
    lines: dict[KeyPath, int] = {}
    # Not by recursion, as a dotted key may be of any depth.
    left: list[tuple[KeyPath, Any]] = [((), tomllib.loads("".join(_numbered(text))))]
    for path, node in left:
        for key, inner in node.items() if isinstance(node, dict) else enumerate(node):
            if mark := _MARK.fullmatch(str(key)):
                lines[path] = int(mark[1])
            if isinstance(inner, dict | list):
                left.append((path if mark else (*path, key), inner))
    # A table with no header of its own begins where it is first named.
    last_first = sorted(lines, key=lines.__getitem__, reverse=True)
    return {path[:n]: lines[path] for path in last_first for n in range(1, len(path))} | lines


def _numbered(text: str) -> Iterator[str]:
    """`key = 1` becomes `key.MARK = 1`. A header and an empty table gain `MARK = 0`."""
    line, depth, first = 1, 0, ""
    for token in _TOKEN.findall(f"{text}\n"):
        mark, first = f'"\\u0000line {line}"', first or token.strip()
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        yield {"=": f".{mark} =", "{}": f"{{{mark} = 0}}"}.get("".join(token.split()), token)
        if token == "\n" and not depth:
            yield f"{mark} = 0\n" * (first == "[")
            first = ""
        line += token.count("\n")
