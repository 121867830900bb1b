"""The line of every key in a valid TOML document, which `tomllib` does not tell."""

import re
from collections import Counter

KeyPath = tuple[str | int, ...]

_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|#[^\n]*'''
    r"""|[\[\]{}=,.\n]|[^\s\[\]{}=,.#"']+""",
    re.DOTALL,
)


def key_lines(text: str) -> dict[KeyPath, int]:
    return _Walk(text).document()


class _Walk:
    def __init__(self, text: str) -> None:
        self.tokens = (t[0] for t in _TOKEN.finditer(f"{text}\n") if not t[0].startswith("#"))
        self.token, self.line = "\n", 0
        self.lines: dict[KeyPath, int] = {}
        self.array_lengths: Counter[KeyPath] = Counter()

    def advance(self) -> None:
        self.line += self.token.count("\n")
        self.token = next(self.tokens, "")

    def skip(self, *tokens: str) -> int:
        skipped = 0
        while self.token in tokens:
            self.advance()
            skipped += 1
        return skipped

    def document(self) -> dict[KeyPath, int]:
        table: KeyPath = ()
        while self.skip("\n") or self.token:
            if self.token == "[":
                table = self.header()
            elif self.token:
                self.pair(table)
        return self.lines

    def header(self) -> KeyPath:
        is_array = self.skip("[") == 2
        path: KeyPath = ()
        for name in self.key():
            if path in self.array_lengths:
                path += (self.array_lengths[path] - 1,)
            path += (name,)
            self.lines.setdefault(path, self.line)
        if is_array:
            self.array_lengths[path] += 1
            path += (self.array_lengths[path] - 1,)
        self.lines[path] = self.line
        self.skip("]")
        return path

    def key(self) -> list[str]:
        names = []
        while self.token not in ("=", "]", ""):
            if self.token != ".":
                names.append(self.token.strip("\"'"))
            self.advance()
        return names

    def pair(self, path: KeyPath) -> None:
        for name in self.key():
            path += (name,)
            self.lines.setdefault(path, self.line)
        self.advance()
        self.value(path)

    def value(self, path: KeyPath) -> None:
        self.lines.setdefault(path, self.line)
        closing = {"[": "]", "{": "}"}.get(self.token)
        if closing is None:
            while self.token not in (",", "]", "}", "\n", ""):
                self.advance()
            return
        self.advance()
        index = 0
        while self.skip(",", "\n") >= 0 and self.token not in (closing, ""):
            if closing == "]":
                self.value((*path, index))
            else:
                self.pair(path)
            index += 1
        self.advance()
