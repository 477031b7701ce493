"""These need no RCAC, so unpatched PX4 can fly them."""

import pytest

from hil import hilbert


def test_the_default_gains_fly_the_hilbert_curve(vehicle):
    vehicle.fly(hilbert(order=2, cell_m=4.0)).checks.require()


@pytest.mark.hil(mass_scale=1.5)
def test_a_heavy_vehicle_stays_within_half_a_cell_of_its_track(vehicle):
    flight = vehicle.fly(hilbert(order=1, cell_m=4.0))
    assert flight.max_error_m < 2.0
