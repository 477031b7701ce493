"""The terminal gives the findings, the next step and the verdict, each once."""

from hil import Result
from hil.campaign.recorded import judge_log
from hil.report.terminal import print_result
from support.hardware_log import hardware_log, with_values


def printed(capsys, verbose):
    log = with_values(hardware_log(), "vehicle_imu_status", accel_vibration_metric=12)
    flight = judge_log(with_values(log, "cpuload", ram_usage=0.96))
    print_result(Result(checks=flight.checks, flights=(flight,)).to_json(), verbose)
    return capsys.readouterr().out


def test_it_says_what_objects_once_and_counts_nothing(capsys):
    *body, verdict = printed(capsys, verbose=False).splitlines()
    text = "\n".join(body)
    assert verdict.startswith("FAIL  Vibration at 102.0 s")
    assert (text.count("vibration is typically"), text.count("Next step: Balance")) == (1, 1)
    assert "health.memory: the memory in use peaks at 96%" in text
    assert "Not judged: convergence, replay." in text and "skipped" not in text


def test_verbose_lists_every_check_with_why_it_was_skipped(capsys):
    text = printed(capsys, verbose=True)
    assert "RCAC did not run" in text and "stability.tilt" in text
