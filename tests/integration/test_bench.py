"""The serial target, against the built-in autopilot behind a pseudo-terminal."""

import contextlib
import fcntl
import json
import os
import random
import re
import termios
from collections import Counter
from types import SimpleNamespace

import pytest
import serial

from hil import InputError, Plan, RigError, hilbert, learning_path, run_campaign
from hil.link.protocol import Codec, mavlink
from hil.targets.select import observe, open_target
from hil.targets.serial import ports
from hil.targets.serial.address import Address, Simulation, parse_address
from hil.targets.serial.card import threats_to_logs
from hil.targets.serial.journal import locked
from support.bench import HOP, bench, hop
from support.board import FOR_BENCH, FOR_FLIGHT, Board
from support.cable import in_real_time
from support.command import hil

ARM = mavlink.MAV_CMD_COMPONENT_ARM_DISARM


def run(target, folder, *more):
    return hil("run", "--target", target, "--out", folder / "out", *more)


def link_record(folder):
    return json.loads((folder / "link.json").read_text())


def test_the_campaign_passes_and_leaves_the_board_as_found(plug, tmp_path, journals):
    cable = plug()
    board, found = cable.board, dict(cable.board.flash)
    plan = Plan(learning_path=learning_path("flight"), test_path=hilbert(1, 3.0, 2.0), margins=False)
    campaign = run_campaign(tmp_path, open_target(f"{cable.target}:sih", propellers_off=True), plan)
    campaign.checks.require()
    assert {flight.log.path.read_bytes() for flight in campaign.flights} == set(board.logs) and len(board.logs) == 5
    assert board.armings[1]["RCAC_STORED"] == 1, "the learned gains outlast a reboot"
    assert board.flash == board.ram == found and not journals()
    assert campaign.target["is_px4"] is False and link_record(tmp_path)["target"]["board_id"].endswith("b0a2d")
    assert [flight["loss"] for flight in campaign.to_json()["link"]["flights"]] == [0] * 5


def test_a_short_flight_in_real_time(tmp_path, journals):
    board, busy = Board(FOR_FLIGHT), None
    found = dict(board.flash)
    with in_real_time(board, tmp_path / "port") as cable:
        try:
            flight = hop(f"{cable.target}:sih", tmp_path)
        except RigError as error:
            if "too poor" not in str(error) or any(flight["loss"] for flight in link_record(tmp_path)["flights"]):
                raise
            busy = error
    assert board.flash == found and not journals()
    if busy:
        pytest.skip(f"this machine is too busy to fly in real time: {busy}")
    flight.checks.require()
    assert flight.log.path.read_bytes() == board.logs[-1]


def test_a_users_test_runs_on_the_bench(plug, pytester, journals):
    cable = plug()
    pytester.makepyfile("""
        from hil import Trajectory, Waypoint

        def test_hop(vehicle):
            vehicle.fly(Trajectory((Waypoint(0.0, 0.0, 1.5),))).checks.require()
    """)
    target = f"--hil-target={cable.target}:sih"
    pytester.runpytest_inprocess(target).assert_outcomes(errors=1)
    assert not cable.board.writes
    pytester.runpytest_inprocess(target, "--hil-props-off", "--junitxml=out.xml").assert_outcomes(passed=1)
    assert 'name="hil_link.default.loss" value="0.0"' in (pytester.path / "out.xml").read_text()
    assert len(cable.board.logs) == 1 and not journals()


def test_hitl_feeds_the_board_and_measures_the_loop(plug, tmp_path):
    cable = plug()
    hop(f"{cable.target}:hitl", tmp_path)
    record = link_record(tmp_path)
    assert record["simulation"] == "hitl" and cable.board.armings[0]["SYS_HITL"] == 1
    assert record["flights"][0]["loop_hz"] == pytest.approx(250, abs=1) and record["flights"][0]["loss"] == 0


