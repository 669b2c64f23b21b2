"""From a job to proved triggers, compared over a week with today's controls and a timed schedule."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil, inf

from pumpsched import findings
from pumpsched.clock import MINUTE
from pumpsched.fallback import (
    Fallback,
    GiveUp,
    allowing_starts,
    beside_today,
    note_giving_way,
    note_keeping_today,
)
from pumpsched.job import Job, with_usual_speeds
from pumpsched.model.document import Document
from pumpsched.model.edits import with_times
from pumpsched.model.private_copy import private_copy
from pumpsched.model.trigger_rules import with_triggers
from pumpsched.problem.judge import Score
from pumpsched.problem.rehearsal import Terms
from pumpsched.proof import Proof
from pumpsched.record import Improvement
from pumpsched.result import Result
from pumpsched.search.loop import INTERRUPTED, Search
from pumpsched.search.trigger_search import Dials, TriggerSearch, Tuned, week_score
from pumpsched.today import Today
from pumpsched.trigger import Triggers
from pumpsched.triggering.layout import first_triggers, require_triggerable, tank_notes
from pumpsched.triggering.week import Replay, for_a_week, most_starts, terms_for

_TIMED_SHARE = 0.2
"""Of the budget, for the timed schedule that triggers are compared with."""


def solve_for_triggers(
    job: Job, budget: Search, method: str, seed: int, solve_timed: Callable[[Job, Search], Result]
) -> Result:
    require_triggerable(job, method)
    tell, most = budget.on_progress, budget.most_simulations
    first = replace(
        budget,
        deadline=budget.started + _TIMED_SHARE * (budget.deadline - budget.started),
        most_simulations=ceil(_TIMED_SHARE * most) if most < inf else inf,
        on_progress=lambda used, _: tell(_TIMED_SHARE * used, None),
        improvements=[],
    )
    timed = solve_timed(replace(job, notes=list(job.notes)), first)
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
    result = _Tuning(job, search, seed).result(timed)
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
    job: Job
    search: Search
    seed: int

    def __post_init__(self) -> None:
        job = self.job
        self.today = Today(job)
        job.brief = with_usual_speeds(job, self.today.seconds_by_speed())
        self.first = first_triggers(job, self.today.timelines)
        self.blank, self.problem = job.to_schedule(self.first)
        self.followers = self.problem.plant.followers
        # Rules act only at a rule step. Those that the model keeps may need a shorter one.
        own_step = job.network.times.rule_step if self.blank.section("RULES") else MINUTE
        self.blank = with_times(self.blank, rule_step=min(own_step, MINUTE, job.brief.step))
        self.today_week = Replay(job, job.to_hand_back())

    def result(self, timed: Result) -> Result:
        job = self.job
        strict = terms_for(job.brief, self.today_week)
        timed_week = Replay(job, timed._document)
        timed_week.outcomes(strict)  # Now, while the search can still make up for the time.
        self.search.deadline -= (len(strict) + 1) * self.today.proof_seconds(job.brief)
        fallback = self._fallback(strict)
        self.search.started = time.time()  # The replays so far are no reason to lose patience.
        terms, best = fallback.search(job, self.search, self._search)
        replay, triggers = self._prove(terms, best)
        if not (beyond := replay.violations(strict)):
            terms = strict
        elif not replay.violations(terms):
            note_giving_way(job, "No triggers as good were found", [check.message for check in beyond])
        baseline = self.today.baseline(terms[0])
        result = Proof(job, replay.document, terms[0]).result(
            "optimized.inp", triggers, timed._record.command
        )
        result = replay.added_to(result, terms, triggers, today=self.today_week, timed=timed_week)
        return beside_today(result, baseline)

    def _fallback(self, strict: Terms) -> Fallback[Terms]:
        today = self.today_week.outcomes(strict)
        starts = most_starts(today[0].verdicts)
        return Fallback(
            strict,
            tuple(allowing_starts(self.job, brief, starts) for brief in strict),
            self.today_week.excusing,
            today_is_feasible=not any(each.miss for each in today),
            today_is_sound=not any(findings.faults(verdict) for verdict in today[0].verdicts),
            todays_cost=self._today_score(strict).cost,
        )

    def _search(self, terms: Terms, also: Tuned | None, give_up: GiveUp) -> Tuned | None:
        if not self.first:
            return None
        model = private_copy(for_a_week(self.job, self._written(self.first)))
        problem = replace(self.problem, plant=replace(self.problem.plant, model=model), brief=terms[0])
        starts = [self.first, *([also.triggers] if also else [])]
        method = TriggerSearch(
            Dials(problem, self.first), terms, starts, self.today_week.refill_price, self.seed
        )
        best = self.search.run(problem, method, give_up)
        return best if isinstance(best, Tuned) else None

    def _written(self, triggers: Triggers) -> Document:
        return with_triggers(self.blank, triggers, self.followers, self.job.network.link_kinds)

    def _today_score(self, terms: Terms) -> Score:
        return week_score(self.today_week.outcomes(terms), self.today_week.refill_price)

    def _prove(self, terms: Terms, best: Tuned | None) -> tuple[Replay, Triggers]:
        """Replay the best triggers, unless today's controls hold all week and are no dearer."""
        job, today = self.job, self._today_score(terms)
        if best and not (today.feasible and today <= best.score):
            replay = Replay(job, self._written(best.triggers))
            halts = replay.outcomes(terms)[0].verdicts[0].run.failure
            if not (replay.violations(terms) and (today.feasible or halts)):
                job.notes += tank_notes(job)
                return replay, best.triggers
        why = "No cheaper triggers were found" if today.feasible else "No triggers were found that run"
        note_keeping_today(job, why)
        return self.today_week, {}
