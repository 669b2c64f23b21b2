"""Make an instance ready to be searched: run today's controls, then take the pumps from them."""

from dataclasses import dataclass

from pumpsched.decisions.schedule import Schedule
from pumpsched.errors import InputError
from pumpsched.model.document import Document
from pumpsched.model.edits import with_schedule
from pumpsched.planning.instance import Instance, with_usual_speeds
from pumpsched.planning.today import Today
from pumpsched.problem.evaluator import Problem


@dataclass(frozen=True)
class Prepared:
    today: Today
    blank: Document
    """The model to hand back, lacking only the schedule."""
    problem: Problem

    def written(self, schedule: Schedule) -> Document:
        return with_schedule(self.blank, schedule, self.problem.plant.followers)


def require_pumps(instance: Instance) -> None:
    name = instance.document.name
    if not instance.network.pumps:
        raise InputError(f"{name}: the model has no pumps, so there is nothing to schedule. Check [PUMPS].")
    for rules in instance.spec.pumps:
        by_choice = rules.id in instance.study.links or instance.study.for_pump(rules.id).own_controls
        if not rules.scheduled and not by_choice:
            instance.notes.append(f"Pump {rules.id} serves no tank, so it stays under its own controls.")


def prepare(instance: Instance) -> Prepared:
    """Also completes the specification with what today's run shows."""
    instance.to_hand_back()  # Refuses a horizon that the step does not divide, before anything runs.
    today = Today(instance)
    instance.spec = with_usual_speeds(instance, today.seconds_by_speed())
    if instance.spec.limits.end_levels == "as-today":
        instance.spec = today.relaxing(instance.spec)
    return Prepared(today, *instance.to_schedule([rules.id for rules in instance.spec.scheduled]))
