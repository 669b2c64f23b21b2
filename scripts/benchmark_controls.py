"""What level controls save on a plant that differs from its model, and whose demand moves. Prints Markdown.

    python scripts/benchmark_controls.py SHARED --seeds 1 2 3 4 5
    python scripts/benchmark_controls.py SHARED --controls triggers --history
    python scripts/benchmark_controls.py SHARED --model Net1 --max-simulations 5000

SHARED is a folder with cases/, networks/ and plant.py. That program writes four weeks of a log, to which
the model is calibrated. Controls are tuned with reserves of a tenth, four starts and runs of an hour. It then
runs the plant's next four weeks under them, under today's controls and, for hillside, under a rule of thumb.
"""

import argparse
import json
import tempfile
from pathlib import Path
from statistics import fmean
from typing import Any

from benchmark_calibration import find_model, plant

import pumpsched
from pumpsched.hydraulics.network import describe
from pumpsched.model.source import load
from pumpsched.report.triggers import settings, unseen_saving


def study_of(model: Path) -> dict[str, Any]:
    tanks = {tank.id: {"reserve": tank.level_at(10)} for tank in describe(load(model)[0]).tanks}
    return {"limits": {"max_starts": 4}, "pumps": {"*": {"min_run": "1h"}}, "tanks": tanks}


def on_the_plant(shared: Path, model: Path, seed: int, kept: Path, *controls: Path) -> dict[str, float]:
    """`kept` holds the figures, so that a later run need not find them again."""
    if not kept.exists():
        kept.write_text(plant(shared, "run", model, seed, *controls))
    return dict(json.loads(kept.read_text()))


def measure(arguments: argparse.Namespace, model: Path, seed: int, folder: Path) -> list[float]:
    shared, log, calibrated = arguments.shared, folder / "log.csv", folder / "fit/calibrated.inp"
    if not calibrated.exists():
        folder.mkdir(parents=True, exist_ok=True)
        log.write_text(plant(shared, "record", model, seed))
        pumpsched.calibrate(model, log, out=calibrated.parent)
    result = pumpsched.optimize(
        calibrated,
        study_of(model),
        controls=arguments.controls,
        demand_history=log if arguments.history else None,
        time_limit=None if arguments.max_simulations else arguments.time_limit,
        max_simulations=arguments.max_simulations,
        workers=arguments.workers,
        out=folder / arguments.controls,
    )
    ours = json.loads(plant(shared, "run", model, seed, folder / arguments.controls / "optimized.inp"))
    today = thumb = on_the_plant(shared, model, seed, folder / "today.json")
    if (rule := shared / f"cases/{model.stem}-rule-of-thumb.inp").exists():
        thumb = on_the_plant(shared, model, seed, folder / "thumb.json", rule)
    found = result._record.triggers
    assert found
    saved, of = unseen_saving(found) or (0.0, 1.0)
    return [
        100 * saved / of,
        *(100 * (1 - each["cost_per_day"] / today["cost_per_day"]) for each in (ours, thumb)),
        *(each["minutes_below_reserve"] for each in (ours, today)),
        ours["most_starts"],
        len(settings(found, "")) - 1,
        result.feasible,
        result.simulations,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--model", default="hillside")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5], help="of the plant")
    parser.add_argument("--controls", choices=["guarded", "triggers"], default="guarded")
    parser.add_argument("--history", action="store_true", help="give the log as --demand-history")
    parser.add_argument("--time-limit", type=float, default=30)
    parser.add_argument("--max-simulations", type=int, help="in place of the time limit")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--keep", type=Path, help="a folder for the logs, fits and results")
    arguments = parser.parse_args()
    model, rows = find_model(arguments.shared, arguments.model), []
    print(
        "| Seed | Quoted (%) | Saved (%) | Rule of thumb (%) | Minutes below reserve | Today's | Most starts "
        "| Rows | Feasible | Simulations |"
    )
    with tempfile.TemporaryDirectory() as scratch:
        for seed in arguments.seeds:
            folder = Path(arguments.keep or scratch, f"{model.stem}-{seed}")
            rows.append(measure(arguments, model, seed, folder))
            print(f"| {seed} |", *(f"{round(each, 1):g} |" for each in rows[-1]), flush=True)
    print("| Mean |", *(f"{round(fmean(each), 1):g} |" for each in zip(*rows, strict=True)))


if __name__ == "__main__":
    main()
