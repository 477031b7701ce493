"""A PX4 SITL build dressed as a flight controller, behind a pseudo-terminal and in real time.

PX4's own: the MAVLink stack, parameters and their storage, the logger with its usual topics, the log protocol, arming
checks, the HIL flag (`commander start -h`), the handling of HIL_GPS, HIL_ACTUATOR_CONTROLS, and SIH.

Simulated here: the start-up script's choice by SYS_HITL; the reboot, which SITL refuses, by restarting the process;
and the names HIL_ACT_FUNCn, which SITL calls PWM_MAIN_FUNCn.

A build without lockstep runs on the host's clock and takes HIL_SENSOR in its MAVLink receiver, as a board does; a time
namespace makes that clock start at its boot. A lockstep build has no clock, so HIL_SENSOR frames go to its simulator
port, each worth 4 ms. While none comes, empty ones follow the wall clock.
"""

import contextlib
import multiprocessing
import os
import random
import select
import shlex
import shutil
import socket
import struct
import subprocess
import time
import tty
from pathlib import Path

from hil.link.frames import FrameReader
from hil.link.protocol import mavlink
from hil.targets import sitl
from hil.targets.sitl import find_build
from support.px4_builds import has_lockstep
from support.terminal import Terminal

_ALIASES = """
. {bin}/px4-alias.sh
own() {{ module=$1; shift; "px4-$module" --instance "$px4_instance" "$@"; }}
simulating() {{ own param greater SYS_HITL 0; }}
board_simulator() {{
    own param set MAV_SYS_ID 1
    [ -e used ] || for setting in {settings}; do own param set ${{setting%=*}} ${{setting#*=}}; done
    : >used
    if own param compare SYS_HITL 2; then
        own simulator_sih start; own sensor_baro_sim start; own sensor_mag_sim start; own sensor_gps_sim start
    elif {lockstep}; then
        own simulator_mavlink start -c {port}
    fi
}}
board_module() {{ if simulating; then own "$1" start $2; else own "$1" start; fi; }}
board_mavlink() {{
    [ "$1" = boot_complete ] || return 0
    own mavlink start -d {device} -b 921600 -r 800000 -m onboard
    [ {udp} = 0 ] || own mavlink start -u 0 -t 127.0.0.1 -o {udp} -r 40000
    own mavlink boot_complete
    : >booted
}}
board_logger() {{ own logger start -b {buffer_kb} -t $(own param compare SDLOG_MODE 1 && echo -e); }}
board_replay() {{ [ "$1" = trystart ]; }}
alias simulator_mavlink=board_simulator mavlink=board_mavlink logger=board_logger replay=board_replay
alias commander='board_module commander -h' sensors='board_module sensors -h'
alias pwm_out_sim='board_module pwm_out_sim "-m hil"' uxrce_dds_client=: zenoh=:
"""
_NAME_AT = {mavlink.MAVLINK_MSG_ID_PARAM_REQUEST_READ: 4, mavlink.MAVLINK_MSG_ID_PARAM_SET: 6}
_NAME_AT[mavlink.MAVLINK_MSG_ID_PARAM_VALUE] = 8
_STEP_S = 0.004


@contextlib.contextmanager
def px4_board(build, folder, parameters=None, udp=0, card_kb_s=None, **line):
    """Yields the port. The board's card and console are in `folder`, and a file `cut` there pulls its cable.

    It comes with `parameters`, and also talks to the port `udp` on the loopback address.
    With `card_kb_s` it logs the harness's topics through a board's smallest buffer, to a card of that speed. SITL's
    own topics would be four times a board's.
    """
    settings = " ".join(f"{name}={value}" for name, value in (parameters or {}).items())
    options = {"settings": settings, "udp": udp, "line": line, "lockstep": "true" if has_lockstep(build) else "false"}
    folder.mkdir()
    shutil.copytree(find_build(build).etc, folder / "etc")
    options |= {
        "buffer_kb": 40 if card_kb_s else 16000,
        "environment": _slow_card(folder, card_kb_s) if card_kb_s else {},
    }
    context = multiprocessing.get_context("fork")
    stop = context.Event()
    process = context.Process(target=_serve, args=(find_build(build), folder, options, stop, os.getpid()))
    process.start()
    try:
        deadline_s = time.monotonic() + 60
        while not (folder / "port").exists():
            assert process.is_alive() and time.monotonic() < deadline_s, (folder / "console.txt").read_text()
            time.sleep(0.05)
        yield folder / "port"
    finally:
        stop.set()
        process.join()


def _slow_card(folder, kb_s):
    (folder / "etc" / "logging").mkdir(exist_ok=True)
    shutil.copy(Path(sitl.__file__).with_name("boot") / "logger_topics.txt", folder / "etc" / "logging")
    source = Path(__file__).parents[1] / "native" / "slow_card.c"
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", folder / "card.so"], check=True)
    return {"LD_PRELOAD": str(folder / "card.so"), "CARD_KB_S": str(kb_s)}


def _serve(build, folder, options, stop, parent):
    instance = random.SystemRandom().randrange(1000, 10**9)
    while not stop.is_set() and os.getppid() == parent:
        with contextlib.closing(_Boot(build, folder, instance, options)) as boot:
            while not (stop.is_set() or boot.over) and os.getppid() == parent:
                boot.poll()


