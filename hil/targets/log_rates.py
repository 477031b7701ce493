"""The rates at which a board logs by default, for `--logging board`."""

from hil.sim.scenario import Scenario

# In milliseconds, as in PX4 v1.16; 0 logs every sample. PX4 asks for 20 ms where these have 21, but a board's logger
# reaches only 47 to 49 Hz. That also keeps the samples out of step with the harness's setpoints, as a pilot's are.
BOARD_INTERVALS_MS = {
    "sensor_combined": 0,
    "vehicle_angular_velocity": 21,
    "vehicle_rates_setpoint": 21,
    "vehicle_torque_setpoint": 21,
    "vehicle_thrust_setpoint": 21,
    "actuator_controls_0": 50,
    "vehicle_attitude": 50,
    "vehicle_attitude_setpoint": 50,
    "vehicle_local_position": 100,
    "vehicle_local_position_setpoint": 100,
    "actuator_motors": 100,
    "actuator_outputs": 100,
    "hover_thrust_estimate": 100,
    "vehicle_gps_position": 100,
    "rate_ctrl_status": 200,
    "battery_status": 200,
    "manual_control_setpoint": 200,
    "position_setpoint_triplet": 200,
}


def topics_for(scenario: Scenario, listed: str) -> str:
    """PX4's logger_topics.txt, from the harness's own."""
    if scenario.logging != "board":
        return listed
    kept = [line for line in listed.splitlines() if line.partition(" ")[0] not in BOARD_INTERVALS_MS]
    return "\n".join([*kept, *(f"{name} {ms} 0" for name, ms in BOARD_INTERVALS_MS.items()), ""])
