"""Price and check a model as it is, or with a given schedule."""

from os import PathLike
from pathlib import Path
from typing import Any

from pumpsched.job import Job, open_job
from pumpsched.model.document import Document
from pumpsched.model.edits import with_schedule
from pumpsched.proof import Proof, command_line
from pumpsched.result import Result
from pumpsched.schedule import Schedule
from pumpsched.schedule_csv import read_schedule
from pumpsched.study.brief import Brief
from pumpsched.study.reader import StudySource
from pumpsched.today import Today
from pumpsched.triggering.week import checked_for_a_week


def evaluate(
    network: Any = None,
    study: StudySource = None,
    *,
    schedule: str | PathLike[str] | None = None,
    **options: Any,
) -> Result:
    """Simulate a model, price the run, and hold it against the study's limits.

    `network` is a path, the name of one of WNTR's networks, or a WaterNetworkModel; `study` is a path or
    a mapping of the same keys; `options` are the flags' names. The pumps named in `schedule`, a
    schedule.csv, follow it and not their own controls.

    With no study, only the run's physical soundness is checked, over the model's own duration and steps
    or, with a schedule, those that `optimize` would use.
    """
    job = open_job(
        network,
        study,
        options,
        own_times=study is None and schedule is None,
        default_limits=study is not None,
    )
    document, timelines = job.today(), {}
    if schedule is not None:
        timelines = read_schedule(
            Path(schedule), job.network.pump_ids, job.brief.horizon, job.brief.clock_start
        )
        job.inputs += (Path(schedule).absolute(),)
        document = scheduled_model(job, timelines)
    brief, original = job.brief, job
    if brief.limits.end_levels == "as-today":
        original = _original(job, network, study, options)
        brief = _as_today(job, original, changed=schedule is not None)
    command = command_line("evaluate", network, {"study": study, "schedule": schedule, **options})
    result = Proof(job, document, brief).result("evaluated.inp", timelines, command)
    if job.study.controls == "triggers":
        return checked_for_a_week(result, job, original)
    return result


def scheduled_model(job: Job, schedule: Schedule) -> Document:
    document, problem = job.to_schedule(schedule)
    return with_schedule(document, schedule, problem.plant.followers)


def _original(job: Job, network: Any, study: StudySource, options: dict[str, Any]) -> Job:
    """Today is the study's own model."""
    original = open_job(None, study, options) if network is not None and job.study.network else job
    return original if original.network.tank_ids == job.network.tank_ids else job


def _as_today(job: Job, original: Job, changed: bool) -> Brief:
    """A model cannot excuse its own faults, only its end levels."""
    brief = Today(original).excusing(job.brief)
    return (
        brief
        if changed or original.document.lines != job.document.lines
        else brief.excusing_only_end_levels()
    )
