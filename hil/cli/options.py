"""Options that several commands share. The command line outranks the environment, and that outranks hil.toml."""

import argparse
import dataclasses
import os
from pathlib import Path

from hil import plugins
from hil.campaign.config import Config, load_config
from hil.errors import InputError

SCENARIO_OPTIONS = {
    "mass_scale": ("--mass-scale", "multiplies the mass"),
    "inertia_scale": ("--inertia-scale", "multiplies the inertia"),
    "motor_lag_s": ("--motor-lag", "the motors' time constant, in s"),
    "wind_m_s": ("--wind", "steady wind, in m/s"),
    "gust_m_s": ("--gust", "the gusts' standard deviation, in m/s"),
    "cg_offset_m": ("--cg-offset", "moves the centre of gravity, in m"),
    "slope_deg": ("--slope", "tilts the take-off pad, in degrees"),
    "payload_kg": ("--payload", "a slung load, in kg"),
    "rotor_loss": ("--rotor-loss", "the fraction of its thrust that one rotor loses in flight"),
    "rotor_loss_after_s": ("--rotor-loss-after", "when that happens, in s from arming"),
    "wind_after_s": ("--wind-after", "when the wind and gusts begin, in s from arming"),
}
_IMPROVEMENT = "the fraction by which tuning must lower the tracking cost J (default: 0.05)"


def add_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="settings and limits (default: ./hil.toml)")


def add_improvement(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--min-improvement", type=float, metavar="X", help=_IMPROVEMENT)


def add_mission(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--mission", type=Path, metavar="FILE", help="a .plan to fly in place of the Hilbert curve")


def add_power(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--power-command", metavar="CMD", help="turns a board that hangs off and on; {port} stands for its port"
    )


def add_flying(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_improvement(parser)
    parser.add_argument(
        "--target",
        metavar="T",
        help="builtin (default), px4:DIR, docker:IMAGE, serial:PORT[:BAUD], labgrid:FILE or renode:FIRMWARE.elf",
    )
    parser.add_argument(
        "--sim", metavar="S", help="model (default), gazebo[:MODEL], jmavsim[:DIR], sih or FILE.py:NAME"
    )
    parser.add_argument("--tuner", metavar="T", help="rcac (default), px4, formula, FILE.py:NAME or MODULE:NAME")
    parser.add_argument("--params", type=Path, metavar="FILE", help="your vehicle's parameter file or log, to fly on")
    parser.add_argument("--sensors", metavar="S", help="the model's: ideal (default), or field, as rough as real ones")
    parser.add_argument("--logging", metavar="L", help="harness (default), or board, at a board's default rates")
    parser.add_argument("--props-off", action="store_true", help="your word that a board's propellers are off")
    parser.add_argument(
        "--profile", metavar="P", help="RCAC's: robust (default), model-free, flown, printed or a TOML file"
    )
    parser.add_argument(
        "--phase-margin", metavar="DEG", help="for the tune to aim at: 35 to 60 (40), tight or calm; more is calmer"
    )
    parser.add_argument("--seed", type=int, metavar="N", help="fixes the noise and the gusts (default: 0)")
    parser.add_argument("--out", type=Path, metavar="DIR", help="for logs and reports (default: under ./hil-results)")
    parser.add_argument("--baseline", type=Path, metavar="DIR", help="an earlier --out that this must be no worse than")
    parser.add_argument("--no-margins", action="store_true", help="leave out the margin flights")
    parser.add_argument("--no-handling", action="store_true", help="leave out the handling flights")
    parser.add_argument("--adapt", action="store_true", help="leave adaptation on in the tuned flight")


def configured(arguments: argparse.Namespace) -> Config:
    """hil.toml, with what the shared options change."""
    config, given = load_config(arguments.config), vars(arguments)
    plain = ("profile", "seed", "sensors", "logging", "params")
    changes = {name: given[name] for name in plain if given.get(name) is not None}
    changes |= {name: plugins.anchored(given[name], Path()) for name in ("sim", "tuner") if given.get(name) is not None}
    changes |= {name: False for name in ("margins", "handling") if given.get(f"no_{name}")}
    if given.get("phase_margin") is not None:
        if given.get("gains"):
            raise InputError("given gains fly in place of tuning, so --gains does not go with --phase-margin")
        changes["phase_margin_deg"] = arguments.phase_margin
    changes |= {"adapt": True} if given.get("adapt") else {}
    changes |= {"test_path": arguments.mission} if given.get("mission") else {}
    if given.get("min_improvement") is not None:
        changes["limits"] = dataclasses.replace(config.plan.limits, improvement=arguments.min_improvement)
    return Config(config.plan.varied(**changes), given.get("target") or os.environ.get("HIL_TARGET") or config.target)
