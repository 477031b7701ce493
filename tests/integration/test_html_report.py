"""The report, opened in headless Chromium."""

import dataclasses
import runpy
from pathlib import Path

import numpy as np
import pytest

from hil import Check, Checks, Result, check_log
from hil.campaign.recorded import judge_log
from hil.report.html import write_report, write_sweep_report
from hil.report.save import save_result
from hil.report.spectrum_charts import spectrum_charts
from support.command import hil
from support.hardware_log import clock, hardware_log, rows, with_parameters, with_topics, with_values
from support.logs import saved
from support.manoeuvres import commanded_log, spun_by_imbalance

LAPTOP, PHONE = 1366, 390
MARKUP = '</script><!-- plotly.js --><img src=x onerror="console.error(1)"><a href="//localhost">{{7*7}}</a>'


@pytest.fixture
def open_report(browser):
    """Every page must be free of console errors, requests and sideways scrolling."""
    context, trouble = browser.new_context(offline=True), []
    context.set_default_timeout(180_000)

    def opened(path, width=LAPTOP):
        assert path.stat().st_size < 10e6
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda message: message.type in ("error", "warning") and trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("request", lambda request: request.url != path.as_uri() and trouble.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-state=ready]")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    yield opened
    context.close()
    assert trouble == []


def plot(page, title):
    return page.locator("figure", has=page.get_by_text(title, exact=True)).first.locator(".plot")


def lines(page, title):
    script = "plot => plot._fullData.map(line => [line.name, Array.from(line.x), Array.from(line.y)])"
    return {name: np.array(xy, float) for name, *xy in plot(page, title).evaluate(script)}


def test_a_run(flown, open_report, tmp_path):
    save_result(dataclasses.replace(flown, details={**flown.details, "command": "hil run --seed 0"}), tmp_path)
    page = open_report(tmp_path / "report.html")
    assert page.inner_text("body").startswith(f"{flown.verdict.upper()}\n\n{flown.reason}")
    assert "not PX4" in page.inner_text("header")
    assert set(lines(page, "From above")) == {"default", "tuned", "setpoint"}
    assert lines(page, "Distance from the setpoint")["tuned"][1].max() == pytest.approx(flown.tuned.max_error_m)
    titles = ["Position P", *(f"Velocity {t}" for t in "PID"), "Attitude P", *(f"Rate {t}" for t in [*"PID", "FF"])]
    final = [y[-1] for title in titles for _, y in lines(page, title).values()]
    assert sorted(final) == pytest.approx(sorted(flown.gains.parameters().values()))
    assert lines(page, "Position loop: step response")["x"][1][-1] == pytest.approx(1, abs=0.2)
    assert max(y.max() for _, y in lines(page, "Learning: one step").values()) < 1
    assert all(words in page.inner_text("#what-flew") for words in ("robust", "seed", "hil run --seed 0"))

    page.get_by_text("Tuned flight", exact=True).click()
    page.wait_for_selector("section:has(h2:text-is('Tuned flight')) .plot .main-svg")


def test_a_failure_is_marked_on_its_plot_which_zooms_and_hovers(open_report, tmp_path):
    log = with_values(hardware_log(), "vehicle_attitude", 120, 121, q=[0.5, 0.866, 0, 0])
    assert hil("check", saved(log, tmp_path / "log.ulg"), "--report", tmp_path / "log.html").code == 1
    page = open_report(tmp_path / "log.html")
    page.click("#problems a")
    assert page.inner_text("figure:target figcaption") == "Tilt"
    tilt = plot(page, "Tilt")
    assert tilt.locator(".annotation").text_content() == "stability.tilt"
    assert tilt.evaluate("plot => plot.layout.shapes[0].x0") == pytest.approx(120)

    box = tilt.locator(".nsewdrag").bounding_box()
    middle, height = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(middle - 40, height, steps=3)
    tilt.locator(".hoverlayer text").first.wait_for()
    page.mouse.down()
    page.mouse.move(middle + 40, height, steps=3)
    page.mouse.up()
    zoomed = "plot => plot.layout.xaxis.range[1] - plot.layout.xaxis.range[0] < 10"
    page.wait_for_function(zoomed, arg=plot(page, "Motors").element_handle())


