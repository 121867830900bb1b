"""The recipe for a new key or table, followed on a table of the test's own."""

from dataclasses import dataclass
from typing import Annotated

import pytest
from pydantic import Field

from adapters.files.site.place import Findings
from adapters.files.site.section import Section
from adapters.files.site.syntax import parse


@dataclass(frozen=True)
class Solar:
    peak_kw: Annotated[float, Field(gt=0, le=500)] = 10.0
    tilt: float | None = None
    roofs: list[str] | None = None


class SolarSection(Section, Solar):
    pass


class File(Section):
    required = ()
    solar: SolarSection


def read(tmp_path, text):
    path, findings = tmp_path / "site.toml", Findings()
    path.write_text(text)
    solar = File.read(parse(path, findings)).solar.build(Solar)
    return solar, [error.removeprefix(f"{path}, ") for error in findings.errors]


def test_a_dataclass_gives_its_keys_and_defaults(tmp_path):
    assert read(tmp_path, "") == (Solar(), [])
    text = '[solar]\npeak_kw = "40"\nroofs = ["hall"]'
    assert read(tmp_path, text) == (Solar(40.0, None, ["hall"]), [])


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("peak_kw = 0", "peak_kw is 0. It must be a number above 0 and at most 500."),
        ("peak = 5", '[solar] has no key "peak". Did you mean "peak_kw"?'),
        ("tilt = nan", "tilt is nan. Input should be a finite number."),
        ("roofs = 2", "roofs is 2. Input should be a valid list."),
    ],
)
def test_a_new_key_is_refused_with_its_line_and_cure(tmp_path, line, error):
    assert read(tmp_path, f"[solar]\n{line}") == (Solar(), [f"line 2: {error}"])
