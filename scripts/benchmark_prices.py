"""The time and memory of reading a year of five-minute prices for 20 nodes, and ten times that.

python scripts/benchmark_prices.py
"""

import csv
import datetime
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmark_reading import peak_megabytes
from measuring import MB, print_heading, print_row

from pumpsched import InputError
from pumpsched.study.tariffs.readers import read_prices

NODES, ROWS = 20, 365 * 288
PJM = (
    "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,voltage,equipment,type,zone,"
    "system_energy_price_rt,total_lmp_rt,congestion_price_rt,marginal_loss_price_rt,row_is_current,version_nbr"
)


def price(row: int, node: int) -> float:
    return (row * 37 + node * 101) % 9000 / 100


def lines(shape: str, nodes: int) -> Iterator[str]:
    names = [f"NODE_{node}" for node in range(nodes)]
    wide = ",".join(["time (UTC)", *(f"{name} ($/MWh)" for name in names)])
    yield {"long": "time (UTC),node,price ($/MWh)", "wide": wide, "PJM": PJM}[shape] + "\n"
    for row in range(ROWS):
        utc = datetime.datetime(2025, 1, 1) + datetime.timedelta(minutes=5 * row)
        iso, american = f"{utc:%Y-%m-%d %H:%M}", f"{utc:%m/%d/%Y %I:%M:%S %p}"
        if shape == "wide":
            yield ",".join([iso, *(str(price(row, node)) for node in range(nodes))]) + "\n"
        elif shape == "long":
            yield "".join(f"{iso},{name},{price(row, node)}\n" for node, name in enumerate(names))
        else:
            rest = (
                f"{n},{name},,,HUB,,30.15,{price(row, n)},2.1,0.4,True,1\n" for n, name in enumerate(names)
            )
            yield "".join(f"{american},{american},{each}" for each in rest)


def read(path: Path) -> tuple[float, float, str]:
    """CPU seconds, the process's peak megabytes, and what came of it."""
    started = time.process_time()
    try:
        day = read_prices(path, timezone="UTC", area="NODE_7").tariff(datetime.date(2025, 1, 2), 0, 86_400)
        outcome = "read" if abs(1000 * day.prices.values[0] - price(288, 7)) < 1e-9 else "WRONG"
    except InputError as error:
        outcome = f"refused: {str(error).partition(': ')[2].partition('. ')[0]}"
    return time.process_time() - started, peak_megabytes(), outcome


def bare_pass(path: Path) -> float:
    """CPU seconds for Python's csv module to split the file and keep nothing."""
    started = time.process_time()
    with path.open(newline="") as file:
        for _ in csv.reader(file):
            pass
    return time.process_time() - started


def main() -> None:
    print_heading(
        ["Shape", "Nodes", "File (MB)", "CPU seconds", "Bare CSV passes", "Peak memory (MB)", "Outcome"]
    )
    # A fresh process for each reading, because a peak of memory cannot be reset.
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "prices.csv")
        for shape, nodes in (
            ("long", NODES),
            ("wide", NODES),
            ("PJM", NODES),
            ("long", 10 * NODES),
            ("wide", 10 * NODES),
        ):
            with path.open("w") as file:
                file.writelines(lines(shape, nodes))
            seconds, megabytes, outcome = pool.submit(read, path).result()
            figures = f"{seconds:.1f}", f"{seconds / bare_pass(path):.1f}", f"{megabytes:.0f}"
            print_row([shape, nodes, path.stat().st_size // MB, *figures, outcome])


if __name__ == "__main__":
    main()
