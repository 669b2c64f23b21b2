"""Run a model from its very bytes, under its own controls. Every figure in a result comes from here."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import compress
from math import ceil, floor, inf, log10
from typing import Protocol

import numpy as np

from pumpsched._util.clock import HOUR, MINUTE, format_elapsed
from pumpsched.decisions.schedule import Timeline
from pumpsched.errors import InputError
from pumpsched.hydraulics.age import FEWEST_REPEATS, REPEATS_PER_AGE
from pumpsched.hydraulics.run import Run
from pumpsched.hydraulics.simulator import OutOfTime
from pumpsched.model.document import Document
from pumpsched.planning.instance import Instance
from pumpsched.problem.allowance import Allowance, OutOfBudget
from pumpsched.problem.constraints.age import residence_times
from pumpsched.problem.constraints.soundness import idle
from pumpsched.problem.evaluator import (
    PATIENT_STEPS,
    Evaluation,
    Evaluator,
    Score,
    assess,
    combined_excuses,
    in_each_case,
    score,
)
from pumpsched.result import report_outputs
from pumpsched.results import findings
from pumpsched.results.record import Age, Baseline, Check, Headroom
from pumpsched.study.specification import FORECAST, Case, Specification

_FINE_STEP_SHARE = 0.3  # A one-minute step converges sooner and, unless some lack water, reads no junctions.
_AGE_REPEAT_SHARE = 0.5  # Nor does a run of the water's age.
_BRIEF_WAIT = 0.25  # Seconds for which workers that are starting may hold up a run. Later runs are spared it.
_RUNS_FOR_A_SAVING, _VERIFICATIONS_FOR_A_SAVING = 40, 4  # Today's runs, one descent, and two checks of it.


class Replayed(Protocol):
    """What the pipeline asks of a model, whether it is run for one horizon or for a week."""

    document: Document

    @property
    def failure(self) -> str:
        """Why the forecast's run halts within the horizon, if it does."""

    @property
    def sound(self) -> bool: ...

    def score(self, spec: Specification) -> Score: ...

    def violations(self, spec: Specification) -> tuple[Check, ...]: ...

    def most_starts(self) -> Mapping[str, int]:
        """Of each link, in any 24 hours."""

    def excusing(self, spec: Specification) -> Specification:
        """The specification, with this model's faults and end levels allowed where they are no worse."""


class TooSlow(InputError):
    """The time limit ended a run without which there is nothing to report."""

    def __init__(self, model: str, seconds: float, reached: int, horizon: int, earlier: float = 0.0) -> None:
        """`seconds` went on this run, and `earlier` on the same model's runs before it."""
        self._arguments = model, seconds, reached, horizon, earlier
        self.one_run = seconds * horizon / reached if reached else None
        self.needed = suggested_limit(self.one_run, self.one_run + earlier) if self.one_run else None
        if self.one_run:
            self.measured = (
                f"In {seconds:.0f} s EPANET simulated {format_elapsed(reached // MINUTE * MINUTE)} of "
                f"{format_elapsed(horizon)}, so one run takes about {self.one_run:,.0f} s. "
                f"A search needs --time-limit {self.needed:.0f} or more. "
                "Tanks that fill with no control to stop their inflow are a common cause of so many steps."
            )
        else:
            work = "Running today's controls" if earlier else "Reading the model"
            self.measured = f"{work} took all of the time. Raise --time-limit."
        super().__init__(f"{model}: the time ran out before any search. {self.measured}")

    def __reduce__(self) -> tuple[type, tuple[str, float, int, int, float]]:
        return type(self), self._arguments


