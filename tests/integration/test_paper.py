"""The paper's own experiment."""

import numpy as np
import pytest

from hil import Plan, read_log
from hil.logs import signals
from hil.paper.experiment import paper_plan
from hil.tuners.rcac import steps
from support.bench import slow
from support.command import hil
from support.px4_builds import builds


@pytest.fixture(scope="module")
def reproduced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    return hil("paper", "--out", folder, "--jobs", 1, "--json"), folder


def test_the_paths_are_the_papers():
    plan = paper_plan(Plan())
    corners = np.array([(point.east_m, point.north_m) for point in plan.test_path.waypoints])
    assert np.ptp(corners, axis=0) == pytest.approx((10, 20))
    assert plan.learning_path.duration_s() == pytest.approx(118, abs=3)
    rows = np.concatenate(list(plan.test_path.sample(0.02)))
    assert np.isnan(rows[:, [3, 4, 5, 7]]).all()
    assert np.median(np.diff(np.flatnonzero(np.diff(rows[:, 0])))) == 5  # ten setpoints a second


def test_it_wins_at_every_mass_and_its_report_has_the_papers_figures(reproduced):
    done, folder = reproduced
    for name in ("paper.completed", "paper.improvement", "paper.masses"):
        assert done.check(name)["verdict"] == "pass"
    assert [run["mass_scale"] for run in done.json["runs"]] == [1, 0.5, 0.75, 1, 1.25, 1.5]
    assert sum(check["name"].startswith("paper.gain.") for check in done.json["checks"]) == 12
    page = (folder / "report.html").read_text()
    assert all(text in page for text in ("1.222", "38.4%", "(2.19 to 2.77)", "Position P", "From above"))
    assert not list(folder.rglob("gains.params"))


def test_zero_gains_take_over_on_the_ground(reproduced):
    done, folder = reproduced
    log = read_log(folder / done.json["runs"][0]["flights"][0]["log"])
    assert abs(signals.position_ned_m(log).at(np.array([steps.engaged(log)[0][0]]))[0, 2]) < 0.1


def test_the_algorithm_as_printed_does_not_reproduce_it(tmp_path):
    done = hil("paper", "--profile", "printed", "--out", tmp_path, "--jobs", 1, "--json")
    assert (done.code, done.check("paper.completed")["verdict"]) == (1, "fail")


@slow
@pytest.mark.parametrize("build", builds(first_only=True))
def test_it_reproduces_on_px4_in_jmavsim(build, tmp_path):
    done = hil("paper", "--target", f"px4:{build}", "--seeds", 5, "--out", tmp_path, "--json")
    assert done.code == 0, done.json["reason"]
