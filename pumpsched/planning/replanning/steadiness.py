"""Keep the next hours of the running plan, unless changing them brings a real gain."""

from dataclasses import replace

from pumpsched._util.clock import HOUR
from pumpsched.decisions.schedule import Schedule, Timeline, spliced
from pumpsched.planning.replanning.concessions import ControlsFor, Found
from pumpsched.problem.switching import conformed
from pumpsched.search.driver import Driver
from pumpsched.search.task import Candidate
from pumpsched.study.periods import joined
from pumpsched.study.specification import LinkRules

_NEXT_HOURS = 4 * HOUR
_REAL_GAIN = 0.01  # Of the plan's cost.
_SHARE = 0.25  # Of the budget that is left.


def steadied(found: Found, controls_for: ControlsFor, driver: Driver) -> Found:
    instance, spec, best = found.instance, found.spec, found.best
    hold = min(_NEXT_HOURS, instance.running_until, spec.horizon)
    if best is None or not best.score.feasible or spec.limits.recoveries or hold <= 0:
        return found
    old = {link: instance.running_plan.get(link, new) for link, new in best.schedule.items()}
    then = spec.clock.text(hold)
    unchanged = f"The previous plan is kept until {then}."
    if _start(old, hold) == _start(best.schedule, hold):
        return replace(found, notes=(unchanged,))
    enough = best.score.cost + _REAL_GAIN * abs(best.score.cost)

    def will_do(each: Candidate | None) -> bool:
        return each is not None and each.score.feasible and each.score.cost <= enough

    fixed = replace(spec, links=tuple(_fixed(r, old[r.id], hold) if r.id in old else r for r in spec.links))
    mixed = {link: spliced(old[link], new, hold) for link, new in best.schedule.items()}
    with driver.spending_at_most(_SHARE):
        controls = controls_for(replace(instance, warm_start=mixed))
        kept: Candidate | None = None
        if len(old) == len(spec.scheduled):
            whole = conformed(fixed, old, spec.resolution)
            kept = Candidate(whole, controls.replay(Candidate(whole, best.score)).score(fixed))
        if not will_do(kept):
            searched = controls.search(fixed, [kept] if kept else [], will_do)
            kept = min(filter(None, (kept, searched)), key=lambda each: each.score, default=None)
    if kept and will_do(kept):
        if _start(kept.schedule, hold) != _start(old, hold):
            unchanged = f"The previous plan's starts and stops are kept until {then}, but not its settings."
        return replace(found, best=kept, notes=(unchanged,))
    why = (
        f"that saves {kept.score.cost - best.score.cost:,.2f}"
        if kept and kept.score.feasible
        else "no way was found to keep every limit otherwise"
    )
    return replace(found, notes=(f"The previous plan is changed before {then}: {why}.",))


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
