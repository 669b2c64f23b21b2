"""From an instance to verified triggers, compared over a week with today's controls and a timed schedule."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil, inf

from pumpsched._util.clock import MINUTE
from pumpsched.decisions.trigger import Triggers
from pumpsched.model.document import Document
from pumpsched.model.edits import with_times
from pumpsched.model.private_copy import private_copy
from pumpsched.model.trigger_rules import with_triggers
from pumpsched.planning.instance import Instance, with_usual_speeds
from pumpsched.planning.relaxation import (
    Fallback,
    GiveUp,
    allowing_starts,
    beside_today,
    note_giving_way,
    note_keeping_today,
)
from pumpsched.planning.today import Today
from pumpsched.planning.triggers.layout import first_triggers, require_triggerable, tank_notes
from pumpsched.planning.triggers.week import Replay, for_a_week, most_starts, specs_for
from pumpsched.planning.verification import Verification
from pumpsched.problem.evaluator import Score
from pumpsched.problem.multi_day import DailySpecs
from pumpsched.result import Result
from pumpsched.results import findings
from pumpsched.results.record import Improvement
from pumpsched.search.driver import INTERRUPTED, Driver
from pumpsched.search.trigger_levels import LevelEncoding, TriggerCandidate, TriggerSearch, week_score

_TIMED_SHARE = 0.2
"""Of the budget, for the timed schedule that triggers are compared with."""


def solve_for_triggers(
    instance: Instance,
    budget: Driver,
    method: str,
    seed: int,
    solve_timed: Callable[[Instance, Driver], Result],
) -> Result:
    require_triggerable(instance, method)
    tell, most = budget.on_progress, budget.most_simulations
    first = replace(
        budget,
        deadline=budget.started + _TIMED_SHARE * (budget.deadline - budget.started),
        most_simulations=ceil(_TIMED_SHARE * most) if most < inf else inf,
        on_progress=lambda used, _: tell(_TIMED_SHARE * used, None),
        improvements=[],
    )
    timed = solve_timed(replace(instance, notes=list(instance.notes)), first)
    if first.stopped == INTERRUPTED:
        budget.stopped = INTERRUPTED
        return timed._with(
            notes=(*timed._record.notes, "Interrupted before triggers were tried: this is timed.")
        )
    search = replace(
        budget,
        most_simulations=most - first.simulations,
        on_progress=lambda used, cost: tell(_TIMED_SHARE + (1 - _TIMED_SHARE) * used, cost),
    )
    result = _Tuning(instance, search, seed).result(timed)
    budget.stopped, delay = search.stopped, search.started - budget.started
    return result._with(
        method=method,
        seed=seed,
        simulations=first.simulations + search.simulations,
        seconds=time.time() - budget.started,
        stopped=search.stopped,
        progress=tuple(
            Improvement(delay + seconds, first.simulations + simulations, cost)
            for seconds, simulations, cost in search.improvements
        ),
    )


@dataclass
class _Tuning:
    instance: Instance
    search: Driver
    seed: int

    def __post_init__(self) -> None:
        instance = self.instance
        self.today = Today(instance)
        instance.spec = with_usual_speeds(instance, self.today.seconds_by_speed())
        self.first = first_triggers(instance, self.today.timelines)
        self.blank, self.problem = instance.to_schedule(self.first)
        self.followers = self.problem.plant.followers
        # Rules act only at a rule step. Those that the model keeps may need a shorter one.
        own_step = instance.network.times.rule_step if self.blank.section("RULES") else MINUTE
        self.blank = with_times(self.blank, rule_step=min(own_step, MINUTE, instance.spec.step))
        self.today_week = Replay(instance, instance.to_hand_back())

    def result(self, timed: Result) -> Result:
        instance = self.instance
        strict = specs_for(instance.spec, self.today_week)
        timed_week = Replay(instance, timed._document)
        timed_week.outcomes(strict)  # Now, while the search can still make up for the time.
        self.search.deadline -= (len(strict) + 1) * self.today.verification_seconds(instance.spec)
        fallback = self._fallback(strict)
        self.search.started = time.time()  # The replays so far are no reason to lose patience.
        specs, best = fallback.search(instance, self.search, self._search)
        replay, triggers = self._verify(specs, best)
        if not (beyond := replay.violations(strict)):
            specs = strict
        elif not replay.violations(specs):
            note_giving_way(instance, "No triggers as good were found", [check.message for check in beyond])
        baseline = self.today.baseline(specs[0])
        result = Verification(instance, replay.document, specs[0]).result(
            "optimized.inp", triggers, timed._record.command
        )
        result = replay.added_to(result, specs, triggers, today=self.today_week, timed=timed_week)
        return beside_today(result, baseline)

    def _fallback(self, strict: DailySpecs) -> Fallback[DailySpecs]:
        today = self.today_week.outcomes(strict)
        starts = most_starts(today[0].evaluations)
        return Fallback(
            strict,
            tuple(allowing_starts(self.instance, spec, starts) for spec in strict),
            self.today_week.relaxing,
            today_is_feasible=not any(each.violation for each in today),
            today_is_sound=not any(findings.faults(evaluation) for evaluation in today[0].evaluations),
            todays_cost=self._today_score(strict).cost,
        )

    def _search(
        self, specs: DailySpecs, also: TriggerCandidate | None, give_up: GiveUp
    ) -> TriggerCandidate | None:
        if not self.first:
            return None
        model = private_copy(for_a_week(self.instance, self._written(self.first)))
        problem = replace(self.problem, plant=replace(self.problem.plant, model=model), spec=specs[0])
        starts = [self.first, *([also.triggers] if also else [])]
        method = TriggerSearch(
            LevelEncoding(problem, self.first), specs, starts, self.today_week.refill_price, self.seed
        )
        best = self.search.run(problem, method, give_up)
        return best if isinstance(best, TriggerCandidate) else None

    def _written(self, triggers: Triggers) -> Document:
        return with_triggers(self.blank, triggers, self.followers, self.instance.network.link_kinds)

    def _today_score(self, specs: DailySpecs) -> Score:
        return week_score(self.today_week.outcomes(specs), self.today_week.refill_price)

    def _verify(self, specs: DailySpecs, best: TriggerCandidate | None) -> tuple[Replay, Triggers]:
        """Replay the best triggers, unless today's controls hold all week and are no dearer."""
        instance, today = self.instance, self._today_score(specs)
        if best and not (today.feasible and today <= best.score):
            replay = Replay(instance, self._written(best.triggers))
            halts = replay.outcomes(specs)[0].evaluations[0].run.failure
            if not (replay.violations(specs) and (today.feasible or halts)):
                instance.notes += tank_notes(instance)
                return replay, best.triggers
        why = "No cheaper triggers were found" if today.feasible else "No triggers were found that run"
        note_keeping_today(instance, why)
        return self.today_week, {}