class Replay:
    """A model over one horizon. Each case is simulated once, when it is first asked about.

    No run goes on past `deadline`. A one-minute case is left out unless it can end by `recheck_by`.
    """

    def __init__(self, instance: Instance, document: Document, deadline: float = inf) -> None:
        began = time.perf_counter()
        self.document = Document.parse(document.name, document.to_bytes())
        self.deadline = self.recheck_by = deadline
        self._network, self._spec = instance.network, instance.spec
        self.problem = instance.as_it_stands(self.document)
        self._evaluator = self._opened(self._spec)
        self._runs: dict[tuple[Case, bool], Run] = {}
        self._opening_seconds, self._run_seconds, self._age_seconds = time.perf_counter() - began, 0.0, 0.0

    def _opened(self, spec: Specification, never_halt: bool = False) -> Evaluator:
        allowance = Allowance(deadline=self.deadline)
        return Evaluator(replace(self.problem, spec=spec), allowance, PATIENT_STEPS, never_halt)

    def run(self, case: Case = FORECAST) -> Run:
        return self._simulated(case, forced=False)

    def whole_run(self, case: Case = FORECAST) -> Run:
        """The run to its end, with the solver told to go on if it would halt."""
        return self._simulated(case, forced=bool(self.run(case).failure))

    def _simulated(self, case: Case, forced: bool) -> Run:
        if (case, forced) not in self._runs:
            evaluator = self._opened(self._spec, never_halt=True) if forced else self._evaluator
            outputs = evaluator.all_outputs | report_outputs(self._network) if case == FORECAST else None
            began, began_working = time.perf_counter(), time.thread_time()
            try:
                run = evaluator.evaluate({}, case, outputs).run
                if case == FORECAST:
                    elapsed = time.perf_counter() - began
                    self._run_seconds = max(time.thread_time() - began_working, elapsed - _BRIEF_WAIT)
                    run = evaluator.aged(run, {})
                    self._age_seconds = time.perf_counter() - began - elapsed
            except (OutOfBudget, OutOfTime) as error:
                reached = getattr(error.__cause__ or error, "reached", 0)
                seconds, earlier = time.perf_counter() - began, len(self._runs) * self._run_seconds
                raise TooSlow(self.document.name, seconds, reached, self._spec.horizon, earlier) from None
            self._runs[case, forced] = run
        return self._runs[case, forced]

    def seconds(self, case: Case = FORECAST) -> float:
        """About how long a run takes, going by the forecast's."""
        return self._length(case) * self._run_seconds

    def _length(self, case: Case) -> float:
        run = self.whole_run()
        if not case.fine:
            return 1.0
        extra_steps = self._spec.horizon // MINUTE - self._spec.horizon // self._spec.step
        share = _FINE_STEP_SHARE * (1 + float((run.deficient > 0).mean()))
        return 1 + share * extra_steps / len(run.times)

    def seconds_for_all_cases(self) -> float:
        return sum(map(self.seconds, self._spec.cases))

    def runs_for_all_cases(self) -> float:
        """The same, in runs of the forecast."""
        return sum(map(self._length, self._spec.cases))

    def verification_seconds(self) -> float:
        """About how long it takes to write a model like this one, load it and run it in every case."""
        return self.seconds_for_all_cases() + 2 * (self._opening_seconds + self._age_seconds)

    def _affordable(self, case: Case) -> bool:
        if not case.fine or (case, False) in self._runs:
            return True
        if time.time() + self.seconds(case) > self.recheck_by:
            return False
        try:
            self.whole_run(case)
        except TooSlow:
            self._runs.pop((case, False), None)
            return False
        return True

    def evaluations(self, spec: Specification) -> list[Evaluation]:
        return in_each_case(
            spec, lambda case: assess(self._network, spec, case, self.run(case)), self._affordable
        )

    def priced_evaluations(self, spec: Specification) -> list[Evaluation]:
        """The same, after the forced run where the forecast's halts: part of a run has no cost."""
        forced = [assess(self._network, spec, FORECAST, self.whole_run())] if self.failure else []
        return forced + self.evaluations(spec)

    @property
    def failure(self) -> str:
        return self.run().failure

    @property
    def sound(self) -> bool:
        return not findings.faults(assess(self._network, self._spec, FORECAST, self.run()))

    @property
    def has_slopes(self) -> bool:
        """Whether a descent can steer by every limit."""
        limits = assess(self._network, self._spec, FORECAST, self.run()).limits
        return all(limit.has_slope for limit in limits)

    @cached_property
    def timelines(self) -> dict[str, Timeline]:
        found = assess(self._network, self._spec, FORECAST, self.whole_run()).timelines
        return {rules.id: timeline for rules, timeline in zip(self._spec.links, found, strict=True)}

    def score(self, spec: Specification) -> Score:
        return score(self.evaluations(spec))

    def violations(self, spec: Specification) -> tuple[Check, ...]:
        return tuple(check for check in findings.checks(self.evaluations(spec)) if not check.ok)

    def most_starts(self) -> dict[str, int]:
        return {rules.id: rules.most_starts(self.timelines[rules.id]) for rules in self._spec.links}

    def excusing(self, spec: Specification) -> Specification:
        """Only the forecast counts: what this model would do in a scenario allows nothing."""
        if self.whole_run().failure:
            return spec
        coarse, fine = assess(self._network, self._spec, FORECAST, self.whole_run()), Case(fine=True)
        if self.failure:  # What a run does after it is forced on is in doubt, so it cannot allow more.
            times = np.append(self.run().times[:-1], spec.horizon)
            until_the_halt = replace(self.run(), times=times, failure="")
            known = [coarse, assess(self._network, self._spec, FORECAST, until_the_halt)]
            return replace(
                spec, excuses=dict.fromkeys((FORECAST, fine), combined_excuses(known, in_all=True))
            )
        either = [coarse]
        if fine in spec.cases and self._affordable(fine) and not self.run(fine).failure:
            either.append(assess(self._network, self._spec, fine, self.run(fine)))
        excuses = {FORECAST: coarse.to_excuse(), fine: combined_excuses(either, in_all=False)}
        return replace(spec, excuses=excuses)

    def headroom(self, spec: Specification) -> Headroom | None:
        """None if the time runs out."""
        with suppress(OutOfBudget):
            return findings.headroom(partial(self._opened(spec).evaluate, {}))
        return None

    def ages(self, seconds: float) -> dict[str, Age]:
        """Those of the tanks in service, unless most of them would not settle in so long."""
        run, network = self.whole_run(), self._network
        in_service = ~idle(network, run)
        if not in_service.any():
            return {}
        age = HOUR * float(np.median(residence_times(network, run, network.tank_ids)[in_service]))
        repeats = max(FEWEST_REPEATS, REPEATS_PER_AGE * age / self._spec.horizon)
        if repeats * _AGE_REPEAT_SHARE * self._run_seconds > seconds:
            return {}
        found = self._evaluator.ages({}, np.where(in_service, inf, 0), time.time() + seconds)
        ages = map(Age, found.hours.round(2).tolist(), found.settled.tolist())
        known = in_service * found.settled[in_service].any()
        return dict(compress(zip(network.tank_ids, ages, strict=True), known))

    def baseline(self, spec: Specification) -> tuple[Baseline | None, list[str]]:
        """These figures as today's, with every fault listed, and a note if the run halts."""
        endless = self.whole_run().failure
        outcome = "so it has no cost" if endless else "so its cost is from a run forced to go on"
        notes = [f"Under today's controls {self.failure}, {outcome}."] if self.failure else []
        evaluations = self.priced_evaluations(spec.excusing_only_end_levels())
        return None if endless else findings.baseline(evaluations, self._network), notes


def suggested_limit(one_run: float, verification: float) -> float:
    """Enough for a search to return a part of the saving: a round number of seconds."""
    seconds = _RUNS_FOR_A_SAVING * one_run + _VERIFICATIONS_FOR_A_SAVING * verification
    unit = 10 ** max(floor(log10(max(seconds, 1))) - 1, 0)
    return float(ceil(seconds / unit) * unit)
