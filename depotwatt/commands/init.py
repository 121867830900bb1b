"""`depotwatt init`: a site file that works, and samples to try it with."""

import os
import shlex
from argparse import ArgumentParser, Namespace
from importlib.resources import files
from pathlib import Path

from adapters.errors import BadInput

_SAMPLES = {
    "stays.csv": ("replay", "five nights, beside first come, first served"),
    "day.json": ("plan", "one night's schedule"),
    "load.csv": ("bill", "a week's electricity bill"),
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(), metavar="DIR", help="where (default: here)"
    )
    parser.add_argument("--no-samples", action="store_true", help="write only site.toml")


def main(args: Namespace) -> int:
    site = args.folder / "site.toml"
    if not _copy("site.toml", args.folder):
        raise BadInput(f"{site}: is already there and was left as it is. Name another folder.")
    samples = [name for name in _SAMPLES if not args.no_samples and _copy(name, args.folder)]
    steps = [(f"check {_word(site)}", "after every change")]
    steps += [
        (f"{_SAMPLES[name][0]} {_word(site)} {_word(args.folder / name)}", _SAMPLES[name][1])
        for name in samples
    ]
    print(f"Wrote {site}" + f", and the samples {', '.join(samples)}" * bool(samples) + ". Try:\n")
    width = max(len(command) for command, _ in steps)
    for command, purpose in steps:
        print(f"  depotwatt {command:{width}}  # {purpose}")
    print("\nThen go live with the command `run`, and try it out with `simulate` beside it.")
    return 0


def _copy(name: str, folder: Path) -> bool:
    """False if a file of that name is there already."""
    content = (files("depotwatt") / "starter" / name).read_bytes()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if os.path.lexists(folder / name):
            return False
        with (folder / name).open("xb") as file:
            file.write(content)
    except OSError as error:
        raise BadInput(
            f"{folder}: cannot write {name} there ({error.strerror}). Name a folder of your own."
        ) from None
    return True


def _word(path: Path) -> str:
    return shlex.quote(path.as_posix())