class _Boot:
    def __init__(self, build, folder, instance, options):
        self._folder, self._instance, self._line = folder, instance, options["line"]
        # PX4's first inertial sample spans all the time since zero, and a long one stalls the estimator.
        own_clock = ["unshare", "--map-root-user", "--fork", "--time", f"--monotonic=-{int(time.monotonic())}"]
        # A small build can lock itself into the usual 8 MiB, and then has no room to start a thread.
        prefix = [] if options["lockstep"] == "true" else ["prlimit", "--memlock=0", *own_clock]
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._link, self._far = os.openpty()
        tty.setraw(self._far)
        names = {"bin": shlex.quote(str(build.bin)), "port": self._listener.getsockname()[1]}
        (folder / "px4-alias.sh").write_text(_ALIASES.format(**names, **options, device=os.ttyname(self._far)))
        (folder / "booted").unlink(missing_ok=True)
        environment = {"PATH": f"{folder}:{build.bin}:{os.defpath}", "PX4_SIM_MODEL": "none_iris"}
        environment |= options["environment"]
        with (folder / "console.txt").open("a") as console:
            self._px4 = subprocess.Popen(
                [*prefix, build.bin / "px4", "-d", "-i", str(instance), "-s", "etc/init.d-posix/rcS"],
                **{"cwd": folder, "env": environment, "stdin": subprocess.DEVNULL, "start_new_session": True},
                **{"stdout": console, "stderr": console},
            )
        self._reader, self._clock, self._terminal = FrameReader(), None, None
        self._time_us, self._stepped_s, self._fed_s, self._reboot_s = 0, time.monotonic(), 0.0, None

    @property
    def over(self):
        assert self._px4.poll() is None, "PX4 ended"
        return self._reboot_s is not None and time.monotonic() > self._reboot_s

    def close(self):
        os.killpg(self._px4.pid, 9)
        self._px4.wait()
        if self._terminal:
            self._terminal.unplug()
        for end in filter(None, (self._listener, self._clock)):
            end.close()
        os.close(self._link)
        os.close(self._far)
        for name in ("px4_lock", "px4-sock"):
            Path(f"/tmp/{name}-{self._instance}").unlink(missing_ok=True)

    def poll(self):
        if (self._folder / "cut").exists():
            self._terminal = self._terminal and self._terminal.unplug()
        elif self._terminal is None and (self._folder / "booted").exists():
            self._terminal = Terminal(self._folder / "port", seed=time.monotonic_ns(), **self._line)
        terminal = self._terminal
        watched = [self._clock or self._listener, *([terminal.fd] if terminal else [])]
        watched += [self._link] if not terminal or terminal.backlog < 16384 else []
        draining = [terminal.fd] if terminal and terminal.backlog and not terminal.baud else []
        ready = select.select(watched, draining, [], _STEP_S)[0]
        if self._listener in ready:
            self._clock = self._listener.accept()[0]
            self._clock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._stepped_s = time.monotonic()
        elif self._clock in ready:
            self._clock.recv(65536)
        if self._link in ready:
            for frame in self._reader.feed(os.read(self._link, 65536)):
                if terminal:
                    terminal.send(_renamed(frame, b"PWM_MAIN_FUNC", b"HIL_ACT_FUNC"))
        if terminal:
            for frame in terminal.receive():
                self._to_px4(frame)
            terminal.flush()
        now_s = time.monotonic()
        while self._clock and now_s > self._fed_s + 0.3 and now_s > self._stepped_s + _STEP_S:
            self._step()
            self._stepped_s = max(self._stepped_s + _STEP_S, now_s - 0.1)

    def _step(self, readings=b""):
        self._time_us += round(_STEP_S * 1e6)
        payload = struct.pack("<Q", self._time_us) + readings
        self._clock.sendall(_framed(b"\xfd\0\0\0\0\xfa\1k\0\0", mavlink.MAVLINK_MSG_ID_HIL_SENSOR, payload))

    def _to_px4(self, frame):
        if frame.id == mavlink.MAVLINK_MSG_ID_HIL_SENSOR and self._clock:
            self._step(frame.payload[8:])
            self._fed_s = self._stepped_s = time.monotonic()
        elif _is_reboot(frame):
            self._reboot_s = self._reboot_s or time.monotonic() + 0.4
        elif b"PWM_MAIN_FUNC" not in frame.payload:
            os.write(self._link, _renamed(frame, b"HIL_ACT_FUNC", b"PWM_MAIN_FUNC"))


def _is_reboot(frame):
    command = int.from_bytes(frame.payload[28:30], "little")
    return frame.id == mavlink.MAVLINK_MSG_ID_COMMAND_LONG and command == mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN


def _renamed(frame, old, new):
    at = _NAME_AT.get(frame.id)
    if at is None or not frame.payload.startswith(old, at):
        return frame.whole
    name = frame.payload[at : at + 16].rstrip(b"\0").replace(old, new).ljust(16, b"\0")
    payload = frame.payload[:at] + name + frame.payload[at + 16 :]
    return _framed(frame.whole[: len(frame.whole) - len(frame.payload) - 2], frame.id, payload)


def _framed(header, number, payload):
    body = bytes([len(payload)]) + header[2:] + payload
    checksum = mavlink.x25crc(body + bytes([mavlink.mavlink_map[number].crc_extra])).crc
    return header[:1] + body + struct.pack("<H", checksum)
