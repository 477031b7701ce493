"""Margins that one flight left open are measured again."""

import json
from dataclasses import replace

import pytest

from hil import Check, Plan, hilbert, load_airframe, run_campaign
from hil.campaign.vehicle import open_vehicle
from hil.cascade.gains import RATE
from hil.cascade.stock import stock_gains
from hil.checks.margins import together
from hil.flight import probe
from hil.report.save import save_result
from hil.targets.builtin.autopilot import default_parameters
from hil.targets.select import open_target

YAW = {"MC_YAW_P": 2.0, "MC_YAWRATE_P": 0.3, "MC_YAWRATE_D": 0.01}


@pytest.mark.parametrize(("faint", "flown", "verdict"), [(1, 2, "pass"), (9, 3, "inconclusive")])
def test_a_sweep_that_is_lost_in_noise_is_flown_again(tmp_path, monkeypatch, faint, flown, verdict):
    usual, shares = probe._amplitudes, iter([1e-3] * faint)

    def amplitudes(session):
        found = usual(session)
        return found | {RATE: found[RATE] * next(shares, 1.0)}

    monkeypatch.setattr(probe, "_amplitudes", amplitudes)
    plan = Plan(test_path=hilbert(1, 1.0, 1.0), tuned_parameters=YAW, handling=False)
    campaign = run_campaign(tmp_path, "builtin", plan)
    margins = [check for check in campaign.checks.named("stability.margin") if check.flight == "excitation"]
    assert campaign.checks.named("stability.margin").verdict == verdict and len(margins) == 24
    assert sum(check.flight == "excitation" for check in campaign.checks.named("stability.tilt")) == flown
    save_result(campaign, tmp_path)
    repeats = json.loads((tmp_path / "result.json").read_text())["excitation_repeats"]
    assert [flight["log"] for flight in repeats] == [f"excitation-{number}.ulg" for number in range(2, flown + 1)]
    assert "rate yaw, excitation-2.ulg" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("measured", "counts"),
    [
        ([("inconclusive", 12), ("pass", 9)], 1),
        ([("pass", 9), ("inconclusive", 7), ("pass", 8)], 2),
        ([("pass", 9), ("fail", 5), ("pass", 12)], 1),
        ([("pass", 9), ("fail", float("nan"))], 1),
        ([("inconclusive", 12), ("inconclusive", 9)], 0),
    ],
)
def test_the_worst_sure_measurement_counts(measured, counts):
    checks = [Check("stability.margin.rate.yaw.gain", verdict, "", value) for verdict, value in measured]
    assert together(checks) == [checks[counts]]


def test_an_axis_stays_open_until_some_flight_measures_it():
    missed = [Check(f"stability.margin.rate.{axis}", "inconclusive", "") for axis in ("roll", "yaw")]
    measured = [Check(f"stability.margin.rate.yaw.{kind}", "pass", "", 40) for kind in ("gain", "phase")]
    assert together([*missed, *measured]) == [missed[0], *measured]


def test_the_sweep_is_small_enough_for_a_250_g_quadcopter(tmp_path):
    frame = replace(load_airframe("jmavsim"), mass_kg=0.25, inertia_kg_m2=(0.0005, 0.0005, 0.001), motor_lag_s=0.015)
    rate = (*(0.02, 0.04, 0.0003, 0.0) * 2, 0.08, 0.05, 0.0, 0.0)
    gains = replace(stock_gains(default_parameters()), rate=rate)
    with open_vehicle(open_target("builtin"), Plan().varied(airframe=frame), tmp_path) as vehicle:
        checks = vehicle.measure_margins(gains).checks
    assert checks["stability.watchdog"].verdict == checks["stability.margin.rate.roll.phase"].verdict == "pass"


def test_default_gains_that_oscillate_are_named_as_a_poor_yardstick(tmp_path):
    plan = Plan(test_path=hilbert(1, 1.0, 1.0), parameters={"MC_ROLLRATE_D": 0.03}, margins=False)
    campaign = run_campaign(tmp_path, "builtin", plan.varied(tuned_parameters=YAW | {"MC_ROLLRATE_D": 0.003}))
    assert "oscillation" in campaign.checks["handling.yardstick"].reason
