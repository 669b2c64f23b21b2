"""Make a job ready to be searched: run today's controls, then take the pumps from them."""

from dataclasses import dataclass

from pumpsched.errors import InputError
from pumpsched.job import Job, with_usual_speeds
from pumpsched.model.document import Document
from pumpsched.model.edits import with_schedule
from pumpsched.problem.judge import Problem
from pumpsched.schedule import Schedule
from pumpsched.today import Today


@dataclass(frozen=True)
class Prepared:
    today: Today
    blank: Document
    """The model to hand back, lacking only the schedule."""
    problem: Problem

    def written(self, schedule: Schedule) -> Document:
        return with_schedule(self.blank, schedule, self.problem.plant.followers)


def require_pumps(job: Job) -> None:
    name = job.document.name
    if not job.network.pumps:
        raise InputError(f"{name}: the model has no pumps, so there is nothing to schedule. Check [PUMPS].")
    for rules in job.brief.pumps:
        by_choice = rules.id in job.study.links or job.study.for_pump(rules.id).own_controls
        if not rules.scheduled and not by_choice:
            job.notes.append(f"Pump {rules.id} serves no tank, so it stays under its own controls.")


def prepare(job: Job) -> Prepared:
    """Also completes the job's brief with what today's run shows: usual speeds and, if asked, excuses."""
    job.to_hand_back()  # Refuses a horizon that the step does not divide, before anything runs.
    today = Today(job)
    job.brief = with_usual_speeds(job, today.seconds_by_speed())
    if job.brief.limits.end_levels == "as-today":
        job.brief = today.excusing(job.brief)
    return Prepared(today, *job.to_schedule([rules.id for rules in job.brief.scheduled]))
