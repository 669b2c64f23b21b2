"""How the time and memory of reading a model grow with its size, up to ten times that of Net6.

python scripts/benchmark_reading.py
"""

import resource
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from pumpsched.planning.loading import open_instance

SCALES, REPEATS = (1, 3, 10), 3
ZONES, JUNCTIONS = 32, 104  # With two pumps and a tank in each zone, about Net6's 3,356 nodes and 61 pumps.


def generated_model(zones: int) -> str:
    """Pressure zones of looped streets, each with a tank that two pumps fill from one reservoir."""
    sections = defaultdict(list, JUNCTIONS=[], RESERVOIRS=["Source 10"], TANKS=[], PIPES=[], PUMPS=[])
    for zone in range(zones):
        nodes, tank = [f"J{zone}-{number}" for number in range(JUNCTIONS)], f"T{zone}"
        sections["JUNCTIONS"] += [f"{node} 20 0.2 Use ;A customer" for node in nodes]
        sections["TANKS"].append(f"{tank} 60 3 0.5 6 15 0")
        streets = [*zip(nodes, [*nodes[1:], tank], strict=True), *zip(nodes[::6], nodes[9::6], strict=False)]
        sections["PIPES"] += [f"{start}.{end} {start} {end} 50 250 120 0 Open" for start, end in streets]
        sections["COORDINATES"] += [f"{node} {zone} {place}" for place, node in enumerate([*nodes, tank])]
        for pump, level in ((f"P{zone}a", 2), (f"P{zone}b", 1)):
            sections["PUMPS"].append(f"{pump} Source {nodes[0]} HEAD Lift")
            sections["CONTROLS"].append(f"LINK {pump} OPEN IF NODE {tank} BELOW {level}")
            sections["CONTROLS"].append(f"LINK {pump} CLOSED IF NODE {tank} ABOVE {level + 3}")
    sections.update(CURVES=["Lift 35 58"], PATTERNS=["Use 0.5 1.5 1"], OPTIONS=["Units LPS"])
    return "".join(f"[{name}]\n" + "\n".join(lines) + "\n" for name, lines in sections.items())


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def read(model: Path) -> tuple[int, float, float]:
    """Do all that precedes the first simulation. Return the nodes, CPU seconds and megabytes added."""
    before, started = peak_megabytes(), time.process_time()
    instance = open_instance(model, None, {})
    instance.released(instance.network.pump_ids)
    return len(instance.network.nodes), time.process_time() - started, peak_megabytes() - before


def main() -> None:
    print("| Size | Nodes | CPU seconds | Ratio | Memory added (MB) | Ratio |\n|---|---|---|---|---|---|")
    # A fresh process for each reading, because a peak of memory cannot be reset.
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as scratch:
        model, first = Path(scratch, "model.inp"), None
        for scale in SCALES:
            model.write_text(generated_model(scale * ZONES))
            nodes, seconds, megabytes = min(pool.map(read, [model] * REPEATS))
            first = first or (seconds, megabytes)
            figures = (
                f"{seconds:.2f} | {seconds / first[0]:.1f} | {megabytes:.0f} | {megabytes / first[1]:.1f}"
            )
            print(f"| {scale}x | {nodes:,} | {figures} |")


if __name__ == "__main__":
    main()
