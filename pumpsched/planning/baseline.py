"""Run today's controls, and complete an instance with what they show."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from pumpsched.decisions.schedule import Timeline
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Pump
from pumpsched.planning.instance import Instance
from pumpsched.planning.replay import Replay
from pumpsched.study.specification import LinkRules


def with_baseline(instance: Instance) -> tuple[Instance, Replay]:
    """The instance with each pump at the speed that it runs at today, and today's replay."""
    if not instance.spec.links:
        name = instance.document.name
        raise InputError(f"{name}: the model has no pumps, so there is nothing to schedule. Check [PUMPS].")
    today, notes = Replay(instance, instance.today()), [*instance.notes, *_left_alone(instance)]
    links = list(instance.spec.links)
    for place, pump in enumerate(instance.network.pumps):
        links[place], note = _at_usual_speed(links[place], pump, today.timelines[pump.id])
        notes += note
    return replace(instance, spec=replace(instance.spec, links=tuple(links)), notes=tuple(notes)), today


def _left_alone(instance: Instance) -> Iterator[str]:
    for rules in instance.spec.links:
        by_choice = rules.id in instance.study.links or instance.study.for_pump(rules.id).own_controls
        if not rules.scheduled and not by_choice:
            yield f"Pump {rules.id} serves no tank, so it stays under its own controls."


def _at_usual_speed(rules: LinkRules, pump: Pump, today: Timeline) -> tuple[LinkRules, list[str]]:
    seconds = Counter[float]()
    for start, end, speed in today.pieces:
        seconds[speed] += end - start
    # OPEN in a control resets a declared speed to 1, which is seldom what its author meant.
    declared = pump.speed > 0 and not pump.has_pattern and seconds.keys() <= {1.0, pump.speed}
    speed = pump.speed if declared else seconds.most_common(1)[0][0] if seconds else 1.0
    if rules.setting_range:
        return replace(rules, setting=min(max(speed, rules.setting_range[0]), rules.setting_range[1])), []
    reset = " Today's controls open it at speed 1." * (declared and 1.0 in seconds and speed != 1)
    note = (
        f"Pump {pump.id} is scheduled at its {'declared' if declared else 'usual'} speed, {speed:g}.{reset}"
    )
    return replace(rules, setting=speed), [note] * (rules.scheduled and (speed != 1 or len(seconds) > 1))