def test_a_poor_link_is_a_rig_error_that_names_the_firmware(plug, tmp_path):
    cable = plug(Board(FOR_FLIGHT, px4=(1, 16, 0)), loss=0.05)
    (tmp_path / "hil.toml").write_text("[trajectory]\norder = 1\ncell_m = 1.0\nheight_m = 1.0\n")
    (tmp_path / "a.params").write_text("MC_ROLL_P,6.0\n")
    options = ("--config", tmp_path / "hil.toml", "--gains", tmp_path / "a.params", "--props-off")
    done = run(f"{cable.target}:sih", tmp_path, *options)
    assert done.code == 4 and "too poor to trust the tuned flight: loss is" in done.err
    result = json.loads((tmp_path / "out" / "result.json").read_text())
    assert (result["verdict"], result["target"]["firmware"]) == ("error", "v1.16.0")
    assert 0.02 < result["link"]["flights"][0]["loss"] < 0.1


def pause_in_flights(cable, count):
    """The computer stands still for a second, soon after each of the first `count` armings."""
    ticks = Counter()

    def watch():
        flight = len(cable.board.armings)
        ticks[flight] += 1
        if 0 < flight <= count and ticks[flight] == 100:
            cable.now_s += 1.0

    cable.watch = watch


def test_a_flight_in_which_the_computer_paused_is_discarded_and_flown_again(plug, tmp_path):
    cable = plug()
    pause_in_flights(cable, 1)
    flight = hop(f"{cable.target}:sih", tmp_path)
    flight.checks.require()
    spoiled, whole = cable.board.logs
    assert flight.log.path.read_bytes() == whole and len(spoiled) < len(whole) / 2
    record = link_record(tmp_path)
    assert [[entry["stall_ms"] > 900 for entry in record[kind]] for kind in ("discarded", "flights")] == [[1], [0]]


@pytest.mark.parametrize("simulation", ["sih", "hitl"])
def test_a_spell_of_pauses_costs_one_attempt(plug, tmp_path, simulation):
    cable, pauses_s = plug(), []

    def watch():
        if cable.board.armings and len(pauses_s) < 40 and (not pauses_s or cable.now_s > pauses_s[-1] + 2.5):
            pauses_s.append(cable.now_s)
            cable.now_s += 0.6

    cable.watch = watch
    hop(f"{cable.target}:{simulation}", tmp_path).checks.require()
    assert len(pauses_s) == 40 and len(link_record(tmp_path)["discarded"]) == 1


def test_a_computer_that_always_pauses_is_a_rig_error(plug, tmp_path, journals):
    cable = plug()
    found = dict(cable.board.flash)
    pause_in_flights(cable, 100)
    with pytest.raises(RigError, match=r"too poor to trust the default flight.*stall_ms"):
        hop(f"{cable.target}:sih", tmp_path)
    assert len(cable.board.armings) == 5 and not list(tmp_path.glob("*.ulg"))
    assert cable.board.flash == found and not journals()


def test_a_cut_in_the_download_resumes_it(plug, tmp_path):
    cable, cut_s = plug(baud=921600), []
    cable.board.logs.append(b"an earlier flight")

    def requests():
        return [message for message in cable.board.heard if message.get_type() == "LOG_REQUEST_DATA"]

    def watch():
        if not cut_s and requests():
            cut_s.append(cable.now_s + 1.0)
        cable.cut = bool(cut_s) and 0 < cable.now_s - cut_s[0] < 3.0

    cable.watch = watch
    assert hop(f"{cable.target}:sih", tmp_path).log.path.read_bytes() == cable.board.logs[1]
    assert [request.ofs > 50_000 for request in requests()] == [False, True]


def test_a_log_that_grows_after_it_looked_closed_is_fetched_whole(plug, tmp_path):
    cable, whole = plug(), []
    board = cable.board

    def watch():
        if board.logs and not whole:
            whole.append(board.logs[0])
            board.logs[0] = whole[0][:-5000]
        elif whole and any(message.get_type() == "LOG_REQUEST_DATA" for message in board.heard[-5:]):
            board.logs[0] = whole[0]

    cable.watch = watch
    assert hop(f"{cable.target}:sih", tmp_path).log.path.read_bytes() == whole[0]


