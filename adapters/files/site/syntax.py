"""Parsing TOML as editors really save it.

No message here quotes the line, as it may hold a password.
"""

import json
import re
import tomllib
from collections.abc import Callable
from pathlib import Path

from adapters.errors import BadInput
from adapters.files.site.lines import key_lines
from adapters.files.site.place import UNREADABLE, Findings, Place
from adapters.files.text import MEGABYTE, read_text

MOST_BYTES = 2 * MEGABYTE
_MOST_FAULTS = 20
_MARK = json.dumps(UNREADABLE)
_BAD_INLINE_VALUE = re.compile(r"= *(?:-?\d+,\d+|\d\d?:\d\d)(?= *[,}])")

# Each turns a line into what its writer can only have meant.
_MENDS: tuple[Callable[[str], str], ...] = (
    lambda line: re.sub("[\u00a0\u2007\u202f\u3000]", " ", line).replace("\ufeff", ""),
    lambda line: re.sub("[\u201c-\u201f\u00ab\u00bb]", '"', line),
    lambda line: re.sub("[\u2018-\u201b]", "'", line),
    lambda line: re.sub("[\u2212\u2013](?=\\d)", "-", line.replace("\u200b", "")),
    lambda line: re.sub(r"\\+", lambda slashes: slashes[0] * 2, line),
    lambda line: re.sub(r"(= *)(True|False|TRUE|FALSE)\b", lambda m: m[0].lower(), line),
)
_CURES = (
    (r"= *-?\d+,\d", "Write decimals with a point and no mark for thousands, as in 19.2"),
    (r"= *-?[\d.]+ *[A-Za-z%]+ *(#|$)", "Leave the unit out: it is in the key's name"),
    (r"= *\d\d?:\d\d", 'Put the time in quotes, as in "06:00"'),
    (r"= *(#|$)", "Give the key a value, or remove the line"),
    (r"^\s*(;|//)", "Begin a comment with #"),
    (r"^\s*[\w-]+ *:", "Write key = value, with = in place of the colon"),
    (r'^[^"]*("[^"]*"[^"]*)*"[^"]*$', "Close the quotes"),
    (r"= *[A-Za-z]", 'Put text in quotes, as in id = "van-1"'),
    ("", "Look there, and on the line before, for a missing quote, comma or bracket"),
)


def parse(path: Path, findings: Findings) -> Place:
    """A line that cannot be parsed is reported and passed over, so that the rest is checked."""
    lines = read_text(path, MOST_BYTES, findings.warnings).split("\n")
    while len(findings.errors) < _MOST_FAULTS:
        try:
            text = "\n".join(lines)
            return Place(tomllib.loads(text), (), key_lines(text), path, findings)
        except (RecursionError, ValueError) as error:
            if not isinstance(error, tomllib.TOMLDecodeError):
                raise BadInput(f"{path}: has nesting or a number too large for a site.") from None
            found = re.fullmatch(r"(.*) \(at (?:line (\d+).*|end of document)\)", str(error))
        reason, index = (found[1], int(found[2] or len(lines)) - 1) if found else ("", 0)
        if _mend(lines, index):
            continue
        findings.errors.append(f"{path}, line {index + 1}: {_complaint(lines[index], reason)}.")
        stand_in = _stand_in(lines[index], reason)
        if stand_in is None or stand_in == lines[index]:
            break
        lines[index] = stand_in
    raise BadInput(*findings.errors)


def _mend(lines: list[str], first: int) -> bool:
    """Mend the line at fault, and with it every later one that has the same trouble."""
    mended = [_mended(line) for line in lines[first:]]
    if mended[0] == lines[first]:
        return False
    lines[first:] = mended
    return True


def _mended(line: str) -> str:
    if line.isascii() and not re.search(r"\\|True|False|TRUE|FALSE", line):
        return line
    attempt = line
    for mend in (str, *_MENDS):
        attempt = mend(attempt)
        if _parses(attempt) or _parses(f"item = [\n{attempt}\n]") or _parses(f"{attempt}\n]"):
            return attempt
    return line


def _parses(text: str) -> bool:
    try:
        tomllib.loads(text)
    except (ValueError, RecursionError):
        return False
    return True


def _complaint(line: str, reason: str) -> str:
    if reason.startswith("Cannot overwrite") and (listing := re.match(r"\s*\[\[(\w+)]]", line)):
        return f"{listing[1]} is set above. Keep either that or the [[{listing[1]}]] entries"
    if reason.startswith("Cannot overwrite"):
        key = found[1] if (found := re.match(r"\s*(\w+) *=", line)) else "this key"
        return f"{key} is set twice. Remove one, or start a new entry above it with its [[header]]"
    if reason.startswith("Cannot declare"):
        return "this table is there twice. Merge the two, or write [[...]] for each entry of a list"
    cure = next(cure for pattern, cure in _CURES if re.search(pattern, line[:500]))
    # The parser names a stray character, which could be one of a password's.
    cause = re.sub(r" ['\"].*", "", reason) if "character" in reason else reason
    return f"is not valid TOML ({cause[:1].lower()}{cause[1:]}). {cure}"


def _stand_in(line: str, reason: str) -> str | None:
    """The line with its bad value marked as such, or None if the damage may reach further."""
    if "{" in line and (marked := _BAD_INLINE_VALUE.sub(lambda _: f"= {_MARK}", line)) != line:
        return marked
    pair = re.match(r"\s*([\w-]+) *[=:]", line)
    if not pair or line.count("[") != line.count("]") or reason.startswith("Unclosed array"):
        return None
    return "" if reason.startswith("Cannot overwrite") else f"{pair[1]} = {_MARK}"
