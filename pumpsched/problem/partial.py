"""The problem of scheduling only some links, while the others keep their own controls."""

import re
from collections.abc import Collection
from dataclasses import replace

from pumpsched.model import controls
from pumpsched.model.interlocks import exclusions
from pumpsched.model.private_copy import engine_id, user_id
from pumpsched.problem.evaluator import Problem
from pumpsched.study.specification import LinkRules, Specification

# Only these are parsed: the rest of a large model would take longer than its simulation.
_CONTROLLING = re.compile(rb"^(\[(?:PUMPS|CONTROLS|RULES)\]\n(?:[^\[\n][^\n]*\n)*)", re.MULTILINE)


def releasing(problem: Problem, links: Collection[str]) -> Problem:
    """`problem` has today's controls in its model, and the followers of every link that may be released."""
    plant, spec = problem.plant, problem.spec
    followers = tuple(each for each in plant.followers if each.pump in links)
    released = {engine_id(name) for name in (*links, *(each.link for each in followers))}
    parts, driven, ruled = _CONTROLLING.split(plant.model.data), set(spec.limits.held), set()
    for place in range(1, len(parts), 2):
        section = controls.release(plant.model.document(parts[place]), released)
        driven |= {user_id(name) for name in controls.driven_links(section)}
        ruled |= {user_id(name) for name in controls.named_in_rules(section)}
        parts[place] = section.to_bytes()
    spec = replace(spec, links=tuple(replace(rules, scheduled=rules.id in links) for rules in spec.links))
    return Problem(
        replace(plant, model=replace(plant.model, data=b"".join(parts)), followers=followers),
        with_cut_outs_as_limits(spec, links),
        driven=tuple(link for link in problem.driven if link in driven),
        ruled_tanks=tuple(tank for tank in problem.ruled_tanks if tank in ruled),
    )


def with_cut_outs_as_limits(spec: Specification, links: Collection[str]) -> Specification:
    """For a model in which nothing drives these links.

    A tie between two pumps is also stated as a study would state it, for the searches have moves for those.
    """

    def limited(rules: LinkRules) -> LinkRules:
        required = (each.required for each in rules.protections.cut_outs if each.required)
        return replace(rules, cut_outs_removed=True, requires=rules.requires or next(required, None))

    protected = {
        rules.id: limited(rules) for rules in spec.links if rules.id in links and rules.protections.cut_outs
    }
    pairs = exclusions([each for rules in protected.values() for each in rules.protections.cut_outs])
    stations = {" and ".join(pumps): (pumps, most) for pumps, most in pairs} | dict(spec.limits.stations)
    return replace(
        spec,
        links=tuple(protected.get(rules.id, rules) for rules in spec.links),
        limits=replace(spec.limits, stations=stations),
    )