def test_an_earlier_log_never_stands_in_for_a_missing_one(plug, tmp_path):
    cable = plug()
    hop(f"{cable.target}:sih", tmp_path)
    cable.board.has_card = False
    with pytest.raises(RigError, match="wrote no log"):
        hop(f"{cable.target}:sih", tmp_path)


def test_a_board_that_is_still_starting_is_waited_for(plug, tmp_path):
    cable = plug()
    cable.board.start_up_ticks = 500
    with bench(f"{cable.target}:sih", tmp_path):
        assert link_record(tmp_path)["target"]["patch_version"] == 4


# What is broken, as parameters or as the HIL flag, and the words of the refusal.
HAZARDS = {
    "no HIL flag": ({}, False, "lacks the HIL flag"),
    "not simulating": ({"SYS_HITL": 0}, True, "SYS_HITL is 0"),
    "external HITL": ({"SYS_HITL": -1}, True, "SYS_HITL is -1"),
    "motor on MAIN": ({"PWM_MAIN_FUNC2": 102}, True, "PWM_MAIN_FUNC2 = 102"),
    "motor on AUX": ({"PWM_AUX_FUNC4": 101}, True, "PWM_AUX_FUNC4 = 101"),
    "output at its maximum": ({"PWM_AUX_FUNC1": 2}, True, "PWM_AUX_FUNC1 = 2"),
    "motor on a CAN ESC": ({"UAVCAN_EC_FUNC1": 101}, True, "UAVCAN_EC_FUNC1 = 101"),
    "DroneCAN": ({"UAVCAN_ENABLE": 3}, True, "UAVCAN_ENABLE = 3"),
    "Cyphal": ({"CYPHAL_ENABLE": 1}, True, "CYPHAL_ENABLE = 1"),
}


@pytest.mark.parametrize("hazard", HAZARDS)
def test_an_unsafe_board_is_refused_untouched(plug, tmp_path, journals, hazard):
    parameters, flag, words = HAZARDS[hazard]
    cable = plug(Board(FOR_BENCH | parameters))
    cable.board.hil_flag = flag
    done = run(cable.target, tmp_path, "--props-off")
    assert done.code == 4 and words in done.err
    assert not cable.board.writes and not cable.board.commands(ARM) and not journals()


@pytest.mark.parametrize("hazard", HAZARDS)
def test_each_condition_is_read_back_just_before_arming(plug, tmp_path, hazard):
    parameters, flag, words = HAZARDS[hazard]
    cable = plug(Board(FOR_BENCH))

    def break_it():
        if cable.board.boots == 2 and cable.board.commands(mavlink.MAV_CMD_DO_SET_MODE):
            cable.board.hil_flag, cable.watch = flag, lambda: None
            cable.board.ram.update(parameters)

    cable.watch = break_it
    with pytest.raises(RigError, match=f"not safe to arm: .*{words}"):
        hop(cable.target, tmp_path)
    assert not cable.board.commands(ARM)


def test_a_condition_that_cannot_be_read_back_does_not_hold(plug, tmp_path):
    cable = plug(Board(FOR_BENCH))
    cable.watch = lambda: cable.board.boots == 2 and cable.board.ram.pop("UAVCAN_ENABLE", None)
    with pytest.raises(RigError, match="UAVCAN_ENABLE could not be read back"):
        hop(cable.target, tmp_path)
    assert not cable.board.commands(ARM)


def test_nothing_is_written_without_the_word_that_propellers_are_off(plug, tmp_path):
    cable = plug(Board(FOR_BENCH))
    done = run(cable.target, tmp_path)
    assert done.code == 2 and "--props-off" in done.err and not cable.board.writes


def test_an_armed_board_is_refused_and_left_alone(plug, tmp_path):
    cable = plug(Board(FOR_BENCH))
    cable.board.firmware._armed = True
    done = run(cable.target, tmp_path, "--props-off")
    assert done.code == 4 and "already armed" in done.err
    assert not cable.board.writes and not cable.board.commands(ARM)


