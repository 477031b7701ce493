"""What `tox -e results` takes for a true page."""

import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SCRIPT = runpy.run_path(str(ROOT / "benchmarks" / "headline.py"))
PAGE = (ROOT / "docs" / "results.md").read_text()
MARGIN = "stability.margin.rate.roll.phase"


def test_the_readme_repeats_the_pages_table_and_every_cell_can_be_flown():
    assert SCRIPT["headline"]((ROOT / "README.md").read_text()) == SCRIPT["headline"](PAGE)
    assert {claim.column for claim in SCRIPT["claims"](PAGE)} == set(SCRIPT["COLUMNS"])


def test_a_cell_that_says_something_else_is_refused():
    with pytest.raises(ValueError, match="mostly"):
        list(SCRIPT["claims"]("| J falls by | SIH |\n|---|---|\n| `robust` | 50 to 60 %, mostly |\n"))


@pytest.mark.parametrize(
    ("passes", "improvement", "failed", "true"),
    [
        (True, 0.57, [], True),
        (True, 0.53, [], True),
        (True, 0.51, [], False),
        (True, 0.63, [], False),
        (True, None, [], False),
        (True, 0.57, [MARGIN], False),
        (False, 0.57, [MARGIN], True),
        (False, 0.57, [], False),
        (False, 0.57, [MARGIN, "stability.tilt"], False),
    ],
)
def test_a_run_against_a_cell(passes, improvement, failed, true):
    checks = [{"name": "improvement", "verdict": "pass", "value": improvement}]
    checks += [{"name": name, "verdict": "fail"} for name in failed]
    run = {"seed": 0, "verdict": "fail" if failed else "pass", "reason": "", "checks": checks}
    assert (not list(SCRIPT["objections"](SCRIPT["Claim"]("robust", "sih", 55, 59, passes), [run]))) == true
