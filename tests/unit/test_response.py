import numpy as np
import pytest

from hil import load_profile
from hil.cascade.gains import POSITION
from hil.cascade.stock import outside_stock_range
from hil.tuners.rcac import response


def fitted(inverse):
    s = 2j * np.pi * response.TONES_HZ
    return response.fit(np.array([inverse(s), np.ones_like(s)]), response.PRIOR)


@pytest.mark.parametrize("damping_rad_s", [0.0, 1.0, 5.0])
def test_the_lag_is_found_with_or_without_rotational_damping(damping_rad_s):
    gain, lag_s, delay_s = fitted(lambda s: (1 + damping_rad_s / s) * (1 + 0.02 * s + 0.02 * 0.006 * s**2) / 200)
    assert gain == pytest.approx([200] * 3, rel=0.1)
    assert lag_s == pytest.approx([0.02] * 3, rel=0.1)
    assert delay_s == pytest.approx([0.006] * 3, rel=0.1)


def test_an_axis_that_turns_the_wrong_way_keeps_the_cautious_start():
    assert (fitted(lambda s: -(1 + 0.02 * s) / 200) == response.PRIOR).all()


def test_the_height_gain_aims_inside_px4s_range_on_the_stiffest_velocity_loop():
    """Its bound is the horizontal gains', whose range is wider."""
    profile = load_profile("robust-patch-2")
    stiffest = np.full((1, 3), profile.velocity.bound[0])
    aim = response.performance_weights(POSITION, profile.position, stiffest)[0, 2]
    height_gain = abs(profile.position.sigma) / profile.position.ru * (1 + aim)
    assert not outside_stock_range({"MPC_Z_P": height_gain, "MPC_XY_P": profile.position.bound[0]})
    assert outside_stock_range({"MPC_Z_P": profile.position.bound[0]})
