"""Fixtures for this project's own tests. Users get `vehicle` and `campaign` from the installed plugin."""

import os
from pathlib import Path

import pytest

pytest_plugins = ["pytester"]

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def sample_data():
    if not os.environ.get("HIL_SAMPLE_DATA"):
        pytest.skip("HIL_SAMPLE_DATA does not name the folder of public logs and parameter files")
    return Path(os.environ["HIL_SAMPLE_DATA"]).resolve()


@pytest.fixture(scope="session")
def flown(tmp_path_factory):
    """One campaign on the built-in autopilot, whatever --hil-target says."""
    from hil import run_campaign

    return run_campaign(tmp_path_factory.mktemp("flown"), "builtin")


def pytest_terminal_summary(terminalreporter):
    def count(outcome):
        return sum("px4" in getattr(report, "keywords", ()) for report in terminalreporter.stats.get(outcome, ()))

    ran, skipped = count("passed") + count("failed"), count("skipped")
    if ran or skipped:
        terminalreporter.section("real PX4")
        verdict = "" if ran else " NOTHING WAS TRIED ON REAL PX4."
        terminalreporter.line(f"{ran} tests ran on PX4 builds; {skipped} were skipped.{verdict}")
