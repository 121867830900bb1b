"""One table of the site file, read key by key so that every problem is found in one pass."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from adapters.files.quoting import listed, nearest, quoted
from adapters.files.site.lines import KeyPath

# Stands for a value whose syntax error has been reported already.
UNREADABLE = "\0"
# The tables that every site file needs, as they are written.
_HEADERS = {"site": "[site]", "chargers": "[[chargers]]"}

# It raises ValueError with the end of a sentence that begins with the key.
Parser = Callable[[Any], Any]
Keys = Mapping[str, Parser]


@dataclass
class Findings:
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # A running depot is better off with these than with no agent, but `check` fails on them.
    nonsense: list[str] = field(default_factory=list)
    # By key: where it belongs, for one that has strayed under another table's header.
    homes: Mapping[str, str] = field(default_factory=dict)


@dataclass
class Section:
    raw: Mapping[str, Any]
    path: KeyPath
    lines: Mapping[KeyPath, int]
    file: Path
    findings: Findings

    @property
    def title(self) -> str:
        names = ".".join(name for name in self.path if isinstance(name, str))
        if not names:
            return "this row" if () in self.lines else "the file"
        return f"[[{names}]]" if isinstance(self.path[-1], int) else f"[{names}]"

    def line(self, key: str | None = None) -> int | None:
        path = self.path if key is None else (*self.path, key)
        while path and path not in self.lines:
            path = path[:-1]
        return self.lines.get(path)

    def say(self, key: str | None, text: str) -> str:
        line = self.line(key)
        return f"{self.file}, line {line}: {text}" if line else f"{self.file}: {text}"

    def error(self, key: str | None, text: str) -> None:
        self.findings.errors.append(self.say(key, text))

    def warn(self, key: str | None, text: str) -> None:
        self.findings.warnings.append(self.say(key, text))

    def take(self, keys: Keys, required: Iterable[str] = ()) -> dict[str, Any]:
        """The values that are present and right. All else is reported."""
        values = {}
        meant = {self._unknown(key, keys) for key in self.raw if key not in keys}
        for key, value in self.raw.items():
            try:
                if key in keys and value != UNREADABLE:
                    values[key] = keys[key](value)
            except ValueError as error:
                self.error(key, f"{key} {error}" + "." * (not str(error).endswith("?")))
        for key in required:
            if key not in self.raw and key not in meant:
                self.error(None, f"{self.title} has no {_HEADERS.get(key, key)}. Add it.")
        return values

    def only(self, key: str, parse: Parser) -> Any:
        """The value of one key, or None once its fault has been reported."""
        return replace(self, raw={key: self.raw[key]}).take({key: parse}).get(key)

    def _unknown(self, key: str, keys: Keys) -> str | None:
        spare = [name for name in keys if name not in self.raw]
        longer = (name for name in spare if len(key) > 3 and key.casefold() in name)
        with_unit = (name for name in spare if name.startswith(f"{key.casefold()}_"))
        close = (
            next(with_unit, None) or nearest(key, spare) or next(longer, None) or nearest(key, keys)
        )
        cure = f"Did you mean {quoted(close)}?" if close else f"It takes {listed(keys, 30)}."
        if key in self.findings.homes and not (close and key in close):
            cure = f"Move it {self.findings.homes[key]}."
        self.error(key, f"{self.title} has no key {quoted(key)}. {cure}")
        return close

    def section(self, key: str) -> "Section":
        raw = self.raw.get(key)
        return self._below(raw if isinstance(raw, dict) else {}, key)

    def sections(self, key: str) -> list["Section"]:
        raw = self.raw.get(key)
        items = enumerate(raw if isinstance(raw, list) else [])
        return [self._below(item, key, index) for index, item in items if isinstance(item, dict)]

    def _below(self, raw: Mapping[str, Any], *path: str | int) -> "Section":
        return Section(raw, (*self.path, *path), self.lines, self.file, self.findings)

    def one_of(self, *keys: str) -> str | None:
        present = [key for key in self.raw if key in keys]
        if len(present) > 1:
            self.error(
                present[1], f"{self.title} has both {present[0]} and {present[1]}. Keep one."
            )
        return present[0] if present else None

    def existing_file(self, key: str, name: Path | None) -> Path | None:
        """Paths are relative to the site file."""
        if name is None:
            return None
        path = self.file.parent / name
        try:
            if path.is_file():
                return path
            neighbours = [other.name for other in path.parent.iterdir() if other.is_file()]
        except OSError:
            neighbours = []
        close = nearest(path.name, neighbours)
        cure = (
            f"Did you mean {quoted(close)}?"
            if close
            else "A path starts at the site file's folder."
        )
        self.error(key, f"{key} names {quoted(path, 200)}, and there is no such file. {cure}")
        return None
