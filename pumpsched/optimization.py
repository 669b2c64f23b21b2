"""The main job: from a model and a study to a proved schedule."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import inf
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from pumpsched import findings
from pumpsched.errors import InputError
from pumpsched.fallback import (
    Fallback,
    GiveUp,
    allowing_starts,
    beside_today,
    note_giving_way,
    note_keeping_today,
)
from pumpsched.job import Job, open_job
from pumpsched.preparation import prepare, require_pumps
from pumpsched.problem.judge import Problem, Score, assess, score
from pumpsched.problem.pump_rules import conformed
from pumpsched.proof import Proof, command_line
from pumpsched.record import Improvement
from pumpsched.result import Result, require_safe_folder
from pumpsched.schedule import Schedule
from pumpsched.search.auto import Auto
from pumpsched.search.hooke_jeeves import HookeJeeves
from pumpsched.search.loop import INTERRUPTED, Search
from pumpsched.search.task import Candidate, Method
from pumpsched.study.brief import Brief
from pumpsched.study.reader import StudySource
from pumpsched.study.schema import Count, Number, Section
from pumpsched.triggering.search import solve_for_triggers
from pumpsched.workers import Workers, available_cores

DEFAULT_TIME_LIMIT = 60.0
_METHODS: dict[str, Callable[[Problem, list[Schedule], int], Method]] = {
    "auto": Auto,
    "hooke-jeeves": HookeJeeves,
}


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a search. `result` holds the best schedule so far, proved like any other."""

    def __init__(self, result: Result) -> None:
        super().__init__("the search was interrupted")
        self.result = result


class SearchOptions(Section):
    """How to search, and for how long."""

    method: Literal["auto", "hooke-jeeves"]
    time_limit: Annotated[Number, Field(gt=0)] | None
    max_simulations: Annotated[Count, Field(gt=0)] | None
    seed: Count
    workers: Annotated[Count, Field(gt=0, le=256)] | None

    @property
    def seconds(self) -> float:
        return self.time_limit or (inf if self.max_simulations else DEFAULT_TIME_LIMIT)


def optimize(
    network: Any = None,
    study: StudySource = None,
    *,
    method: str = "auto",
    time_limit: float | None = None,
    max_simulations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Executor | None = None,
    out: str | PathLike[str] | None = None,
    progress: Callable[[float, float | None], None] | None = None,
    **options: Any,
) -> Result:
    """Find the cheapest feasible schedule, and prove it by replaying the model that holds it.

    `network` is a path, the name of one of WNTR's networks, or a WaterNetworkModel; `study` is a path or
    a mapping of the same keys; `options` are the other flags' names, such as `max_starts=2`.

    The search ends at `time_limit` seconds (60, unless `max_simulations` is given) or once it stalls. It
    runs in `workers` new processes (one for each core), or in `executor`. `progress` is told the share of
    the budget used and the best cost so far. With `out`, the result is also saved there.

    Bad input raises `InputError`. If no feasible schedule is found, the result says so: it holds the
    nearest miss. Ctrl-C raises a `KeyboardInterrupt` whose `result` is the best schedule so far.
    """
    started = time.time()
    effort = search_options(
        method=method, time_limit=time_limit, max_simulations=max_simulations, seed=seed, workers=workers
    )
    count = effort.workers or available_cores()
    with _pool(executor, count) as pool:
        job = open_job(network, study, options)
        if out is not None:
            require_safe_folder(Path(out), job.inputs)
        search = Search(
            started,
            started + effort.seconds,
            effort.max_simulations or inf,
            pool,
            count,
            progress or (lambda *_: None),
        )
        flags = {"study": study, **options, **effort.model_dump(), "workers": count}
        result = solve(job, search, effort, command_line("optimize", network, flags))
    if out is not None:
        result.save(out)
    if search.stopped == INTERRUPTED:
        raise Interrupted(result)
    return result


def solve(job: Job, search: Search, effort: SearchOptions, command: str) -> Result:
    """Search and prove. This reads no file, so it can run on another machine."""
    require_pumps(job)

    def timed(job: Job, search: Search) -> Result:
        return _Optimization(job, search, effort).result(command)

    if job.study.controls == "triggers":
        return solve_for_triggers(job, search, effort.method, effort.seed, timed)
    return timed(job, search)


