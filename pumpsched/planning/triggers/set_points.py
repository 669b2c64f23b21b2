"""Evaluate set points that an operator has edited, beside today's controls."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pumpsched._util.clock import DAY, MINUTE
from pumpsched.decisions.set_points_csv import read_set_points
from pumpsched.decisions.trigger import Hours, Triggers
from pumpsched.planning.baseline import with_baseline
from pumpsched.planning.command import command_line
from pumpsched.planning.defaults import as_asked
from pumpsched.planning.hand_back import beside_today
from pumpsched.planning.instance import Instance
from pumpsched.planning.loading import open_site
from pumpsched.planning.protection_notes import obstacle_notes
from pumpsched.planning.replay import Replay
from pumpsched.planning.triggers.days import left_to_run, weeks_to_judge
from pumpsched.planning.triggers.layout import require_whole_days
from pumpsched.planning.triggers.week import WeekReplay, beside_unseen_weeks
from pumpsched.planning.verification import Verified, as_result, verify, with_verdict
from pumpsched.result import Result
from pumpsched.study.reader import StudySource, read_study
from pumpsched.study.specification import Specification


def evaluate_set_points(network: Any, study: StudySource, path: Path, options: Mapping[str, Any]) -> Result:
    """The pumps that the file names follow it, and are run for a week."""
    command = command_line("evaluate", network, {"study": study, "schedule": path, **options})
    if read_study(study, options).controls == "timed":
        options = {**options, "controls": "triggers"}
    instance = open_site(network, study, options).instance(default_limits=study is not None, to_repeat=True)
    require_whole_days(instance.spec)
    instance, today = with_baseline(replace(instance, inputs=(*instance.inputs, path.absolute())))
    instance = left_to_run(instance)
    triggers, notes = _read(path, instance, today)
    released = instance.released(triggers)
    ours, theirs = (
        WeekReplay(instance, each) for each in (released.with_triggers(triggers), instance.to_hand_back())
    )
    spec, first_day = as_asked(instance, theirs), Replay(instance, ours.document)
    plan = verify(
        instance,
        first_day,
        spec,
        scheduled=triggers,
        command=command,
        notes=(*notes, *released.notes),
        model_file="evaluated.inp",
    )
    record = with_verdict(ours.added_to(plan.record, spec, triggers, today=theirs), ours, spec)
    record = beside_unseen_weeks(record, instance, ours, theirs, *weeks_to_judge(instance, 0))
    return as_result(beside_today(Verified(record, first_day), instance, today, spec), instance)


def _read(path: Path, instance: Instance, today: Replay) -> tuple[Triggers, list[str]]:
    """The file's triggers, with what the model and the study say of each pump, and notes."""
    network, spec, found = instance.network, instance.spec, {}
    ends = {tank.id: (tank.min_level, tank.max_level) for tank in network.tanks}
    levels = {tank.id: tank.level for tank in network.tanks}
    given = read_set_points(path, network.pump_ids, ends, network.units.length)
    left = [rules.id for rules in spec.links if rules.id in given and rules.protections.obstacle]
    links = [rules for rules in spec.links if rules.id in given and rules.id not in left]
    interlocks = instance.interlocks([rules.id for rules in links])
    for rules in links:
        trigger = given[rules.id]
        found[rules.id] = replace(
            trigger,
            speed=rules.setting,
            starts_on=rules.before.on if rules.before else today.timelines[rules.id].on,
            bands=tuple(replace(b, price=_mean_price(spec, rules.id, b.hours)) for b in trigger.bands),
            interlocks=tuple(interlocks.in_words(rules.id)),
        ).starting(
            spec.clock_start, levels[trigger.tank], interlocks.starts(rules.id).allows(spec.clock_start)
        )
    return found, list(obstacle_notes(spec, left))


def _mean_price(spec: Specification, pump: str, hours: Hours) -> float:
    minutes = np.concatenate([np.arange(start, end, MINUTE) for start, end in hours])
    return round(float(spec.prices_for(pump).at((minutes - spec.clock_start) % DAY).mean()), 8)