def test_text_from_logs_and_users_stays_text(open_report, tmp_path):
    log = dataclasses.replace(
        hardware_log(), path=Path("<i>.ulg"), messages=((110, 3, MARKUP),), parameters={MARKUP: 1}, defaults={MARKUP: 0}
    )
    flight = judge_log(log, checks=[lambda log: Check(MARKUP, "fail", MARKUP, 1.0, MARKUP, MARKUP, time_s=110.0)])
    details = {"command": MARKUP, "settings": {"parameters": {MARKUP: 1}}}
    save_result(Result(checks=flight.checks, flights=(flight,), target={"firmware": MARKUP}, details=details), tmp_path)
    page = open_report(tmp_path / "report.html", PHONE)
    assert page.locator("img, i, a[href*=localhost], .annotation a").count() == 0
    assert page.inner_text("pre") == page.text_content(".annotation") == MARKUP


def test_a_sweep_with_a_failed_and_a_broken_run(flown, open_report, tmp_path):
    good = flown.to_json() | {"verdict": "pass"}
    crashed = {"verdict": "fail", "reason": MARKUP, "checks": [], "flights": good["flights"][:1]}
    outcomes = [good, good, crashed, {"verdict": "error", "reason": "the link was lost"}]
    runs = [run | {"mass_scale": 1 + n / 2, "seed": 0, "folder": f"runs/#{n}"} for n, run in enumerate(outcomes)]
    (tmp_path / "runs/#0").mkdir(parents=True)
    (tmp_path / "runs/#0/report.html").write_text("")
    figures = dict.fromkeys(("mean", "median", "low", "high", "confidence", "wins", "pairs"))
    document = {"verdict": "fail", "reason": "one failed", "checks": [], "improvement": figures, "runs": iter(runs)}
    write_sweep_report(document, tmp_path / "report.html")
    page = open_report(tmp_path / "report.html", PHONE)
    assert lines(page, "Cost")["tuned gains"] == pytest.approx(np.array([[1, 1.5], [flown.tuned.cost] * 2]))
    assert page.locator("td .badge").all_inner_texts() == ["fail", "error", "pass", "pass"]
    assert page.locator("td a").get_attribute("href") == "./runs/%230/report.html"


def test_a_record_without_flights(open_report, tmp_path):
    checks = Checks([Check("health.battery", "inconclusive", "no reading")])
    save_result(Result(checks=checks, details={"differences": [{"name": "MC_ROLL_P", "value": 9.5}]}), tmp_path)
    page = open_report(tmp_path / "report.html", PHONE)
    assert page.inner_text("h1") == "INCONCLUSIVE"
    assert "MC_ROLL_P" in page.inner_text("#what-flew")


def test_a_long_log_stays_small_and_keeps_its_one_spike(open_report, tmp_path):
    write_long_log = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/long_log.py"))["write_long_log"]
    write_long_log(saved(hardware_log(), tmp_path / "short.ulg"), tmp_path / "long.ulg", 10)
    result = check_log(tmp_path / "long.ulg")
    assert (result.verdict, (tmp_path / "long.ulg").stat().st_size) == ("pass", pytest.approx(10e6, rel=0.03))
    flight = judge_log(
        with_values(result.flights[0].log, "vehicle_angular_velocity", 1001.001, 1001.021, xyz=[7, 0, 0])
    )
    write_report(Result(checks=flight.checks, flights=(flight,)), tmp_path / "long.html")
    time_s, roll = lines(open_report(tmp_path / "long.html"), "Angular velocity")["roll"]
    assert len(roll) < 3000
    assert (np.nanmax(roll), time_s[np.nanargmax(roll)]) == (7, pytest.approx(1001, abs=0.03))


