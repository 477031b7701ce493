"""The paper's future work: trouble that the vehicle is not told of, with adaptation left on."""

import pytest

from hil import Plan, run_campaign
from hil.tuners.rcac.parameters import Mode
from hil.tuners.rcac.steps import recording
from support.bench import SLOW
from support.px4_builds import builds

BUILDS = [pytest.param(None, id="builtin"), *(builds(first_only=True) if SLOW else ())]


@pytest.mark.parametrize("build", BUILDS)
@pytest.mark.parametrize("trouble", [{"payload_kg": 0.2}, {"rotor_loss": 0.3}], ids=["payload", "rotor"])
def test_the_tuned_flight_goes_on_adapting_and_beats_the_default(build, trouble, tmp_path):
    plan = Plan(adapt=True, margins=False, handling=False).varied(**trouble)
    campaign = run_campaign(tmp_path, f"px4:{build}" if build else "builtin", plan)
    campaign.checks.require()
    assert {steps.mode for steps in recording(campaign.tuned.log).steps} == {Mode.ADAPT}
    assert campaign.tuned.gains != campaign.gains


def test_a_rotor_too_weak_to_fly_on_fails(tmp_path):
    campaign = run_campaign(tmp_path, "builtin", Plan(adapt=True).varied(rotor_loss=0.7))
    assert campaign.checks["stability.watchdog"].verdict == campaign.checks["convergence.stored"].verdict == "fail"
