"""Text files in whatever encoding an editor or a spreadsheet saved them."""

import codecs
import json
import re
from pathlib import Path
from typing import Any

from adapters.errors import BadInput

MEGABYTE = 1_000_000
MOST_TEXT_BYTES = 50 * MEGABYTE

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_PACKED = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\x1f\x8b": "packed with gzip",
    b"%PDF": "a PDF",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Office file",
}


def read_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            # A pipe has no size, so the read is bounded as well.
            fits = path.stat().st_size <= most_bytes
            data = file.read(most_bytes + 1) if fits else b""
    except FileNotFoundError:
        raise BadInput(f"{path}: there is no such file. Check its name and folder.") from None
    except IsADirectoryError:
        raise BadInput(f"{path}: this is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise BadInput(f"{path}: cannot be read ({reason}). Check its permissions.") from None
    if not fits or len(data) > most_bytes:
        raise too_large(path, most_bytes)
    return data


def too_large(path: Path, most_bytes: int) -> BadInput:
    return BadInput(
        f"{path}: is larger than the limit of {most_bytes / MEGABYTE:g} MB. "
        "Split it, or leave out what is not needed."
    )


def read_text(path: Path, most_bytes: int = MOST_TEXT_BYTES, notes: list[str] | None = None) -> str:
    """The file's text with plain line ends. A guessed encoding is reported in `notes`."""
    return decode(read_bytes(path, most_bytes), path, notes=notes)


def decode(
    data: bytes,
    path: Path,
    encoding: str | None = None,
    notes: list[str] | None = None,
    cure: str = "save it as UTF-8",
) -> str:
    for signature, kind in _PACKED.items():
        if data.startswith(signature):
            raise BadInput(f"{path}: is {kind}, not text. Unpack it or export it as text.")
    stated = _marked_encoding(data) or encoding
    try:
        text = data.decode(stated or "utf-8")
    except LookupError:
        raise BadInput(f"{path}: {stated!r} is no known encoding. Try cp1252 or utf-8.") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if stated:
            raise BadInput(f"{path}, line {line}: is not valid {stated}; {cure}.") from None
        text = _as_windows_text(data)
        if notes is not None:
            notes.append(
                f"{path}, line {line}: is not UTF-8, so such letters were read as Windows-1252. "
                f"If names look wrong, {cure}."
            )
    if _is_binary(text[:4096]):
        raise BadInput(f"{path}: is not a text file. Export it as text.")
    return _without_litter(text)


def _is_binary(head: str) -> bool:
    controls = len(re.findall("[\x01-\x08\x0e-\x19]", head))
    return controls > (0 if "\0" in head else 2 + len(head) / 50)


def _as_windows_text(data: bytes) -> str:
    """Only what is not UTF-8, as a file that two programs wrote to may hold both."""
    letters = bytes(range(128, 256)).decode("cp1252", errors="replace")
    return data.decode(errors="surrogateescape").translate(dict(enumerate(letters, 0xDC80)))


def _without_litter(text: str) -> str:
    # DOS ends a file with Ctrl-Z, and fixed-width exports or a cut in the power leave zeros.
    text = text.lstrip("\ufeff").replace("\0", "").rstrip("\x1a")
    text = re.sub(r"\r+\n?", "\n", text) if "\r" in text else text
    # Text that was copied from a manual may have its code fence.
    return re.sub(r"(?m)^```\w*$", "", text) if text.startswith("```") else text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark: in Latin text, every other byte is zero.
    head = data[:200]
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if head[zeros::2].count(0) > len(head) / 4 > 4 * head[others::2].count(0):
            return encoding
    return None


def read_json(path: Path, most_bytes: int = MOST_TEXT_BYTES) -> Any:
    return parse_json(read_text(path, most_bytes), path)


def parse_json(text: str, path: Path) -> Any:
    if not text.strip():
        raise BadInput(f"{path}: is empty. It needs a JSON document.")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise BadInput(
            f"{path}, line {error.lineno}, column {error.colno}: is not valid JSON ({error.msg}). "
            "Look there for a missing or spare comma, quote or bracket."
        ) from None
    except (RecursionError, ValueError):
        raise BadInput(f"{path}: has nesting or a number too large for real JSON data.") from None
