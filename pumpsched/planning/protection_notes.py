"""What the user is told of a model's protections."""

import json
from collections.abc import Collection, Iterator, Mapping

from pumpsched._util.clock import MINUTE, format_duration
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.study.specification import Specification

_LONGEST_QUOTE = 300


def kept_notes(spec: Specification, pumps: Collection[str]) -> Iterator[str]:
    """For pumps whose own controls are replaced."""
    for rules in (each for each in spec.links if each.id in pumps):
        for name, text in {each.name: each.text for each in rules.protections.cut_outs}.items():
            advice = _how_to_release(rules.id, name)
            yield f"Pump {rules.id} keeps the protection in {_quoted(text)}. {advice}"
        for text in rules.protections.released:
            yield f"Pump {rules.id} has lost the protection in {_quoted(text)}, which the study releases."


def obstacle_notes(spec: Specification, pumps: Collection[str]) -> Iterator[str]:
    for rules in spec.links:
        if rules.id in pumps and (found := rules.protections.obstacle):
            yield (
                f"Pump {rules.id} stays under its own controls, because {found.why}: {_quoted(found.text)}. "
                f"{_how_to_release(rules.id, found.name)}"
            )


def overruled_notes(spec: Specification, asked: Schedule, done: Mapping[str, Timeline]) -> Iterator[str]:
    """Where a given schedule meets a cut-out."""
    if any(rules.protections.cut_outs for rules in spec.links):
        for pump in (link for link in asked if link not in spec.valves):
            planned, ran = (sum(end - start for start, end, _ in each[pump].runs) for each in (asked, done))
            if (lost := round((planned - ran) / MINUTE) * MINUTE) > 0:
                yield f"A protection holds pump {pump} off for {format_duration(lost)} of its scheduled runs."


def _how_to_release(pump: str, name: str) -> str:
    name, pump = (json.dumps(each, ensure_ascii=False) for each in (name, pump))
    return f"To release it, set release = [{name}] under [pumps.{pump}]."


def _quoted(text: str) -> str:
    return f"'{text}'" if len(text) <= _LONGEST_QUOTE else f"'{text[:_LONGEST_QUOTE]}...'"