@pytest.mark.parametrize("name", ["PWM_MAIN_FUNC1", "UAVCAN_ENABLE", "SYS_HITL", "SYS_AUTOSTART", "CAL_ACC0_ID"])
def test_a_test_cannot_undo_the_conditions(plug, tmp_path, name):
    cable = plug(Board(FOR_BENCH))
    with pytest.raises(InputError, match=f"may not change {name}"):
        hop(cable.target, tmp_path, parameters={name: 101})
    assert name not in cable.board.writes


def test_an_airframe_that_insists_on_the_other_simulation_is_named(plug, tmp_path):
    cable = plug(Board(FOR_BENCH))
    cable.board.start_up = {"SYS_HITL": 2}
    with pytest.raises(RigError, match="booted with SYS_HITL 2, not 1"):
        hop(f"{cable.target}:hitl", tmp_path)
    assert not cable.board.commands(ARM)


def without(name):
    return {key: value for key, value in FOR_FLIGHT.items() if key != name}


@pytest.mark.parametrize(
    ("options", "attributes", "suffix", "code", "cause"),
    [
        ({}, {"autopilot": mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA}, "sih", 4, "does not run PX4"),
        ({"px4": (1, 13, 3)}, {}, "sih", 4, "v1.14 or later"),
        ({"parameters": FOR_FLIGHT | {"RCAC_VERSION": 99}}, {}, "sih", 4, "RCAC patch 99"),
        ({"uid": 0}, {}, "sih", 4, "reports no id"),
        ({}, {"vehicle_type": mavlink.MAV_TYPE_FIXED_WING}, "sih", 4, "not a multicopter"),
        ({"parameters": without("HIL_ACT_FUNC1")}, {}, "hitl", 4, "without pwm_out_sim"),
        ({"parameters": without("SIH_VEHICLE_TYPE")}, {}, "sih", 4, "without simulator_sih"),
        ({}, {}, "230400:hitl", 2, "at least 460800 baud"),
        ({}, {}, "38400:sih", 2, "at least 57600 baud"),
    ],
)
def test_what_cannot_fly_is_refused_before_any_write(plug, tmp_path, options, attributes, suffix, code, cause):
    cable = plug(Board(**{"parameters": FOR_FLIGHT, **options}))
    vars(cable.board).update(attributes)
    done = run(f"{cable.target}:{suffix}", tmp_path, "--props-off")
    assert done.code == code and cause in done.err and not cable.board.writes


@pytest.mark.parametrize(
    ("suffix", "options"),
    [("", ["PWM_OUT_SIM"]), (":hitl", ["PWM_OUT_SIM"]), (":sih", ["PWM_OUT_SIM", "SIMULATOR_SIH"])],
)
def test_a_build_that_cannot_simulate_is_told_its_remedy(plug, tmp_path, journals, suffix, options):
    cable = plug(Board({name: value for name, value in FOR_FLIGHT.items() if not name.startswith(("HIL_", "SIH_"))}))
    done = run(cable.target + suffix, tmp_path, "--props-off")
    assert done.code == 4 and re.findall(r"CONFIG_MODULES_SIMULATION_(\w+)=y", done.err) == options
    assert not cable.board.writes and cable.board.boots == 1 and not journals()


# A real vehicle's value, and the simulated one's.
EQUIPMENT = {
    "GF_ACTION": (3, 0),
    "SYS_HAS_MAG": (0, 1),
    "SYS_HAS_NUM_DIST": (1, 0),
    "THR_MDL_FAC": (0.25, 0),
    "EKF2_IMU_POS_X": (0.125, 0),
    "EKF2_GPS_POS_Z": (-0.25, 0),
    "SENS_GPS0_OFFY": (0.25, 0),
    "EKF2_HGT_REF": (2, 1),
    "CA_ROTOR3_AX": (0.125, 0),
    "COM_FLT_TIME_MAX": (60, -1),
}


