"""What a command gives beside its result: notes on standard error, and files."""

import sys
from pathlib import Path

from adapters.errors import BadInput


def say(*notes: str) -> None:
    for note in notes:
        print(f"depotwatt: {note}", file=sys.stderr)


def check_folders(*paths: Path | None) -> None:
    """Refuse before the work what could not be written after it."""
    for path in filter(None, paths):
        if not path.resolve().parent.is_dir():
            raise BadInput(f"{path}: there is no such folder. Make it, or name another file.")


def write_file(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise BadInput(f"{path}: cannot be written: {error.strerror}. Name another file.") from None
    print(f"Wrote {path}", file=sys.stderr)
