"""Users' own words: quoted safely in messages, and compared whatever their spelling."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import groupby


def quoted(value: object, most: int = 60) -> str:
    """A user's value, short and safe to print on a terminal."""
    text = "".join(c if c.isprintable() else "?" for c in str(value)[: most + 1])
    return f'"{text[:most]}..."' if len(text) > most else f'"{text}"'


def listed(names: Iterable[object], most: int = 12) -> str:
    shown = [quoted(name) for name in names]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def line_list(lines: Iterable[int], most: int = 12) -> str:
    """`line 4`, or `lines 4, 7-9`."""
    ordered = sorted(set(lines))
    runs = [[n for _, n in run] for _, run in groupby(enumerate(ordered), lambda p: p[1] - p[0])]
    spans = (str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs[:most])
    more = f" and {sum(map(len, runs[most:])):,} more" if len(runs) > most else ""
    return ("line " if len(ordered) == 1 else "lines ") + ", ".join(spans) + more


def nearest(word: str, choices: Iterable[str], cutoff: float = 0.65) -> str | None:
    by_folded = {choice.casefold(): choice for choice in choices}
    matches = get_close_matches(word[:80].casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    close = nearest(word, choices)
    return f" Did you mean {quoted(close)}?" if close else ""


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def folded(name: str) -> str:
    """Equal for two spellings of one id that differ only in case, spaces or Unicode form."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())
