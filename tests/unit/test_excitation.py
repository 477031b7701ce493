import contextlib
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

from hil.cascade.gains import LOOPS
from hil.flight import probe


def amplitudes(rates):
    """Those written for each loop, after a climb with these roll rates."""
    listeners, written = [], []
    session = mock.Mock(listening=lambda kind, listener: contextlib.nullcontext(listeners.append(listener)))
    pilot = mock.Mock(follow=lambda path: [listeners[0](SimpleNamespace(rollspeed=r, pitchspeed=0.0)) for r in rates])
    with (
        mock.patch.object(probe, "_amplitudes", lambda session: dict.fromkeys(LOOPS, 1.0)),
        mock.patch.object(probe, "write_parameters", lambda session, values: written.append(values)),
    ):
        probe._excite(pilot, session, 0.0)
    return [values["RCAC_PROBE_AMP"] for values in written if "RCAC_PROBE_AMP" in values]


@pytest.mark.parametrize(("noise_rad_s", "boost"), [(0.0, 1.0), (0.02, 1.0), (0.09, 1.3), (1.0, 1.3)])
def test_only_gyro_noise_strengthens_the_inner_sweeps(noise_rad_s, boost):
    swaying = 0.3 * np.sin(np.arange(150) / 20)
    assert amplitudes(swaying + np.random.default_rng(0).normal(0, noise_rad_s, 150)) == [1, 1, boost, boost]


def test_an_autopilot_that_sends_no_rates_gets_the_usual_sweeps():
    assert amplitudes([]) == [1] * 4
