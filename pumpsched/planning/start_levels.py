"""First levels that the search chooses, for a plan that repeats.

The tanks in service are put half full, so that the file's levels have no say. The linear program then
chooses levels to which each tank returns. A short search from those gives a better table, and so better
levels. The cheapest of a few such rounds goes on to the full search. A tank that the program cannot bring
back to any level keeps the model's.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from pumpsched._util.wording import listed, sentence
from pumpsched.decisions.schedule import Schedule
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Tank
from pumpsched.planning import shares
from pumpsched.planning.baseline import with_baseline
from pumpsched.planning.controls import PlanRequest
from pumpsched.planning.defaults import loosened_defaults
from pumpsched.planning.instance import Instance
from pumpsched.planning.timed import TimedControls
from pumpsched.problem.relaxation import FreeLevels, Relaxation
from pumpsched.search.budget import Budget
from pumpsched.search.task import Candidate
from pumpsched.search.triggers.encoding import working_range
from pumpsched.study.specification import Specification

_ROUNDS = 3
_NOTABLE_CHANGE = 0.02  # Of a tank's range.
_WORTH_SAYING = 0.02  # Of the cost.


def has_free_levels(instance: Instance) -> bool:
    """A plan that follows another aims at the levels which the first one chose."""
    return instance.study.limits.start_levels == "free" and not instance.running_plan


def require_free_levels(instance: Instance, method: str) -> None:
    study, flag = instance.study, "--start-levels free"
    if study.controls != "timed" or method != "auto":
        raise InputError(
            f"{flag} is for the default search for clock times. Drop it, or --controls and --method."
        )
    if study.now.levels or study.now.time is not None:
        raise InputError(f"{flag} is for a plan that repeats, and not for one from now. Drop one.")
    if study.limits.end_levels not in (None, "each") or instance.spec.limits.end_targets:
        raise InputError(f"{flag} ends each tank where it began. Drop it, or end_levels and each end_level.")


def with_chosen_levels(request: PlanRequest, as_read: Instance, budget: Budget) -> PlanRequest:
    """`as_read` is the instance before today's run completed it."""
    best = _starting_at(request, as_read, {}, left_alone=())
    # A full tank may be idle only because it is full. One that is idle now is out of service.
    if left_alone := best.instance.spec.idle_tanks:
        best = _starting_at(request, as_read, {}, left_alone)
    levels = _levels_near(best, best.today.timelines, budget)
    if draining := levels.draining - left_alone if levels else frozenset():
        left_alone |= draining
        best = _starting_at(request, as_read, {}, left_alone)
        levels = _levels_near(best, best.today.timelines, budget)
    found: Candidate | None = None
    for rounds_left in reversed(range(_ROUNDS)):
        share = budget.share(shares.TRYING_LEVELS)
        has_room = share.runs_left() >= 1 and TimedControls(best).has_time_to_search(share)
        if levels is None or request.runner.aborted or not has_room:
            break
        tried = _starting_at(request, as_read, levels.by_tank, left_alone)
        controls = TimedControls(tried).aside()
        if found:
            controls = controls.starting_from(found.schedule)
        outcome = controls.search(_limits(tried), [], share)
        if found is None or (outcome.best and outcome.best.score < found.score):
            best, found = tried, outcome.best
        levels = _levels_near(tried, outcome.best.schedule, budget) if outcome.best and rounds_left else None
    notes = (
        *best.instance.notes,
        *_cannot_be_refilled(draining),
        *_how_to_get_there(as_read, best.instance),
        *_without_reserve(best.instance),
    )
    warm_start = found.schedule if found else as_read.warm_start
    return replace(best, instance=replace(best.instance, notes=notes, warm_start=warm_start))


def _levels_near(request: PlanRequest, near: Schedule, budget: Budget) -> FreeLevels | None:
    controls = TimedControls(request).aside()
    return controls.free_levels(_limits(request), near, budget)


def _limits(request: PlanRequest) -> Specification:
    """A tank that keeps the model's level need only end as it does today."""
    spec = request.instance.spec
    all_are_free = {*spec.free_tanks, *spec.idle_tanks} >= {*request.instance.network.tank_ids}
    return spec if all_are_free else loosened_defaults(request.today, spec)


def _starting_at(
    request: PlanRequest, as_read: Instance, levels: Mapping[str, float], left_alone: Collection[str]
) -> PlanRequest:
    """Today's controls start from the same levels. A tank that is not among them starts half full."""
    spec = request.instance.spec

    def level(tank: Tank) -> float:
        low, high = working_range(tank, spec.limits)  # A plan could hardly end right on a limit.
        return round(min(max(levels.get(tank.id, (low + high) / 2), low), high), 2)

    chosen = {tank.id: level(tank) for tank in as_read.network.tanks if tank.id not in left_alone}
    instance, today = with_baseline(as_read.starting_at(chosen), request.today.deadline)
    today.recheck_by = request.today.recheck_by
    instance = replace(instance, spec=replace(instance.spec, free_tanks=frozenset(chosen)))
    return replace(request, instance=instance, today=today)


def _cannot_be_refilled(tanks: Collection[str]) -> Iterator[str]:
    if tanks:
        kept = sentence(sorted(tanks), "Tank", "starts as in the model.", "start as in the model.")
        yield f"{kept} No first level was found that the pumps can bring back each day."


def _how_to_get_there(as_read: Instance, chosen: Instance) -> Iterator[str]:
    unit = as_read.network.units.length
    pairs = zip(as_read.network.tanks, chosen.network.tanks, strict=True)
    moved = [
        f"{new.id} at {new.level:.2f} {unit} (the model has {old.level:.2f})"
        for old, new in pairs
        if abs(new.level - old.level) > _NOTABLE_CHANGE * old.range
    ]
    if moved:
        yield (
            f"The plan starts and ends with tank {listed(moved)}. Today's controls are run from the same "
            "levels. To get there, plan once from the present levels, with --previous THIS_FOLDER "
            "--levels FILE: that plan ends at these levels."
        )


def _without_reserve(instance: Instance) -> Iterator[str]:
    spec = instance.spec
    kept_clear = {*spec.limits.reserves, *spec.idle_tanks}
    if tanks := [tank for tank in instance.network.tank_ids if tank not in kept_clear]:
        lacking = sentence(tanks, "Tank", "has no reserve.", "have no reserve.")
        yield f"{lacking} A low tank costs less to fill, so free levels can be close to empty. Set a reserve."


def free_levels_notes(instance: Instance, relaxation: Relaxation | None, cost: float) -> Iterator[str]:
    """For a plan that repeats, and whose levels were not free."""
    free, limits = relaxation and relaxation.free_levels, instance.study.limits
    could_be_free = limits.start_levels == "model" and limits.end_levels in (None, "each")
    if free and could_be_free and instance.repetition.week and cost and free.gain > _WORTH_SAYING * abs(cost):
        yield f"With --start-levels free, other first levels may cost about {free.gain / abs(cost):.0%} less."
