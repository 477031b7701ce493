"""A second peer: a MAVSDK script that flies a mission in SIH, on PX4's default start-up. It judges nothing."""

import functools
import sys
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks import stock_px4

HOME = (47.397742, 8.545594)  # SIH's
_SPEEDS = (1000, 50, 20, 10, 5)  # times real time; the first is more than SIH can reach
_MISSION_S = 300


def peer(px4: Path, plan: Path) -> stock_px4.Peer:
    return stock_px4.Peer("benchmarks.mavsdk_peer", (px4, plan), _SPEEDS)


def _fly(px4: Path, plan: str, speed: int) -> float:
    """From PX4's start to its disarming."""
    from mavsdk import ComponentType, Configuration, Mavsdk
    from mavsdk.plugins.action import Action, ActionError
    from mavsdk.plugins.mission_raw import MissionRaw
    from mavsdk.plugins.telemetry import Telemetry

    def until(condition: Callable[[], object]) -> None:
        while not condition():
            time.sleep(0.02)

    def arms(action: Action) -> bool:
        try:
            action.arm()
        except ActionError:
            return False
        return True

    started, patience_s = time.perf_counter(), 45 + _MISSION_S // speed
    with (
        stock_px4.running(px4, patience_s, PX4_SIM_MODEL="sihsim_quadx", PX4_SIM_SPEED_FACTOR=str(speed)),
        Mavsdk(Configuration.create_with_component_type(ComponentType.GROUND_STATION)) as sdk,
    ):
        sdk.add_any_connection(f"udpin://127.0.0.1:{14540 + stock_px4.INSTANCE}")
        system = sdk.first_autopilot(patience_s)
        telemetry, mission = Telemetry(system), MissionRaw(system)
        until(lambda: telemetry.health().is_home_position_ok and telemetry.health().is_armable)
        items = mission.import_qgroundcontrol_mission(plan).mission_items
        mission.upload_mission(items)
        mission.start_mission()
        # PX4 refuses until it has checked the mission.
        until(functools.partial(arms, Action(system)))
        until(telemetry.in_air)
        until(lambda: not telemetry.armed())
        if mission.mission_progress().current < len(items) - 1:
            raise SystemExit("the vehicle came down before the mission's end")
        return time.perf_counter() - started


if __name__ == "__main__":
    stock_px4.raise_loopback()
    print(_fly(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3])))
