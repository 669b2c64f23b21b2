"""A schedule that the user gives: written into the model, and set beside today and the plan that it edits."""

from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path

from pumpsched._util.files import InMemory
from pumpsched.decisions.schedule import Timeline
from pumpsched.decisions.schedule_csv import read_schedule
from pumpsched.errors import InputError
from pumpsched.model.document import Document
from pumpsched.planning.diagnosis.operation import draws_absurd_power
from pumpsched.planning.instance import Instance
from pumpsched.planning.protection_notes import obstacle_notes
from pumpsched.planning.replay import Replay
from pumpsched.planning.verification import Verified
from pumpsched.result import Result, schedule_file
from pumpsched.results import findings, result_json
from pumpsched.results.cautions import pressure_cautions
from pumpsched.results.record import OF_PLAN, OF_TODAY, Alternative, Record
from pumpsched.results.stored_water import net_saving
from pumpsched.study.specification import Specification

AGE_SECONDS = 2.0
"""For ages that no limit needs."""
_EVEN_TIMES = (
    "A schedule follows the wall clock only if it names the time in force, as in 'day 1 07:30 CET'. "
    "Otherwise its times advance evenly from the start."
)


def following(instance: Instance, file: Path) -> tuple[Document, dict[str, Timeline], list[str]]:
    """The model with a schedule in it, the timelines that it could take, and notes."""
    spec, pumps = instance.spec, instance.network.pump_ids
    found = read_schedule(file, pumps, spec.horizon, spec.clock_start, spec.clock_changes, valves=spec.valves)
    left = [rules.id for rules in spec.links if rules.id in found and rules.protections.obstacle]
    timelines = {link: timeline for link, timeline in found.items() if link not in left}
    released = instance.released(timelines)
    notes = [*obstacle_notes(spec, left), *released.notes, *[_EVEN_TIMES] * bool(spec.clock_changes)]
    return released.with_schedule(timelines), timelines, notes


def saved_plan(plan: Result | str | PathLike[str] | None, schedule: Path, given: Record) -> Path | None:
    """The schedule of the plan that was named or, if it fits, of the one in the schedule's folder."""
    if plan is not None:
        record = plan._record if isinstance(plan, Result) else result_json.read(Path(plan, "result.json"))
        return _schedule_of(record, given)
    if not isinstance(schedule, InMemory):
        with suppress(InputError):
            return _schedule_of(result_json.read(schedule.with_name("result.json")), given)
    return None


def _schedule_of(plan: Record, given: Record) -> Path:
    if plan.triggers or not plan.scheduled:
        raise InputError("--plan: that result has no timed schedule. Leave it out.")
    if (plan.horizon, plan.clock, set(plan.schedule)) != (given.horizon, given.clock, set(given.schedule)):
        raise InputError(
            "--plan: that result is for other pumps or other hours. "
            "Give the model, the study and the flags that it was made with."
        )
    return InMemory.holding(schedule_file(plan), "plan")


def with_alternatives(
    given: Verified, instance: Instance, original: Instance, spec: Specification, plan: Path | None
) -> Verified:
    """Each is replayed under the same prices and limits. One that cannot be run to its end is left out."""
    record, network, run = given.record, instance.network, given.replay.whole_run()
    replays = {OF_TODAY: Replay(original, original.today())}
    if plan and (planned := following(instance, plan)[0]).to_bytes() != given.replay.document.to_bytes():
        replays[OF_PLAN] = Replay(instance, planned)
    found = {}
    for name, replay in replays.items():
        if (theirs := replay.whole_run()).failure:
            continue
        limits = spec.excusing_only_end_levels() if name == OF_TODAY else spec
        operation = findings.operation(replay.priced_evaluations(limits), network)
        if record.ages:
            operation = replace(operation, ages=operation.ages | replay.ages(AGE_SECONDS))
        is_real = not (draws_absurd_power(run) or draws_absurd_power(theirs))
        saving = net_saving(network, (operation, theirs), (record, run)) if is_real else None
        found[name] = Alternative(**vars(operation), net_saving=saving)
        if name == OF_TODAY:
            given = given.changed(cautions=pressure_cautions(record, network, run, theirs))
    return given.changed(alternatives=found)
