"""Price and check a model as it is, or with a given schedule."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from pumpsched._util.tables.frames import as_file
from pumpsched.decisions.schedule import Timeline
from pumpsched.decisions.set_points_csv import holds_set_points
from pumpsched.errors import InputError
from pumpsched.planning.baseline import with_idle_tanks
from pumpsched.planning.command import command_line
from pumpsched.planning.given_schedule import AGE_SECONDS, following, saved_plan, with_alternatives
from pumpsched.planning.instance import Instance
from pumpsched.planning.loading import open_instance
from pumpsched.planning.protection_notes import overruled_notes
from pumpsched.planning.replay import Replay
from pumpsched.planning.triggers.days import left_to_run
from pumpsched.planning.triggers.set_points import evaluate_set_points
from pumpsched.planning.triggers.week import checked_for_a_week
from pumpsched.planning.verification import Verified, as_result, require_an_end, verify, with_verdict
from pumpsched.result import Result
from pumpsched.study.reader import StudySource
from pumpsched.study.specification import Specification


def evaluate(
    network: Any = None,
    study: StudySource = None,
    *,
    schedule: Any = None,
    plan: Result | str | PathLike[str] | None = None,
    **options: Any,
) -> Result:
    """Simulate a model, price the run, and hold it against the study's limits.

    `network` is a path, the name of one of WNTR's networks, or a WaterNetworkModel; `study` is a path or
    a mapping of the same keys; `options` are the flags' names. The pumps named in `schedule`, a
    schedule.csv or a frame, follow it and not their own controls. The result's `alternatives` then has
    today's controls and the `plan` of which it is an edit: by default, the result saved in its folder.
    `schedule` may also be a set-points.csv.

    With no study, only the run's physical soundness is checked, over the model's own duration and steps
    or, with a schedule, those that `optimize` would use.
    """
    file = None if schedule is None else as_file(schedule, "schedule")
    has_set_points = file is not None and holds_set_points(file)
    if plan is not None and (file is None or has_set_points):
        raise InputError("--plan is for an edit of a timed schedule. Give that with --schedule.")
    if file and has_set_points:
        return evaluate_set_points(network, study, file, options)
    instance = open_instance(
        network,
        study,
        options,
        own_times=study is None and schedule is None,
        default_limits=study is not None,
    )
    document, timelines, notes = instance.today(), dict[str, Timeline](), list[str]()
    if file:
        instance = replace(instance, inputs=(*instance.inputs, Path(file).absolute()))
        document, timelines, notes = following(instance, file)
    spec, original = instance.spec, instance
    if spec.limits.end_levels == "as-today":
        original = _original(instance, network, study, options)
        spec = _as_today(instance, original, changed=schedule is not None)
    command = command_line(
        "evaluate", network, {"study": study, "schedule": schedule, "plan": plan, **options}
    )
    replay = Replay(instance, document)
    require_an_end(document, replay.run())
    spec, exempted = with_idle_tanks(instance.network, spec, replay.run())
    notes += [*exempted, *overruled_notes(spec, timelines, replay.timelines)]
    given = verify(
        instance, replay, spec, scheduled=timelines, command=command, notes=notes, model_file="evaluated.inp"
    )
    given = given.changed(ages=given.record.ages | replay.ages(AGE_SECONDS))
    if file:
        given = with_alternatives(given, instance, original, spec, saved_plan(plan, file, given.record))
    if instance.study.controls == "timed":
        record = with_verdict(given.record, replay, spec)
    else:
        record = checked_for_a_week(given, left_to_run(instance), left_to_run(original))
    return as_result(Verified(record, replay), instance)


def _original(instance: Instance, network: Any, study: StudySource, options: dict[str, Any]) -> Instance:
    """Today is the study's own model."""
    original = (
        open_instance(None, study, options) if network is not None and instance.study.network else instance
    )
    return original if original.network.tank_ids == instance.network.tank_ids else instance


def _as_today(instance: Instance, original: Instance, changed: bool) -> Specification:
    """A model is held to its own end levels, but its own faults allow it nothing."""
    spec = Replay(original, original.today()).excusing(instance.spec)
    return (
        spec
        if changed or original.document.lines != instance.document.lines
        else spec.excusing_only_end_levels()
    )
