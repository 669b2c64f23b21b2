"""Run `pumpsched optimize` on every model in some folders, as a new user would, and table what it says.

    python scripts/benchmark_models.py FOLDER_OR_MODEL... [--time-limit SECONDS] [--checker PROGRAM]

Each model is run by the command, with no study, and timed from outside. Folders are searched for .inp and
.inp.xz files. A checker is called as `PROGRAM MODEL.inp OPTIMIZED.inp`, then again with --fine. The checks
come after all of the runs, so that they can share the cores. The last line counts the runs that got a saving,
a named cause, or neither.
"""

import argparse
import json
import lzma
import subprocess
import sys
import tempfile
import time
from collections import Counter
from itertools import product
from pathlib import Path

from measuring import in_parallel, print_heading, print_row

from pumpsched.planning.diagnosis.no_saving import NONE_FOUND

SAVING, CAUSE, NEITHER = "a saving", "a named cause", "neither"


def models(paths: list[Path], scratch: Path) -> list[Path]:
    found = []
    for path in paths:
        for file in sorted([*path.rglob("*.inp"), *path.rglob("*.inp.xz")]) if path.is_dir() else [path]:
            found.append(scratch / file.stem if file.suffix == ".xz" else file)
            if file.suffix == ".xz":
                found[-1].write_bytes(lzma.decompress(file.read_bytes()))
    return found


def checked(checker: Path, model: Path, out: Path) -> str:
    """Only a schedule is checked: a model that keeps today's controls would be compared with itself."""
    written = out / "optimized.inp"
    if not (written.exists() and json.loads((out / "result.json").read_text("utf-8"))["scheduled"]):
        return ""
    commands = ([sys.executable, *map(str, (checker, model, written)), *fine] for fine in ([], ["--fine"]))
    codes = [subprocess.run(command, capture_output=True).returncode for command in commands]
    return "rejects" if codes[0] else "rejects at 1 min" if codes[1] else "accepts"


def row(model: Path, flags: list[str], out: Path) -> tuple[list[str], str]:
    """The table's cells, and the outcome in a few words."""
    command = [sys.executable, "-m", "pumpsched", "optimize", str(model), "--json", "--out", str(out), *flags]
    began = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True)
    seconds = f"{time.perf_counter() - began:.0f}"
    if not done.stdout:
        why = done.stderr.strip().splitlines()[-1].split(": ", 2)[-1].split(". ")[0]
        return [model.stem, f"no result: {why}", "", "", "", "", "", "", seconds], NEITHER
    record = json.loads(done.stdout)
    today, net, scheduled = record["baseline"], record["net_saving"], record["scheduled"]
    kinds = [each["kind"] for each in record["why_no_saving"]]
    lasting = record["long_run"]
    cells = [
        model.stem,
        record["verdict"] + ("" if scheduled else f"; today's controls kept ({record['stopped']})"),
        f"{len(scheduled)} of {len(record['prices'])}",
        f"{today['cost']:,.2f}" if today else "",
        f"{record['cost'] / today['cost']:.3f}" if today and today["cost"] else "",
        f"{net / today['cost']:.1%}" if scheduled and net is not None and today["cost"] else "",
        f"{record['lasting_saving'] / lasting['today_cost']:.1%}"
        if lasting and lasting["today_cost"]
        else "",
        ", ".join(kinds),
        seconds,
    ]
    return cells, SAVING if not kinds else NEITHER if kinds[0] == NONE_FOUND else CAUSE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("paths", type=Path, nargs="+")
    parser.add_argument("--time-limit", metavar="SECONDS")
    parser.add_argument("--workers", metavar="N")
    parser.add_argument("--seeds", nargs="+", default=["0"])
    parser.add_argument("--checker", type=Path, metavar="PROGRAM")
    parser.add_argument("--out", type=Path, metavar="DIR", help="keep the results there")
    arguments, outcomes = parser.parse_args(), Counter[str]()
    flags = ["--time-limit", arguments.time_limit] if arguments.time_limit else []
    flags += ["--workers", arguments.workers] if arguments.workers else []
    headings = ["Model", "Verdict", "Pumps scheduled", "Today's cost", "Ours over today's", "Net saving"]
    headings += ["Lasting saving", "Why no saving"]
    with tempfile.TemporaryDirectory() as scratch:
        runs, rows = [], []
        for model, seed in product(models(arguments.paths, Path(scratch)), arguments.seeds):
            runs.append((model, out := Path(arguments.out or scratch, f"{model.stem}-{seed}")))
            cells, outcome = row(model, [*flags, "--seed", seed], out)
            print(*cells, sep="; ", file=sys.stderr, flush=True)
            outcomes[outcome] += 1
            rows.append(cells)
        if arguments.checker:
            verdicts = in_parallel(lambda run: checked(arguments.checker, *run), runs)
            rows = [[*cells, verdict] for cells, verdict in zip(rows, verdicts, strict=True)]
    print_heading([*headings, "Seconds", *["Checker"] * bool(arguments.checker)])
    for cells in rows:
        print_row(cells)
    counts = ", ".join(f"{outcomes[name]} got {name}" for name in (SAVING, CAUSE, NEITHER))
    print(f"\nOf {outcomes.total()} runs, {counts}.")


if __name__ == "__main__":
    main()
