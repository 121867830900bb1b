"""Where a table stands in the site file, and what there is to say about it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from adapters.errors import BadInput
from adapters.files.quoting import did_you_mean, folded, quoted
from adapters.files.site.lines import KeyPath

# Stands for a value whose syntax error has been reported already.
UNREADABLE = "\0"


@dataclass
class Findings:
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # A running depot is better off with these than with no agent, but `check` fails on them.
    nonsense: list[str] = field(default_factory=list)
    # What was read from each table that the file names.
    accounts: list[str] = field(default_factory=list)
    # By key: where it belongs, for one that has strayed under another table's header.
    homes: Mapping[str, str] = field(default_factory=dict)

    @contextmanager
    def of_other_file(self) -> Iterator[None]:
        """Its refusal joins the errors, and reading goes on after the block."""
        try:
            yield
        except BadInput as error:
            self.errors += error.problems


@dataclass
class Place:
    # The table as it was written, with its faulty keys.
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
        return self.lines.get((*self.path, key or ""), self.lines.get(self.path))

    def say(self, key: str | None, text: str) -> str:
        line = self.line(key)
        return f"{self.file}, line {line}: {text}" if line else f"{self.file}: {text}"

    def error(self, key: str | None, text: str) -> None:
        self.findings.errors.append(self.say(key, text))

    def warn(self, key: str | None, text: str) -> None:
        self.findings.warnings.append(self.say(key, text))

    def table(self, key: str) -> "Place":
        raw = self.raw.get(key)
        return replace(self, raw=raw if isinstance(raw, dict) else {}, path=(*self.path, key))

    def tables(self, key: str) -> list["Place"]:
        raw = self.raw.get(key)
        items = enumerate(raw if isinstance(raw, list) else [])
        tables = ((index, item) for index, item in items if isinstance(item, dict))
        return [replace(self, raw=item, path=(*self.path, key, index)) for index, item in tables]

    def one_of(self, *keys: str) -> str | None:
        first, second, *_ = *(key for key in self.raw if key in keys), None, None
        if second:
            self.error(second, f"{self.title} has both {first} and {second}. Keep one.")
        return first

    def resolved(self, key: str, name: str, ids: Mapping[str, str] | None, among: str) -> str:
        """The id as its own entry spells it. `ids` is None if their list could not be read."""
        if ids is not None and folded(name) not in ids:
            cure = did_you_mean(name, ids.values()) or " Add it there."
            self.error(key, f"{key} names {quoted(name)}, which is not among the {among}.{cure}")
        return (ids or {}).get(folded(name), name)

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
        cure = did_you_mean(path.name, neighbours) or " A path starts at the site file's folder."
        self.error(key, f"{key} names {quoted(path, 200)}, and there is no such file.{cure}")
        return None
