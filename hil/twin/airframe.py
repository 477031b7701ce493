"""From an airframe's physical figures to how it answers its commands, and back."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from hil.arrays import Floats
from hil.sim.airframe import Airframe, Vector
from hil.sim.base import GRAVITY_M_S2
from hil.sim.hover import hover
from hil.sim.scenario import Scenario
from hil.twin.drag import Drag
from hil.twin.dynamics import Dynamics
from hil.twin.geometry import reach_m
from hil.twin.spectra import HEAVE, YAW
from hil.twin.vibration import Vibration

# The radius of gyration over the arm: what real multicopters have, and what a twin gets if its parameters give neither.
_GYRATIONS, _USUAL_GYRATION = (0.22, 0.6), 0.35
_YAW_OVER_THE_OTHERS = 0.9  # a flat body has 1

# On the ground, with nothing turning.
_STILL_GYROSCOPE_RAD_S, _STILL_ACCELEROMETER_M_S2 = 0.001, 0.01


@dataclass(frozen=True)
class Throttle:
    """PX4 turns a thrust setpoint into a motor command by inverting its own curve, THR_MDL_FAC."""

    model_curve: float

    def command(self, setpoint: float) -> float:
        curve = self.model_curve
        return 2 * setpoint / (1 - curve + math.sqrt((1 - curve) ** 2 + 4 * curve * setpoint))

    def setpoint(self, command: float) -> float:
        return _curved(command, self.model_curve)

    def thrust_curve(self, setpoint: float, elasticity: float) -> float:
        """The true curve of a vehicle that hovers at this setpoint, as nearly as an airframe can have it."""
        command = self.command(setpoint)
        excess = np.clip(elasticity * _slope(command, self.model_curve) * command / setpoint - 1, 0, 1)
        return float(excess / (command + excess * (1 - command)))


def _curved(command: float, curve: float) -> float:
    return command * (1 - curve + curve * command)


def _slope(command: float, curve: float) -> float:
    return 1 - curve + 2 * curve * command


def dynamics_of(airframe: Airframe, throttle: Throttle) -> tuple[Dynamics, float]:
    """In a hover, and the thrust setpoint of that hover."""
    scenario = Scenario(airframe=airframe)
    state, mass = hover(scenario), scenario.loaded
    share = float(state.shares.mean())
    voltage = 1 - airframe.battery_sag * min(share, 1.0) ** 1.5
    slope = voltage * _slope(voltage * state.throttle, airframe.thrust_curve)
    slope /= _slope(state.throttle, throttle.model_curve)
    effects = airframe.effects(mass.centre_m[:2])
    inertias = np.array([*mass.inertia_kg_m2, mass.kg])
    authority = np.append(np.diag(effects[:3] @ airframe.mix()), effects[3].sum()) * slope / inertias
    damping = np.array([*airframe.turning_drag_n_m_s, airframe.linear_drag_kg_s[2]]) / inertias
    momentum = airframe.rotor_inertia_kg_m2 * 2 * math.pi * airframe.rotor_hz
    reaction_s = momentum / (2 * math.sqrt(share) * airframe.rotor_torque_n_m)
    found = Dynamics(authority, damping, np.zeros(4), airframe.motor_lag_s, airframe.motor_delay_s, reaction_s)
    return found, throttle.setpoint(state.throttle)


def sized(frame: Airframe, wanted: Dynamics, throttle: Throttle, setpoint: float, curve: float) -> Airframe:
    """With its rotors moved in or out, if no real body of its size could turn so quickly or so slowly.

    A vehicle's size does not show in a log any more than its mass does, and many set the rotors' places to just 1.
    """
    inertia = answering(frame, wanted, throttle, setpoint, curve).inertia_kg_m2[:YAW]
    gyrations = np.sqrt(np.array(inertia) / frame.mass_kg) / frame.arm_m
    if _GYRATIONS[0] <= gyrations.min() and gyrations.max() <= _GYRATIONS[1]:
        return frame
    factor = gyrations.prod() / _USUAL_GYRATION**2
    layout = tuple(dataclasses.replace(r, front_m=r.front_m * factor, right_m=r.right_m * factor) for r in frame.rotors)
    return dataclasses.replace(frame, rotors=layout, arm_m=reach_m(layout))


def answering(frame: Airframe, wanted: Dynamics, throttle: Throttle, setpoint: float, curve: float) -> Airframe:
    """The frame with the thrust, inertia and motors that hover at this setpoint, and answer as `wanted`."""
    share = _curved(throttle.command(setpoint), curve)
    unit = dataclasses.replace(
        frame,
        rotor_thrust_n=frame.mass_kg * GRAVITY_M_S2 / (share * len(frame.layout)),
        thrust_curve=curve,
        inertia_kg_m2=(1.0, 1.0, 1.0),
        rotor_torque_n_m=1.0,
        rotor_inertia_kg_m2=0.0,
        standing_torque_n_m=(0.0, 0.0, 0.0),
    )
    roll, pitch, yaw = (dynamics_of(unit, throttle)[0].authority / wanted.authority)[:HEAVE]
    # Only the rotors' torque over the inertia shows in yaw, so that inertia is a flat body's.
    inertia = np.array([roll, pitch, _YAW_OVER_THE_OTHERS * (roll + pitch)])
    torque = float(inertia[YAW] / yaw)
    rotor_inertia = wanted.reaction_s * 2 * math.sqrt(share) * torque / (2 * math.pi * frame.rotor_hz)
    return dataclasses.replace(
        unit,
        inertia_kg_m2=_vector(inertia),
        rotor_torque_n_m=torque,
        rotor_rpm=60 * frame.rotor_hz,
        rotor_inertia_kg_m2=min(rotor_inertia, inertia[YAW] / (5 * len(frame.layout))),
        motor_lag_s=wanted.lag_s,
        motor_delay_s=wanted.delay_s,
        turning_drag_n_m_s=_vector(wanted.damping_per_s[:HEAVE] * inertia),
        linear_drag_kg_s=(0.0, 0.0, float(wanted.damping_per_s[HEAVE]) * frame.mass_kg),
    )


def burdened(airframe: Airframe, throttle: Throttle, trims: Floats, drag: Drag) -> Airframe:
    """With its drag, and with the torque that the setpoints `trims` hold off."""
    authority, kg = dynamics_of(airframe, throttle)[0].authority[:HEAVE], airframe.mass_kg
    return dataclasses.replace(
        airframe,
        standing_torque_n_m=_vector(-trims * authority * airframe.inertia_kg_m2),
        linear_drag_kg_s=(drag.forwards_per_s.value * kg, drag.sideways_per_s.value * kg, airframe.linear_drag_kg_s[2]),
        drag_kg_m=min(drag.quadratic_per_m.value * kg, 10.0),
    )


def vibrating(frame: Airframe, vibration: Vibration, hover_share: float) -> Airframe:
    tone, broadband = (np.array([figure.value for figure in part]) for part in (vibration.tone, vibration.broadband))
    return dataclasses.replace(
        frame,
        rotor_rpm=60 * vibration.tone_hz.value / math.sqrt(hover_share),
        gyroscope_noise_rad_s=_STILL_GYROSCOPE_RAD_S,
        accelerometer_noise_m_s2=_STILL_ACCELEROMETER_M_S2,
        gyroscope_tone_rad_s=_vector(tone[:3].clip(0, 10)),
        gyroscope_broadband_rad_s=_vector(broadband[:3].clip(0, 10)),
        accelerometer_tone_m_s2=_vector(tone[3:].clip(0, 100)),
        accelerometer_broadband_m_s2=_vector(broadband[3:].clip(0, 100)),
    )


def _vector(values: Floats) -> Vector:
    x, y, z = values.tolist()
    return x, y, z