def test_a_real_vehicles_equipment_is_set_aside_and_logs_are_listed_without_sensors(plug, tmp_path):
    cable = plug(Board(FOR_FLIGHT | {name: real for name, (real, _) in EQUIPMENT.items()}))
    board, found = cable.board, dict(cable.board.flash)
    hop(f"{cable.target}:hitl", tmp_path)
    assert {name: board.armings[0][name] for name in EQUIPMENT} == {name: ours for name, (_, ours) in EQUIPMENT.items()}
    assert board.flash == found
    assert board.sensors_in_listings == 0 < board.sensors


@pytest.mark.parametrize(("simulation", "typed"), [("hitl", b"\nekf2 stop\nekf2 start\n"), ("sih", b"")])
def test_px4s_estimator_starts_afresh_once_our_sensors_flow(simulation, typed, plug, tmp_path):
    cable = plug(Board(FOR_FLIGHT, px4=(1, 16, 0)))
    hop(f"{cable.target}:{simulation}", tmp_path)
    assert b"".join(text for text, _ in cable.board.typed) == typed
    assert all(sensors > 250 for _, sensors in cable.board.typed)


@pytest.mark.parametrize(
    ("parameters", "free_mib", "warning"),
    [
        ({}, 501.0, None),
        ({}, 499.0, "PX4 keeps 300 free"),
        ({"SDLOG_ROTATE": 90, "SDLOG_MAX_SIZE": 1024}, 2800.0, "PX4 keeps 2624 free"),
        ({"SDLOG_ROTATE": 0, "SDLOG_MAX_SIZE": 1024}, 250.0, None),
        ({"SDLOG_DIRS_MAX": 7}, 9000.0, "only 7 folders"),
        ({}, None, "does not say how full"),
    ],
)
def test_when_px4_would_delete_logs(plug, parameters, free_mib, warning):
    cable = plug()
    cable.board.status["STORAGE_INFORMATION"] = free_mib and {"status": 2, "free_mib": free_mib}
    with observe(cable.target) as session:
        threats = threats_to_logs(session, parameters)
    assert [warning in threat for threat in threats] == ([True] if warning else [])


def test_the_user_is_warned_once_and_before_the_board_reboots(plug, tmp_path, capsys):
    cable = plug(Board(FOR_FLIGHT | {"SDLOG_DIRS_MAX": 7}))
    with bench(f"{cable.target}:sih", tmp_path) as vehicle:
        assert "may delete the board's oldest logs" in capsys.readouterr().err and cable.board.boots == 1
        cable.board.status["STORAGE_INFORMATION"]["free_mib"] = 400.0
        vehicle.fly(HOP)
    said = capsys.readouterr().err
    assert "under 500 MiB free" in said and "SDLOG_DIRS_MAX" not in said
    assert len(link_record(tmp_path)["card_warnings"]) == 2


def test_a_board_without_a_card_is_refused_untouched(plug, tmp_path, journals):
    cable = plug()
    cable.board.status["STORAGE_INFORMATION"]["status"] = 0
    done = run(f"{cable.target}:sih", tmp_path, "--props-off")
    assert done.code == 4 and "no usable SD card" in done.err and not cable.board.writes and not journals()


@pytest.mark.parametrize(
    ("name", "cause"), [("absent", "there is no port"), ("file", "not a serial port"), ("", "not a serial port")]
)
def test_a_missing_port(tmp_path, name, cause):
    (tmp_path / "file").touch()
    done = run(f"serial:{tmp_path / name}", tmp_path, "--props-off", "--json")
    assert (done.code, done.json["verdict"]) == (4, "error") and cause in done.json["reason"]


@pytest.mark.parametrize("claim", ["as pyserial does", "as QGroundControl does"])
def test_a_busy_port_names_who_has_it(plug, tmp_path, claim):
    cable = plug()
    with serial.Serial(str(cable.terminal.path), exclusive="pyserial" in claim) as holder:
        if "QGroundControl" in claim:
            fcntl.ioctl(holder.fileno(), termios.TIOCEXCL)
        done = run(cable.target, tmp_path, "--props-off")
    assert done.code == 4 and "is busy" in done.err and f"(process {os.getpid()})" in done.err


