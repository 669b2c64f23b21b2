"""What one evaluation of Net3 costs, whether memory stays flat, and how soon the command answers.

python scripts/benchmark_engine.py
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir
from functools import partial
from statistics import median

import psutil
from measuring import MB, BareEngine, print_heading, print_row

from pumpsched._util.clock import MINUTE
from pumpsched.decisions.schedule import Schedule
from pumpsched.planning.baseline import with_baseline
from pumpsched.planning.instance import Instance
from pumpsched.planning.loading import open_instance
from pumpsched.search.constraint_vector import WorkingSet
from pumpsched.search.context import SearchContext

PARTS = ("memory", "speed", "help")  # Memory comes first, before WNTR is loaded.
NUMERIC = {"highspy", "matplotlib", "numpy", "pandas", "scipy", "wntr"}


def evaluations(instance: Instance) -> dict[str, Callable[[Schedule], float]]:
    """Each simulates a schedule, prices it and checks it against every limit."""
    context = SearchContext(instance.released([rules.id for rules in instance.spec.scheduled]).problem)
    working_set = WorkingSet(guarded=frozenset(context.network.tank_ids))
    return {
        "`auto`: `SearchContext.trial`": lambda schedule: context.trial(schedule, working_set).violation,
        "`hooke-jeeves`: `Evaluator.evaluate`": lambda schedule: (
            context.evaluator.evaluate(schedule).violation
        ),
    }


def near_today(today: Schedule, rng: random.Random) -> Schedule:
    """Today's operation with each switch moved by up to an hour, so that no cache can answer."""
    return {
        pump: timeline.shifted([rng.randint(-60, 60) * MINUTE for _ in timeline.switches])
        for pump, timeline in today.items()
    }


def timed(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def print_memory(instance: Instance, today: Schedule, simulations: int) -> None:
    ways, rng = list(evaluations(instance).values()), random.Random(0)
    print_heading(["Simulations", "Resident memory (MB)"])
    for done in range(1, simulations + 1):
        ways[done % len(ways)](near_today(today, rng))
        if done in (simulations // 100, simulations // 10, simulations // 2, simulations):
            print_row([f"{done:,}", f"{psutil.Process().memory_info().rss / MB:.1f}"])


def print_speed(instance: Instance, today: Schedule, repeats: int) -> None:
    import wntr
    from genetic_peer import simulation_model

    engine, ways, rng = BareEngine(instance), evaluations(instance), random.Random(0)
    model = simulation_model(instance.to_hand_back(), instance.spec.step)
    rounds = []
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for _ in range(repeats):  # In turns, so that a change in the machine's speed affects all.
            schedule = near_today(today, rng)
            ours = [timed(partial(way, schedule)) for way in ways.values()]
            rounds.append([engine.day(), *ours, timed(wntr.sim.EpanetSimulator(model).run_sim)])
    seconds = [median(column) for column in zip(*rounds, strict=True)]
    names = ["Bare `runH`/`nextH` loop", *ways, "`wntr.sim.EpanetSimulator`, with no pricing or checks"]
    print_heading(["One day of Net3", "Median (ms)", "Engine days", "WNTR's time / this"])
    for name, each in zip(names, seconds, strict=True):
        print_row([name, f"{1000 * each:.2f}", f"{each / seconds[0]:.2f}", f"{seconds[-1] / each:.1f}"])


def print_start_up(repeats: int) -> None:
    def python(*words: str) -> str:
        return subprocess.run([sys.executable, *words], capture_output=True, text=True, check=True).stderr

    commands = {
        "python -c pass": ("-c", "pass"),
        "pumpsched --help": ("-m", "pumpsched", "--help"),
        "python -c 'import wntr'": ("-c", "import wntr"),
    }
    print_heading(["Command", "Median (s)", "Numeric libraries loaded"])
    for name, words in commands.items():
        loaded = {line.split()[-1].split(".")[0] for line in python("-X", "importtime", *words).splitlines()}
        seconds = median(timed(partial(python, *words)) for _ in range(repeats))
        print_row([f"`{name}`", f"{seconds:.2f}", ", ".join(sorted(loaded & NUMERIC)) or "none"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--simulations", type=int, default=10_000, help="over which memory is watched")
    parser.add_argument("--repeats", type=int, default=100, help="of each timed evaluation")
    parser.add_argument("--launches", type=int, default=3, help="of each timed command")
    arguments = parser.parse_args()
    instance = open_instance("Net3", {"step": "10min"}, {})
    instance, today = with_baseline(instance)
    if "memory" in arguments.parts:
        print_memory(instance, today.timelines, arguments.simulations)
    if "speed" in arguments.parts:
        print_speed(instance, today.timelines, arguments.repeats)
    if "help" in arguments.parts:
        print_start_up(arguments.launches)


if __name__ == "__main__":
    main()
