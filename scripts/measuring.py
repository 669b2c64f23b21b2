"""What the benchmarks share: the studies, the engine day, one measured search, and Markdown rows."""

import ctypes as ct
import json
import os
import tempfile
import time
import tomllib
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from math import inf, isfinite
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

import psutil

import pumpsched
from pumpsched._util.clock import DAY
from pumpsched.hydraulics.codes import FRESH_FLOWS, Time
from pumpsched.hydraulics.project import FIRST_ERROR, Project, library
from pumpsched.model.private_copy import private_copy
from pumpsched.planning.instance import Instance

Item = TypeVar("Item")
Verdict = TypeVar("Verdict")

MB, WORKERS = 2**20, 2
STUDY_FOLDER = Path(__file__).parents[1] / "networks/studies"
NETWORKS_HELP = "holds the networks that networks/studies/README.md lists"


@contextmanager
def located_studies(names: Iterable[str], networks: Path) -> Iterator[dict[str, Path]]:
    """Temporary copies of the repository's studies, which name their models in the folder `networks`."""
    with tempfile.TemporaryDirectory() as scratch:
        studies = {name: Path(scratch, f"{name}.toml") for name in names}
        for study in studies.values():
            name, _, day = study.stem.partition("-day")
            text = (STUDY_FOLDER / f"{name}.toml").read_text("utf-8").replace("Day_1", f"Day_{day}")
            network = tomllib.loads(text)["network"]
            if network.endswith(".inp"):  # The others come with WNTR.
                path = json.dumps(str(network_file(networks, network)), ensure_ascii=False)
                text = text.replace(f'"{network}"', path)
            study.write_text(text, "utf-8")
        yield studies


def study_keys(study: Path) -> dict[str, Any]:
    """A study as a dictionary that can be changed, with the paths beside it made whole."""
    keys = tomllib.loads(study.read_text("utf-8"))
    for table, key in ((keys, "network"), (keys.get("tariff", {}), "file")):
        if key in table and (path := study.parent / table[key]).exists():
            table[key] = str(path)
    return keys


def network_file(networks: Path, name: str) -> Path:
    if (path := next(networks.rglob(name), None)) is None:
        raise SystemExit(
            f"{networks / name}: no such file. {STUDY_FOLDER / 'README.md'} says where to obtain it."
        )
    return path.absolute()


class BareEngine:
    """An instance's model under its own controls, at the study's step, with nothing read from it."""

    def __init__(self, instance: Instance) -> None:
        self._project = Project(private_copy(instance.to_hand_back()))
        self._project.set_time(Time.DURATION, DAY)
        self._project.set_time(Time.STEP, instance.spec.step)

    def day(self) -> float:
        """Run one day, and return the seconds that it took."""
        solve, advance, handle = library().EN_runH, library().EN_nextH, self._project.handle
        now, span = ct.c_long(), ct.c_long()
        to_now, to_span = ct.byref(now), ct.byref(span)
        started = time.perf_counter()
        self._project.call("initH", FRESH_FLOWS)
        while solve(handle, to_now) < FIRST_ERROR and advance(handle, to_span) < FIRST_ERROR and span.value:
            pass
        seconds = time.perf_counter() - started
        if now.value < DAY:
            raise RuntimeError(f"{self._project.name} halts under its own controls, so it has no engine day.")
        return seconds


def engine_day(instance: Instance) -> float:
    """The median seconds of a bare day. A small model is run many times, to average out the clock's noise."""
    engine, days = BareEngine(instance), list[float]()
    while len(days) < 5 or sum(days) < 0.25:
        days.append(engine.day())
    return median(days)


@dataclass(frozen=True)
class Outcome:
    """What one search found, and what it took."""

    cost: float
    feasible: bool
    seconds: float
    simulations: int
    progress: Sequence[tuple[float, float]]
    """Seconds and cost at each new best feasible schedule."""
    remark: str
    today: float | None = None
    engine_share: float | None = None
    peak_bytes: int | None = None
    least_cost_estimate: float | None = None

    @property
    def feasible_cost(self) -> float:
        return self.cost if self.feasible else inf

    def seconds_to(self, cost: float) -> float:
        """When it first had a feasible schedule of at most this cost, to the cent. Infinite if never."""
        return next((when for when, found in self.progress if round(found, 2) <= round(cost, 2)), inf)


def measured_search(network: Any, study: Any, model: Path | None = None, **options: Any) -> Outcome:
    """Optimize in a fresh process, so that its memory is its own. The model found is written to `model`."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        process, peak = psutil.Process(pool.submit(os.getpid).result()), 0
        search = pool.submit(_search, network, study, model, options)
        while wait([search], timeout=0.25).not_done:
            with suppress(psutil.Error):
                # Shared libraries count once in each process, so this errs high.
                tree = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in tree))
        return Outcome(**search.result(), peak_bytes=peak or None)


def _search(network: Any, study: Any, model: Path | None, options: dict[str, Any]) -> dict[str, Any]:
    result = pumpsched.optimize(network, study, workers=WORKERS, **options)
    if model:
        model.write_bytes(result._document.to_bytes())
    record = result._record
    return {
        "cost": record.cost,
        "feasible": record.feasible,
        "seconds": record.seconds,
        "simulations": record.simulations,
        "progress": [(each.seconds, each.cost) for each in record.progress],
        "remark": record.stopped,
        "today": (record.baseline and record.baseline.cost) or None,  # Some models run no pump of their own.
        "engine_share": record.engine_share,
        "least_cost_estimate": record.least_cost_estimate,
    }


def in_parallel(check: Callable[[Item], Verdict], items: Iterable[Item]) -> list[Verdict]:
    """For checks that run a program of their own. Call it after the timed runs, since it takes every core."""
    with ThreadPoolExecutor(WORKERS) as pool:
        return list(pool.map(check, items))


def figure(value: float | None, form: str = ",.2f", otherwise: str = "none") -> str:
    return format(value, form) if value is not None and isfinite(value) else otherwise


def print_row(cells: Iterable[object]) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_heading(names: Sequence[str]) -> None:
    print()
    print_row(names)
    print(f"|---|{'---:|' * (len(names) - 1)}", flush=True)