def test_a_locked_board_names_who_has_it(plug, tmp_path):
    cable = plug()
    with locked("00000000000b0a2d"):
        done = run(cable.target, tmp_path, "--props-off")
    assert done.code == 4 and f"(process {os.getpid()}) has it" in done.err


GROUND_STATION = Codec(9, 190).encode(mavlink.MAVLink_heartbeat_message(6, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0, 3))


@pytest.mark.parametrize(
    ("chatter", "cause"),
    [
        (lambda chance: b"", "was silent"),
        (lambda chance: chance.randbytes(1800), "not MAVLink"),
        (lambda chance: b"$GPGGA,,,,,,0,00,99.99,,,,,,*48\r\n", "not MAVLink"),
        (lambda chance: GROUND_STATION, "no autopilot's heartbeat"),
    ],
    ids=["silent", "noise", "a GPS", "a ground station"],
)
def test_a_port_with_no_autopilot_is_given_up_with_its_cause(plug, tmp_path, chatter, cause):
    cable, chance = plug(), random.Random(0)
    cable.terminal.send = lambda frame: None
    cable.watch, start_s = lambda: cable.terminal.babble(chatter(chance)), cable.now_s
    done = run(cable.target, tmp_path, "--props-off")
    assert done.code == 4 and cause in done.err
    assert cable.now_s - start_s < 10, "the time-out, on the simulated clock"


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("/dev/ttyACM0", Address("/dev/ttyACM0")),
        ("auto:hitl", Address("auto", switch_to=Simulation.HITL)),
        ("/dev/ttyUSB0:57600:SIH", Address("/dev/ttyUSB0", 57600, Simulation.SIH)),
        ("/dev/serial/by-path/pci-0:14.0-usb-0:2:1.0", Address("/dev/serial/by-path/pci-0:14.0-usb-0:2:1.0")),
    ],
)
def test_addresses(text, address):
    assert parse_address(text) == address


@pytest.mark.parametrize("target", ["serial:", "serial::57600", "serial:port:fast", "serial:port:0", "udp:14550"])
def test_a_bad_address_is_a_usage_error(tmp_path, target):
    assert run(target, tmp_path).code == 2


def usb(device, vid=0x3162, product="PX4 FMU v6C.x", location="1-2:1.0"):
    return SimpleNamespace(device=str(device), vid=vid, product=product, location=location)


@pytest.mark.parametrize(
    ("products", "cause"),
    [
        ([], "no flight controller"),
        (["PX4 BL FMU v6C.x"], "is in its bootloader"),
        (["PX4 FMU v6C.x", "PX4 FMU v5.x"], "2 flight controllers"),
    ],
)
def test_auto_wants_exactly_one_board(tmp_path, monkeypatch, products, cause):
    devices = [usb(tmp_path / "modem", 0x0403, "FT232R"), *(usb(tmp_path / name, product=name) for name in products)]
    monkeypatch.setattr(ports.list_ports, "comports", lambda: devices)
    done = run("serial:auto", tmp_path, "--props-off")
    assert done.code == 4 and cause in done.err


def test_auto_follows_the_board_to_a_new_name(plug, tmp_path, monkeypatch, journals):
    cable, names, taken = plug(), set(), set()

    def comports():
        if cable.terminal.fd is None:
            return []
        names.add(device := os.path.realpath(cable.terminal.path))
        return [usb(tmp_path / "modem", 0x0403, "FT232R", "1-3:1.0"), usb(device)]

    def take_its_name():
        # While this end stays open, the kernel cannot give the old name out again.
        if cable.terminal.fd is not None and cable.board.boots not in taken:
            taken.add(cable.board.boots)
            held.callback(os.close, os.dup(cable.terminal._far))

    monkeypatch.setattr(ports.list_ports, "comports", comports)
    with contextlib.ExitStack() as held:
        cable.watch = take_its_name
        hop("serial:auto:1200:sih", tmp_path).checks.require()
    assert len(names) == 3 and not journals()
