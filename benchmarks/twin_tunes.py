"""Does a twin judge tunes as the simulator does from whose log it was fitted, and do its learned gains fly there?

PYTHONPATH=tests python -m benchmarks.twin_tunes px4:DIR SIMULATOR OUT [TUNES [CAMPAIGNS [FIRST_SEED]]]

What is already in OUT is not flown again.
"""

import json
import shutil
import sys
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hil import Limits, Plan, Result, read_log, run_acceptance, run_campaign
from hil.twin.file import format_twin
from hil.twin.summary import fit_twin
from support.twin_flights import fly_for_twin

Document = dict[str, Any]

# Each group of gains is scaled by a factor of its own, between one over this and this.
_SPREADS = {
    ("MC_ROLLRATE_K",): 1.8,
    ("MC_PITCHRATE_K",): 1.8,
    ("MC_ROLLRATE_D", "MC_PITCHRATE_D"): 1.8,
    ("MC_YAWRATE_K",): 1.6,
    ("MC_ROLL_P", "MC_PITCH_P"): 1.4,
    ("MC_YAW_P",): 1.4,
    ("MPC_XY_VEL_P_ACC",): 1.2,
}
# The chirp cannot measure a wider gain margin, nor does any tune depend on it.
_WIDEST_DB = 15.0


def kept(folder: Path, fly: Callable[..., Result], target: str, plan: Plan) -> Document:
    if not (file := folder.with_suffix(".json")).exists():
        file.write_text(json.dumps(fly(folder, target, plan).to_json()))
        shutil.rmtree(folder)
    document: Document = json.loads(file.read_text())
    return document


def twin_plan(target: str, sim: str, out: Path, seed: int) -> Plan:
    log, file = out / "default.ulg", out / "twin.toml"
    if not log.exists():
        fly_for_twin(out, target, Plan(sim=sim).varied(seed=seed))
    twin = fit_twin([read_log(log)], Limits(), "twin")
    assert twin.airframe, twin.reason
    print(f"The twin: {twin.verdict}, from {twin.checks['twin.log'].value:.0f} s of flight")
    file.write_text(format_twin(twin.airframe))
    return Plan().varied(airframe=str(file), params=log)


def random_tune(around: Mapping[str, float], seed: int) -> dict[str, float]:
    draw = np.random.default_rng(seed)
    factors = {names: spread ** draw.uniform(-1, 1) for names, spread in _SPREADS.items()}
    return {**around, **{name: around[name] * factor for names, factor in factors.items() for name in names}}


def margin_errors(twin: Document, source: Document) -> list[tuple[str, float]]:
    """Of the rate and attitude margins that both flights measured with a coherence that their checks accept."""
    ours, theirs = (
        {c["name"]: c["value"] for c in side["checks"] if c["verdict"] in ("pass", "fail") and c["value"] is not None}
        for side in (twin, source)
    )
    names = [name for name in ours if name in theirs and name.startswith(("stability.margin.r", "stability.margin.a"))]
    most = {name: _WIDEST_DB if name.endswith(".gain") else np.inf for name in names}
    return [(name, min(ours[name], most[name]) - min(theirs[name], most[name])) for name in names]


def main(target: str, sim: str, folder: str, tunes: str = "10", campaigns: str = "5", first_seed: str = "100") -> None:
    (out := Path(folder)).mkdir(parents=True, exist_ok=True)
    first, learned = int(first_seed), []
    on_twin, in_source = twin_plan(target, sim, out, first), Plan(sim=sim)
    for seed in range(first, first + int(campaigns)):
        campaign = kept(out / f"learned-{seed}", run_campaign, target, on_twin.varied(seed=seed))
        print(f"Learned on the twin, seed {seed}: {campaign['verdict']}, {campaign['reason']}")
        if gains := campaign.get("stock_parameters"):
            learned.append(gains)
            flown = kept(
                out / f"flown-{seed}", run_campaign, target, in_source.varied(seed=seed, tuned_parameters=gains)
            )
            print(f"  in {sim}: {flown['verdict']}, {flown['reason']}", flush=True)
    verdicts, errors = Counter[tuple[str, str]](), []
    for seed in range(first, first + int(tunes)):
        changes = {"seed": seed, "tuned_parameters": random_tune(learned[0], seed)}
        twin = kept(out / f"twin-{seed}", run_acceptance, target, on_twin.varied(**changes))
        source = kept(out / f"source-{seed}", run_acceptance, target, in_source.varied(**changes))
        verdicts[twin["verdict"], source["verdict"]] += 1
        errors += margin_errors(twin, source)
        print(f"Tune {seed}: the twin says {twin['verdict']}, and {sim} {source['verdict']}", flush=True)
        if twin["verdict"] != source["verdict"]:
            print(f"  {twin['reason']}\n  {source['reason']}")
    for (ours, theirs), count in sorted(verdicts.items()):
        print(f"{count} tunes: {ours} on the twin, {theirs} in {sim}")
    for kind, unit, goal in (("gain", "dB", 2), ("phase", "deg", 8)):
        if own := sorted((abs(error), name) for name, error in errors if name.endswith(kind)):
            within, median = sum(error <= goal for error, _ in own), own[len(own) // 2][0]
            print(f"{kind}: {within} of {len(own)} within {goal} {unit}; median {median:.2f}, most {own[-1]}")


if __name__ == "__main__":
    main(*sys.argv[1:])