def search_options(**values: Any) -> SearchOptions:
    try:
        return SearchOptions(**values)
    except ValidationError as error:
        first = error.errors()[0]
        flag = f"--{str(first['loc'][0]).replace('_', '-')}"
        raise InputError(
            f"{flag} cannot be {first['input']!r}: {first['msg'].replace('Input', 'it')}."
        ) from None


@contextmanager
def _pool(executor: Executor | None, count: int) -> Iterator[Executor | None]:
    if executor is not None or count == 1:
        yield executor
        return
    with Workers(count) as pool:
        for _ in range(count):
            pool.submit(repr, Auto)  # Unpickling it imports the search, while this process reads the model.
        yield pool


@dataclass
class _Optimization:
    job: Job
    search: Search
    effort: SearchOptions

    def __post_init__(self) -> None:
        self.prepared = prepare(self.job)
        self.today = self.prepared.today
        self.search.deadline -= self.today.proof_seconds(self.job.brief)

    def result(self, command: str) -> Result:
        job, search = self.job, self.search
        brief, best = self._fallback().search(job, search, self._search)
        proof, scheduled = self._prove(brief, best)
        if brief is not job.brief:
            self._explain_fallback(proof)
        baseline = self.today.baseline(brief)
        return beside_today(proof.result("optimized.inp", scheduled, command), baseline)._with(
            method=self.effort.method,
            seed=self.effort.seed,
            simulations=search.simulations,
            seconds=time.time() - search.started,
            engine_share=search.engine_seconds / search.task_seconds if search.task_seconds else None,
            stopped=search.stopped,
            progress=tuple(Improvement(*each) for each in search.improvements),
        )

    def _fallback(self) -> Fallback[Brief]:
        strict, today = self.job.brief, self.today
        starts = {rules.id: today.timelines[rules.id].starts(rules.was_on) for rules in strict.pumps}
        standing = self._today_score(strict)
        return Fallback(
            strict,
            allowing_starts(self.job, strict, starts),
            today.excusing,
            today_is_feasible=standing.feasible,
            today_is_sound=not findings.faults(today.verdict()),
            todays_cost=standing.cost,
        )

    def _search(self, brief: Brief, also: Candidate | None, give_up: GiveUp) -> Candidate | None:
        if not brief.scheduled:
            return None
        problem = replace(self.prepared.problem, brief=brief)
        starts = [*self._starts(brief), *([also.schedule] if also else [])]
        method = _METHODS[self.effort.method](problem, starts, self.effort.seed)
        return self.search.run(problem, method, give_up)

    def _starts(self, brief: Brief) -> list[Schedule]:
        """Yesterday's schedule if there is one, and today's operation, each brought within the pump rules."""
        guesses = [self.today.timelines]
        if warm := self.job.warm_start:
            guesses.insert(0, {**self.today.timelines, **warm})
        return [conformed(brief, guess, brief.resolution) for guess in guesses]

    def _today_score(self, brief: Brief) -> Score:
        return score(self.today.under(brief))

    def _prove(self, brief: Brief, best: Candidate | None) -> tuple[Proof, Schedule]:
        """Replay the best schedule, unless today's controls are feasible and no dearer."""
        today = self._today_score(brief)
        if brief.limits.held and not brief.scheduled:
            return Proof(self.job, self.prepared.written({}), brief, force=True), {}
        if best and not (today.feasible and today <= best.score):
            proof = Proof(self.job, self.prepared.written(best.schedule), brief, force=True)
            if proof.feasible or not (today.feasible or proof.verdicts[0].run.failure):
                return proof, best.schedule
        why = "No cheaper schedule was found" if today.feasible else "No feasible schedule was found"
        note_keeping_today(self.job, why)
        return Proof(self.job, self.job.to_hand_back(), brief, force=True), {}

    def _explain_fallback(self, proof: Proof) -> None:
        strict, network = self.job.brief, self.job.network
        verdicts = [assess(network, strict, each.case, each.run) for each in proof.verdicts]
        broken = [check.message for check in findings.checks(verdicts) if not check.ok]
        if broken and proof.feasible:
            note_giving_way(self.job, "No schedule as good was found", broken)
