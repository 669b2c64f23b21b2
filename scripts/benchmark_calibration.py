"""How well `pumpsched calibrate` predicts a plant that differs from its model, and how long it takes.

    python scripts/benchmark_calibration.py SHARED                        # hillside and C-Town
    python scripts/benchmark_calibration.py SHARED net3 Net1 --seeds 4 5  # other models
    python scripts/benchmark_calibration.py SHARED --levels-and-states    # with no flows or power
    python scripts/benchmark_calibration.py SHARED --published            # the logs of C-Town and L-Town

SHARED is a folder with networks/, measurements/ and plant.py. That program writes four weeks of a log, and
scores a model by how it predicts a day of other pump states. A model is a path, or a name in networks/.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
PUBLISHED = {"c-town": ["c-town-scada.csv"], "l-town": ["l-town-levels.csv", "l-town-flows.csv"]}


def find_model(shared: Path, name: str) -> Path:
    folders = (ROOT / "networks", shared / "networks", shared / "networks/field")
    return next((path for each in folders if (path := each / f"{name}.inp").exists()), Path(name))


def plant(shared: Path, *arguments: object) -> str:
    command = [sys.executable, str(shared / "plant.py"), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def calibrate(model: Path, logs: list[Path], out: Path) -> tuple[dict[str, Any], str]:
    """The command's JSON, and its seconds on the clock and of processor time."""
    command = [sys.executable, "-m", "pumpsched", "calibrate", model, *logs, "--out", out, "--json"]
    began, before = time.perf_counter(), os.times()
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if not done.stdout:
        sys.exit(done.stderr)
    used = sum(os.times()[2:4]) - sum(before[2:4])
    return json.loads(done.stdout), f"{time.perf_counter() - began:.1f} | {used:.1f}"


def day_ahead(fit: dict[str, Any]) -> str:
    levels = next(each for each in fit["errors"] if each["quantity"] == "level")
    return f"{levels['before']:.3f} to {levels['after']:.3f}" + ("" if fit["improved"] else ", not better")


def write_log(text: str, path: Path, levels_and_states: bool) -> None:
    rows = list(csv.reader(text.splitlines()))
    dropped = (" flow", " power") if levels_and_states else ()
    kept = [at for at, heading in enumerate(rows[0]) if not any(word in heading for word in dropped)]
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([row[at] for at in kept] for row in rows)


def on_plants(arguments: argparse.Namespace, scratch: Path) -> None:
    print("| Model | Seed | Level error | Energy error | Own test of levels | Seconds | CPU seconds |")
    shared, log = arguments.shared, scratch / "log.csv"
    for name in arguments.models:
        model = find_model(shared, name)
        for seed in arguments.seeds:
            write_log(plant(shared, "record", model, seed), log, arguments.levels_and_states)
            fit, seconds = calibrate(model, [log], scratch)
            before, after = (
                json.loads(plant(shared, "score", model, seed, each))
                for each in (model, scratch / "calibrated.inp")
            )
            level = f"{before['level_error']:.3f} to {after['level_error']:.4f}"
            energy = f"{before['energy_error']:.1%} to {after['energy_error']:.1%}"
            print(
                f"| {model.stem} | {seed} | {level} | {energy} | {day_ahead(fit)} | {seconds} |", flush=True
            )


def on_published_logs(shared: Path, scratch: Path) -> None:
    print("| Model | Own test of levels | Largest change of a head curve | Seconds | CPU seconds |")
    for name, files in PUBLISHED.items():
        logs = [shared / "measurements" / each for each in files]
        fit, seconds = calibrate(find_model(shared, name), logs, scratch)
        largest = max(
            (abs(each["head_factor"] - 1) for each in fit["pumps"] if each["head_factor"]), default=0
        )
        print(f"| {name} | {day_ahead(fit)} | {largest:.1%} | {seconds} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path)
    parser.add_argument("models", nargs="*", default=["hillside", "c-town"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12, 13])
    parser.add_argument("--levels-and-states", action="store_true")
    parser.add_argument("--published", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.published:
            on_published_logs(arguments.shared, Path(scratch))
        else:
            on_plants(arguments, Path(scratch))


if __name__ == "__main__":
    main()