def test_the_report_never_overwrites_a_log(tmp_path):
    log = saved(hardware_log(), tmp_path / "log.ulg")
    before = log.read_bytes()
    for path, words in (
        (log, "not an HTML file"),
        (tmp_path, "not an HTML file"),
        (tmp_path / "no/r.html", "not a folder"),
    ):
        done = hil("compare", log, log, "--report", path)
        assert (done.code, words in done.err) == (2, True)
    assert log.read_bytes() == before
    assert hil("compare", log, log, "--report", tmp_path / "r.html").code == 1
    assert "no change" in (tmp_path / "r.html").read_text()


def test_a_pilot_gets_the_cause_first_and_the_plots_that_show_it(open_report, tmp_path):
    time_s, noise = clock(250), np.random.default_rng(0).standard_normal((len(clock(250)), 6))
    gyro = 0.02 * noise[:, :3] + np.outer(np.sin(2 * np.pi * 62 * time_s), [0.2, 0.1, 0])
    log = with_topics(
        spun_by_imbalance(commanded_log()),
        sensor_combined=rows(250, gyro_rad=gyro, accelerometer_m_s2=noise[:, 3:] + [0, 0, -9.8]),
        vehicle_torque_setpoint=rows(250, xyz=gyro / 10),
        manual_control_setpoint=rows(10, roll=0.0, pitch=0.0, yaw=0.0, throttle=0.25),
        battery_status=rows(5, voltage_v=15.5, cell_count=4, warning=0, current_a=12.0),
        vehicle_gps_position=rows(5, fix_type=3, eph=0.5, satellites_used=14, jamming_indicator=10),
    )
    log = with_parameters(with_values(log, "vehicle_status", 115, nav_state=2), IMU_GYRO_CUTOFF=40.0)
    done = hil("check", saved(log, tmp_path / "log.ulg"), "--report", tmp_path / "log.html")
    assert done.out.index("Yaw imbalance at 102.0 s") < done.out.index("Next step: Level") < done.out.index("health  ")
    page = open_report(tmp_path / "log.html")
    assert page.locator("#findings h3").all_inner_texts() == ["Yaw imbalance at 102.0 s"]
    assert "Level the motors" in page.inner_text("#findings")
    page.click("#findings summary")
    page.click("#findings a:text-is('stability.rotation')")
    assert page.inner_text("figure:target figcaption") == "Yaw rate"
    assert {name: xy[1].max().round() for name, xy in lines(page, "Yaw rate").items()} == {"setpoint": 0, "flown": 180}
    assert plot(page, "Roll").locator(".shape-label-text").all_text_contents() == ["Offboard", "Position"]
    assert (lines(page, "Sticks")["throttle"][1].max(), lines(page, "Current")["battery 1"][1].max()) == (0.25, 12)
    assert lines(page, "GPS quality")["satellites"][1].max() == 14
    for title in ("Gyroscope spectrum", "Actuator spectrum"):
        hz, power = lines(page, title)["roll"]
        assert hz[power.argmax()] == pytest.approx(62, abs=1)
        assert plot(page, title).evaluate("plot => plot.layout.shapes.map(s => [s.x0, s.label.text])") == [
            [40, "IMU_GYRO_CUTOFF"]
        ]
    assert "set IMU_GYRO_NF0_FRQ to 62" in page.inner_text("main")
    notched = with_parameters(log, IMU_GYRO_NF0_FRQ=60.0, IMU_GYRO_NF0_BW=20.0)
    assert "IMU_GYRO_NF0_FRQ covers it" in spectrum_charts(notched)[0].note
    quiet = with_topics(log, sensor_combined=rows(250, gyro_rad=0.05 * noise[:, :3]))
    assert "a notch would not help" in spectrum_charts(quiet)[0].note
