"""Inputs that must not pass, as a new user would try them."""

import dataclasses
from pathlib import Path

import pytest

from hil import Gains, InputError, Limits, Plan, Trajectory, Waypoint, check_log, compare_logs, hilbert, run_campaign
from hil.campaign.vehicle import open_vehicle
from hil.checks.injected import Injected, check_injected
from hil.params.file import read_parameter_file
from hil.report.save import save_result
from hil.targets.select import open_target
from hil.tuners.rcac import handover
from hil.tuners.rcac.files import tune_in
from support.bench import slow
from support.command import hil
from support.px4_builds import builds

FORMATS = Path(__file__).parents[1] / "formats"
SHORT = Plan(test_path=hilbert(order=1))
BRIEF = SHORT.varied(margins=False, handling=False)
BETTER = {"MPC_XY_P": 1.3, "MPC_XY_VEL_P_ACC": 3.5}


def with_gains(folder, gains, plan=SHORT, target="builtin"):
    return run_campaign(folder, target, plan.varied(tuned_parameters=gains))


def default_flight(folder, **changes):
    with open_vehicle(open_target("builtin"), SHORT.varied(**changes), folder) as vehicle:
        return vehicle.fly()


def test_sound_gains_from_a_file_pass_with_margins_before_and_after(tmp_path):
    campaign = with_gains(tmp_path, BETTER)
    campaign.checks.require()
    document = campaign.to_json()
    after, before = (document[key]["margins"] for key in ("excitation", "excitation_default"))
    assert len(after) == len(before) == 12
    assert after[3]["crossover_hz"] > 1.5 * before[3]["crossover_hz"]
    assert 0.5 < document["handling"]["feedforward"]["improvement"] < campaign.checks["improvement"].value + 0.1
    assert [flight["role"] for flight in document["flights"]] == ["default", "tuned"]


def test_motors_that_swing_fail(tmp_path):
    campaign = with_gains(tmp_path, {"MC_ROLLRATE_P": 1.5, "MC_PITCHRATE_P": 1.5, "MPC_XY_P": 1.5})
    assert campaign.checks["handling.motors"].verdict == "fail"
    assert "MC_ROLLRATE_P = 1.5" in campaign.checks["handling.ranges"].reason


def test_the_gains_that_patch_1_exported_overshoot(tmp_path):
    tune = tune_in(read_parameter_file(FORMATS / "gains-1.params").values, "gains-1.params")
    campaign = with_gains(tmp_path, tune, SHORT.varied(margins=False))
    assert campaign.checks["improvement"].verdict == "pass"
    assert campaign.checks["handling.step_10m.overshoot"].verdict == "fail"


def test_a_slow_loop_fails_to_settle(tmp_path):
    campaign = with_gains(tmp_path, BETTER | {"MC_YAW_P": 0.3}, SHORT.varied(margins=False))
    assert [check.name for check in campaign.checks.problems] == ["handling.yaw.settling"]


def test_too_little_gain_margin_fails_though_the_path_is_flown_well(tmp_path):
    campaign = with_gains(tmp_path, BETTER | {"MC_ROLLRATE_P": 1.0}, SHORT.varied(handling=False))
    assert campaign.checks["stability.margin.rate.roll.gain"].verdict == "fail"
    assert campaign.tuned.checks and campaign.improvement


@pytest.mark.parametrize("target", [pytest.param(*b.values, marks=b.marks, id=b.id) for b in builds(first_only=True)])
@slow
def test_the_defaults_against_themselves_neither_improve_nor_handle_worse(target, tmp_path):
    campaign = with_gains(tmp_path, {"MPC_XY_P": 0.95}, SHORT.varied(margins=False), f"px4:{target}")
    assert campaign.checks["improvement"].verdict != "pass"
    campaign.handling.require()


def test_a_small_improvement_takes_more_pairs_and_a_pair_alone_cannot_show_it(tmp_path):
    campaign = with_gains(tmp_path, {"MPC_XY_P": 1.08}, BRIEF)
    pairs = len(campaign.flights) // 2
    assert pairs > 1 and f"over {pairs} pairs" in campaign.checks["improvement"].reason
    alone = compare_logs(tmp_path / "default.ulg", tmp_path / "tuned.ulg").checks["improvement"]
    assert (alone.verdict, alone.value > 0.05) == ("inconclusive", True)


@pytest.mark.parametrize(
    ("change", "named"), [({"wind_m_s": 5.0}, "wind"), ({"mass_scale": 1.3}, "load"), ({"gust_m_s": 5.0}, "gusts")]
)
def test_logs_from_different_conditions_do_not_compare(tmp_path, change, named):
    logs = [default_flight(tmp_path / name, **changes).log.path for name, changes in (("a", change), ("b", {}))]
    for pair in (logs, logs[::-1]):
        done = hil("compare", *pair, "--json")
        assert done.check("improvement")["verdict"] == "inconclusive"
        assert f"the {named}" in done.check("improvement")["reason"]


def test_a_fault_that_was_due_after_the_flight_is_no_pass(tmp_path):
    check = default_flight(tmp_path, rotor_loss=1.0, rotor_loss_after_s=500.0).checks["log.rotor_loss"]
    assert check.verdict == "inconclusive" and "--rotor-loss-after" in check.reason


