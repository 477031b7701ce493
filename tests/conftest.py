"""Fixtures for the tests of the bench."""

import contextlib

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
