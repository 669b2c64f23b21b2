"""A plan can only repeat on a model whose patterns come round with the day or the week."""

from dataclasses import replace
from math import lcm

import numpy as np

from pumpsched._util.clock import DAY, format_duration
from pumpsched._util.wording import listed
from pumpsched.hydraulics.network import describe
from pumpsched.model.edits import pattern_lines
from pumpsched.planning.lasting import hydraulic_patterns
from pumpsched.planning.loading import Site
from pumpsched.study.week import WEEK


def in_whole_days(site: Site) -> Site:
    """Any other pattern, such as one of 25 hours, slips against the clock. It is cut or filled to fit."""
    document, network = site.given
    step, patterns = network.times.pattern_step, hydraulic_patterns(document)
    lengths = {name: step * len(each) for name, each in patterns.items()}
    nearest = {name: DAY * max(round(each / DAY), 1) for name, each in lengths.items()}
    cycle = min(lcm(DAY, *nearest.values()), WEEK)
    wanted = {
        name: cycle if cycle % nearest[name] else nearest[name] for name in lengths if cycle % lengths[name]
    }
    wanted = {name: seconds for name, seconds in wanted.items() if not seconds % step}
    if not wanted:
        return site
    old = [line for line in document.section("PATTERNS") if line.words[0] in wanted]
    new = [
        line
        for name, seconds in wanted.items()
        for line in pattern_lines(name, np.resize(patterns[name], seconds // step).tolist())
    ]
    document = document.without(old).extended("PATTERNS", new)
    changes = [
        f"{name} after {format_duration(seconds)} in place of {format_duration(lengths[name])}"
        for name, seconds in wanted.items()
    ]
    note = f"So that a plan can repeat, a pattern starts again with the day or the week: {listed(changes)}."
    given = document, replace(describe(document), open_actions=network.open_actions)
    return replace(site, given=given, notes=(*site.notes, note)).starting_from(site.state)
