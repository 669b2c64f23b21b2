"""Keep the next hours of the running plan, unless changing them brings a real gain."""

from dataclasses import replace

from pumpsched._util.clock import HOUR
from pumpsched.decisions.schedule import Schedule, Timeline, spliced
from pumpsched.planning import shares
from pumpsched.planning.found import Found
from pumpsched.planning.timed import TimedControls
from pumpsched.problem.switching import conformed
from pumpsched.search.budget import Budget
from pumpsched.search.stopping import WhenFeasible
from pumpsched.search.task import Candidate
from pumpsched.study.periods import joined
from pumpsched.study.specification import LinkRules, Specification

_NEXT_HOURS = 4 * HOUR
_REAL_GAIN = 0.01  # Of the plan's cost.


def steadied(found: Found, controls: TimedControls, budget: Budget) -> Found:
    """What is not kept is made simpler, as a first plan is."""
    instance, spec, best = found.instance, found.spec, found.best
    if best is None or not best.score.feasible:
        return found
    simplifies = bool(best.schedule) and controls.can_simplify(budget)

    def simpler(plan: Candidate, limits: Specification, until: int = 0) -> Candidate:
        if not simplifies:
            return plan
        new = controls.simplified(limits, plan, budget.share(1 - shares.BEFORE_SIMPLIFYING))
        return new if _start(new.schedule, until) == _start(plan.schedule, until) else plan

    hold = min(_NEXT_HOURS, instance.running_until, spec.horizon)
    if spec.limits.recoveries or hold <= 0:
        return found.with_best(simpler(best, spec))
    old = {link: instance.running_plan.get(link, new) for link, new in best.schedule.items()}
    cheap_enough = WhenFeasible(cost_at_most=best.score.cost + _REAL_GAIN * abs(best.score.cost))
    fixed = replace(spec, links=tuple(_fixed(r, old[r.id], hold) if r.id in old else r for r in spec.links))
    kept = best if _start(old, hold) == _start(best.schedule, hold) else None
    if not kept and len(old) == len(spec.scheduled):
        kept = controls.scored(conformed(fixed, old, spec.resolution), fixed)
    searching = budget.share(shares.HOLDING_THE_PLAN)
    if not cheap_enough.accepts(kept) and controls.has_time_to_search(searching):
        mixed = {link: spliced(old[link], new, hold) for link, new in best.schedule.items()}
        held = controls.aside().starting_from(mixed)
        searched = held.search(fixed, [kept] if kept else [], searching, cheap_enough).best
        kept = min(filter(None, (kept, searched)), key=lambda each: each.score, default=None)
    then = spec.clock.text(hold)
    if kept and cheap_enough.accepts(kept):
        best, note = simpler(kept, fixed, hold), f"The previous plan is kept until {then}."
        if _start(best.schedule, hold) != _start(old, hold):
            note = f"The previous plan's starts and stops are kept until {then}, but not its settings."
    else:
        best, why = simpler(best, spec), "no way was found to keep every limit otherwise"
        if kept and kept.score.feasible:
            why = f"that saves {kept.score.cost - best.score.cost:,.2f}"
        note = f"The previous plan is changed before {then}: {why}."
    return replace(found.with_best(best), notes=(*found.notes, note))


def _start(schedule: Schedule, hold: int) -> dict[str, Timeline]:
    return {link: Timeline.from_pieces(hold, timeline.pieces) for link, timeline in schedule.items()}


def _fixed(rules: LinkRules, old: Timeline, hold: int) -> LinkRules:
    spells = list(Timeline.from_runs(hold, old.runs).spells())
    return replace(
        rules,
        must_run=joined([*rules.must_run, *((start, end) for start, end, on in spells if on)]),
        out_of_service=joined(
            [*rules.out_of_service, *((start, end) for start, end, on in spells if not on)]
        ),
    )
