"""The time and memory of reading a year of five-minute readings of 100 tags, and of refusing far more.

python scripts/benchmark_logs.py [SHAPE ...]
"""

import datetime
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from benchmark_prices import bare_pass
from benchmark_reading import peak_megabytes
from measuring import MB, print_heading, print_row

from pumpsched import InputError
from pumpsched.hydraulics.network import describe
from pumpsched.model.document import Document
from pumpsched.study.logs.reader import read_log
from pumpsched.study.schema import Study

SITES, STEPS_A_DAY = 20, 288
SHAPES = {"wide": 365, "long": 365, "own-stamps": 365, "too-large": 3 * 365}
"""The days in each. With `own-stamps`, the log is long and no two readings have the same time."""
TAGS = [
    (name.format(site), unit)
    for site in range(SITES)
    for name, unit in (
        ("T{}.Level", "m"),
        ("P{}.Status", ""),
        ("P{}.Flow", "L/s"),
        ("P{}.Power", "kW"),
        ("J{}.Pressure", "m"),
    )
]


def model() -> Document:
    sections = {
        "JUNCTIONS": "J{0} 0 10",
        "TANKS": "T{0} 40 3 0 6 15 0",
        "PIPES": "M{0} J{0} T{0} 500 200 120",
        "PUMPS": "P{0} R J{0} HEAD C",
    }
    lines = ["[RESERVOIRS]", "R 0", "[CURVES]", "C 30 50", "[OPTIONS]", "Units LPS"]
    for section, line in sections.items():
        lines += [f"[{section}]", *map(line.format, range(SITES))]
    return Document.parse("sites.inp", "\n".join(lines).encode())


def readings(day: int) -> np.ndarray:
    """A row for each step, with noise in every digit so that few cells are alike."""
    phase = (np.arange(STEPS_A_DAY)[:, None] / 96 + np.arange(SITES) / SITES) % 1
    on, level = phase < 0.5, 2 + 6 * np.minimum(phase, 1 - phase)
    noise = np.random.default_rng(day).normal(1, 0.003, (4, *phase.shape))
    columns = level * noise[0], on, 30 * on * noise[1], 20 * on * noise[2], (40 + level) * noise[3]
    return np.stack(columns, axis=2).reshape(STEPS_A_DAY, -1).round(5)


def lines(shape: str) -> Iterator[str]:
    is_wide = shape in ("wide", "too-large")
    headings = [f"{name} ({unit})" if unit else name for name, unit in TAGS]
    yield ",".join(["time", *headings]) + "\n" if is_wide else "time,tag,value,unit,quality\n"
    seconds = [f"{0.25 * at:06.3f}" if shape == "own-stamps" else "00" for at in range(len(TAGS))]
    for day in range(SHAPES[shape]):
        for step, row in enumerate(readings(day).tolist()):
            stamp = f"{datetime.datetime(2025, 1, 1) + datetime.timedelta(day, 300 * step):%Y-%m-%d %H:%M}"
            if is_wide:
                yield ",".join([stamp, *map(str, row)]) + "\n"
            else:
                yield "".join(
                    f"{stamp}:{second},{name},{value},{unit},Good\n"
                    for (name, unit), second, value in zip(TAGS, seconds, row, strict=True)
                )


def read(path: Path) -> tuple[float, float, str]:
    """CPU seconds, the process's peak megabytes, and what came of it."""
    network, started = describe(model()), time.process_time()
    try:
        log = read_log([path], network, Study())
        last_day = np.column_stack([values[-STEPS_A_DAY:] for values in log.readings.values()])
        is_right = last_day.shape[1] == len(TAGS) and np.allclose(last_day, readings(364))
        set_aside = sum(sum(counts.values()) for counts in log.set_aside.values())
        outcome = f"read, {set_aside} set aside" if is_right else "WRONG"
    except InputError as error:
        outcome = f"refused: {str(error).partition(': ')[2].partition('. ')[0]}"
    return time.process_time() - started, peak_megabytes(), outcome


def main() -> None:
    print_heading(["Shape", "File (MB)", "CPU seconds", "Bare CSV passes", "Peak memory (MB)", "Outcome"])
    # A fresh process for each reading, because a peak of memory cannot be reset.
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "log.csv")
        for shape in sys.argv[1:] or SHAPES:
            with path.open("w") as file:
                file.writelines(lines(shape))
            seconds, megabytes, outcome = pool.submit(read, path).result()
            figures = f"{seconds:.1f}", f"{seconds / bare_pass(path):.1f}", f"{megabytes:.0f}"
            print_row([shape, path.stat().st_size // MB, *figures, outcome])


if __name__ == "__main__":
    main()
