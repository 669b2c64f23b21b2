"""`optimize`: from a model and a study to a verified schedule."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from traceback import walk_stack
from types import FrameType
from typing import Any

from pumpsched._util.interrupts import Postponement, ending
from pumpsched._util.saving import require_writable
from pumpsched._util.workers import Workers, available_cores
from pumpsched.planning import shares
from pumpsched.planning.cap_costs import require_caps_to_price
from pumpsched.planning.command import command_line
from pumpsched.planning.loading import open_site
from pumpsched.planning.options import search_options
from pumpsched.planning.pipeline import solve
from pumpsched.result import Result, require_safe_folder, room_for_result
from pumpsched.results.record import Finding
from pumpsched.search.auto import Auto
from pumpsched.search.budget import Stop
from pumpsched.search.runner import Runner
from pumpsched.study.reader import StudySource, read_study


def optimize(
    network: Any = None,
    study: StudySource = None,
    *,
    method: str = "auto",
    time_limit: float | None = None,
    max_simulations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    price_caps: bool = False,
    executor: Executor | None = None,
    out: str | PathLike[str] | None = None,
    progress: Callable[[float, float | None], None] | None = None,
    on_findings: Callable[[Sequence[Finding]], None] | None = None,
    **options: Any,
) -> Result:
    """Find the cheapest feasible schedule, and verify it by replaying the model that holds it.

    `network` is a path, the name of one of WNTR's networks, or a WaterNetworkModel; `study` is a path or
    a mapping of the same keys; `options` are the other flags' names, such as `max_starts=2`.

    The call ends at `time_limit` seconds (60, unless `max_simulations` is given) or once it stalls. It
    runs in `workers` new processes (one for each core), or in `executor`. `progress` is told the share of
    the budget used and the best cost so far, and `on_findings` the model's serious findings, before the
    search. `price_caps` spends a fifth of the budget on finding what each cap on power costs.
    With `out`, the result is also saved there.
    If that fails, the `InputError` holds the `result`, and `saved_in` is the folder that took it instead.

    Bad input raises `InputError`. If no feasible schedule is found, the result says so: it holds the
    best schedule found. Ctrl-C raises a `KeyboardInterrupt` whose `result` is the best schedule so far.
    """
    started = time.time()
    effort = search_options(
        method=method,
        time_limit=time_limit,
        max_simulations=max_simulations,
        seed=seed,
        workers=workers,
        price_caps=price_caps,
    )
    # A brief search would be over before new workers had started.
    brief = effort.budget_is_default and read_study(study, options).now.previous
    count = effort.workers or (1 if brief else available_cores())
    searching = False

    def tell(used: float, cost: float | None) -> None:
        nonlocal searching
        searching = True
        interruption.deliver()
        if progress:
            progress(used, cost)

    # The search keeps its best schedule when it is interrupted. Verifying and saving would lose it.
    with Postponement(unless=lambda frame: not searching or _in_search(frame)) as interruption:
        with _pool(executor, count) as pool:
            instance = open_site(network, study, options).instance(to_repeat=True)
            if out is not None:
                require_safe_folder(Path(out), instance.inputs)
                require_writable(Path(out), room_for_result(instance.document))
            if effort.price_caps:
                require_caps_to_price(instance, effort.method)
            budget = effort.budget(started)
            runner = Runner(budget, pool, count, tell, shares.patience_with_tasks(budget))
            flags = {"study": study, **options, **effort.model_dump(), "workers": count}
            result = solve(
                instance,
                runner,
                effort,
                command_line("optimize", network, flags),
                on_findings or (lambda _: None),
                with_ages=not brief,
            )
        with ending(result, lambda: interruption.waiting or runner.aborted == Stop.INTERRUPTED):
            if out is not None:
                result._save_somewhere(Path(out))
    return result


def _in_search(frame: FrameType | None) -> bool:
    return any(caller.f_code is Runner.run.__code__ for caller, _ in walk_stack(frame))


@contextmanager
def _pool(executor: Executor | None, count: int) -> Iterator[Executor | None]:
    if executor is not None or count == 1:
        yield executor
        return
    with Workers(count) as pool:
        for _ in range(count):
            pool.submit(repr, Auto)  # Unpickling it imports the search, while this process reads the model.
        yield pool
