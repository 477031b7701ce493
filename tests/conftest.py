"""Fixtures for the tests of the bench and of the reports."""

import contextlib
import shutil

import pytest

pytest.register_assert_rewrite("support.trials")


@pytest.fixture
def journals(tmp_path, monkeypatch):
    """Lists the journals, which are kept apart from the user's own."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    return lambda: list(tmp_path.glob("state/*/boards/*.json"))


@pytest.fixture
def plug(tmp_path, journals):
    """Plugs in a board, by default one that is set up for real flight, on the simulated clock."""
    from support.board import FOR_FLIGHT, Board
    from support.cable import on_simulated_clock

    with contextlib.ExitStack() as stack:
        yield lambda board=None, **line: stack.enter_context(
            on_simulated_clock(board or Board(FOR_FLIGHT), tmp_path / "port", **line)
        )


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, timeout=120_000)