def test_faults_and_wind_are_confirmed_only_where_they_happened(flown, tmp_path):
    asked = {"rotor_loss": 0.2, "rotor_loss_after_s": 20.0, "wind_m_s": 6.0, "gust_m_s": 2.0, "wind_after_s": 15.0}
    checks = default_flight(tmp_path, **asked).checks
    assert [checks[f"log.{name}"].verdict for name in ("rotor_loss", "wind", "gust")] == ["pass"] * 3
    absent = check_injected(flown.default.log, Injected(0.2, 20.0, 15.0, (-0.1, 0.1), 0.17))
    assert [check.verdict for check in absent] == ["inconclusive"] * 3


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("MC_ROLRATE_P", "MC_ROLLRATE_P"),
        ("MC_PICTH_P", "MC_PITCH_P"),
        ("MPC_XY_VEL_P", "MPC_XY_VEL_P_ACC"),
        ("MCP_XY_P", "MPC_XY_P"),
        ("RCAC_POS_XP", "RCAC_POS_X_P"),
    ],
)
def test_a_misspelt_gain_is_named_with_the_nearest(tmp_path, name, meant):
    (tmp_path / "a.params").write_text(f"MPC_Z_P,1.2\n{name},0.2\n")
    done = hil("run", "--gains", tmp_path / "a.params", "--out", tmp_path)
    assert done.code == 2 and f"{name}; did you mean {meant}?" in done.err


def test_a_whole_vehicles_other_parameters_are_no_misspellings():
    others = ["MC_ROLLRATE_MAX", "MC_RR_INT_LIM", "MC_YAW_WEIGHT", "MPC_XY_VEL_MAX", "RO_YAW_P", "RC1_MAX", "MC_YAW_FF"]
    assert tune_in(dict.fromkeys(["MPC_XY_P", *others], 1.0), "") == {"MPC_XY_P": 1.0}


def test_a_misspelt_parameter_of_a_flight_gets_a_suggestion(tmp_path):
    with pytest.raises(InputError, match="did you mean MC_YAW_P"):
        default_flight(tmp_path, parameters={"MC_YAWP": 2.0})


def test_one_log_has_one_j(flown):
    for flight in flown.flights[:3]:
        assert check_log(flight.log.path).flights[0].cost == flight.cost


def test_what_cannot_hover_or_end_is_refused_at_once(tmp_path):
    text = (Path(__file__).parents[2] / "hil/sim/airframes/x500.toml").read_text()
    (tmp_path / "heavy.toml").write_text(text.replace("mass_kg = 2.0", "mass_kg = 1400"))
    done = hil("run", "--airframe", tmp_path / "heavy.toml", "--out", tmp_path)
    assert done.code == 2 and "cannot hover" in done.err
    with pytest.raises(InputError, match="flight_s"):
        run_campaign(tmp_path, "builtin", Plan(test_path=Trajectory((Waypoint(0, 0, 5, hold_s=1e9),))))
    with pytest.raises(InputError, match="flight_s"):
        run_campaign(tmp_path, "builtin", Plan(limits=Limits(flight_s=30)))


@pytest.mark.parametrize("changes", [{"inertia_kg_m2": (1e-9,) * 3}, {"drag_kg_m": 10.0, "mass_kg": 0.001}])
def test_a_vehicle_that_the_model_cannot_integrate_never_passes_and_ends(tmp_path, changes):
    airframe = dataclasses.replace(SHORT.scenario.airframe, **changes)
    with pytest.raises(InputError, match="too light"):
        run_campaign(tmp_path, "builtin", BRIEF.varied(airframe=airframe))


@pytest.mark.parametrize(("learned", "verdict"), [(1.1e-7, "pass"), (1.3e-7, "fail")])
def test_only_a_gain_too_small_for_px4_to_save_may_fly_as_zero(flown, tmp_path, monkeypatch, learned, verdict):
    def with_yaw_feed_forward(value):
        return Gains.from_parameters(flown.gains.parameters() | {"RCAC_RAT_Z_FF": value})

    with open_vehicle(open_target("builtin"), SHORT, tmp_path) as vehicle:
        tuned = vehicle.fly(gains=with_yaw_feed_forward(0.0))
    monkeypatch.setattr(handover, "final_gains", lambda log: with_yaw_feed_forward(learned))
    assert handover.check_handover(flown.learning.log, flown.default.log, [tuned.log]).verdict == verdict


@pytest.mark.parametrize("negative", [{"MPC_XY_VEL_I_ACC": -0.02}, {"MC_ROLLRATE_D": -0.0002}, {"MC_YAWRATE_I": -0.01}])
def test_a_negative_gain_fails_however_well_it_flies(flown, negative, tmp_path):
    plan = SHORT.varied(tuned_parameters=flown.details["stock_parameters"] | negative, handling=False, margins=False)
    campaign = run_campaign(tmp_path, "builtin", plan)
    assert [check.name for check in campaign.checks.problems] == ["stability.gain_signs"]
    save_result(campaign, tmp_path)
    assert campaign.verdict == "fail" and not (tmp_path / "gains.params").exists()
