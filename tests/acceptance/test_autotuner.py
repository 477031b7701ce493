"""The mission's acceptance tests. In any project: pytest --pyargs hil.acceptance --hil-target TARGET"""

import pytest

PAPER_IMPROVEMENT = 0.384


def test_the_gains_converge(campaign):
    campaign.convergence.require()


def test_every_flight_is_stable(campaign):
    campaign.stability.require()


def test_the_learned_gains_beat_the_default_ones_as_in_the_paper(campaign):
    campaign.improvement.require()
    assert campaign.tuned.cost <= (1 - PAPER_IMPROVEMENT) * campaign.default.cost


def test_the_firmware_computes_what_the_reference_does(campaign):
    campaign.replay.require()


def test_every_other_check_holds(campaign):
    campaign.checks.require()


@pytest.mark.hil(mass_scale=1.5, margins=False)
def test_a_heavy_vehicle_learns_gains_that_beat_the_default_ones(campaign):
    campaign.checks.require()
    assert campaign.tuned.cost <= (1 - PAPER_IMPROVEMENT) * campaign.default.cost
