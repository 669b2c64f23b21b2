"""Where EPANET will not do what a model's text seems to say."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

from pumpsched._util.wording import sentence
from pumpsched.hydraulics.network import Network
from pumpsched.model.controls import is_disabled, rules
from pumpsched.model.document import Document, Line
from pumpsched.model.off_hours import never_true
from pumpsched.model.private_copy import MAX_WORDS
from pumpsched.model.versions import TIMER_WORDS, is_timer, needs_2_3
from pumpsched.planning.diagnosis.actions import Remarks, ineffective_actions
from pumpsched.planning.diagnosis.grouping import grouped
from pumpsched.planning.diagnosis.tanks import tank_findings
from pumpsched.planning.diagnosis.versions import doubtful_powers, read_by_version
from pumpsched.results.record import Finding

_MOST_QUOTED = 3


def caveats(document: Document, network: Network) -> list[Finding]:
    """These change the figures, so every result notes them."""
    lines = defaultdict(list)
    remarks = (
        _misread_lines(document, network),
        read_by_version(document),
        ineffective_actions(document, network),
    )
    for line, why in chain(*remarks):
        lines[why].append(line)
    found = [*tank_findings(document, network), *doubtful_powers(document, network)]
    for why, alike in lines.items():
        found += (
            [_quoting([line], why) for line in alike]
            if len(alike) <= _MOST_QUOTED
            else [_quoting(alike, why)]
        )
    return [*found, *_efficiency(document, network, only_with_a_loose_curve=True)]


def omissions(document: Document, network: Network) -> Iterator[Finding]:
    if not _loose_efficiency_curves(document):
        yield from _efficiency(document, network, only_with_a_loose_curve=False)
    unused = dict.fromkeys(
        sorted(_unused_curves(document) - set(_loose_efficiency_curves(document))), "is not used"
    )
    yield from grouped(
        "unused curve", "Curve", unused, "are not used", "Check whether a pump, tank or valve should have it."
    )


def _quoting(lines: list[Line], why: str) -> Finding:
    first, more = lines[0], f", and {len(lines) - 1} more like it" * (len(lines) > 1)
    text = " ".join(first.words[:12]) + " ..." * (len(first.words) > 12)
    item = ", ".join(f"line {line.index + 1}" for line in lines)
    return Finding("misread line", item, f"Line {first.index + 1} of the model ({text}){more}: {why}.")


def _misread_lines(document: Document, network: Network) -> Remarks:
    tanks, for_2_3 = {tank.id: tank for tank in network.tanks}, needs_2_3(document)
    for line in document.section("CONTROLS"):
        words, timed = line.words, is_timer(line)
        if is_disabled(line):
            continue
        if timed and len(words) > TIMER_WORDS and not for_2_3:
            when = "midnight" if words[4].upper().startswith("C") else "the start"
            yield line, f"with a word too many, EPANET 2.2 fires it at {when}. Put ; before the extra words"
        elif not timed and len(words) > 8:
            yield line, "EPANET ignores all after the first level. Write a rule for more conditions"
        elif (
            not timed
            and (tank := tanks.get(words[5]))
            and not tank.min_level - 1e-3 <= float(words[7]) <= tank.max_level + 1e-3
        ):
            yield (
                line,
                "the tank never has that level, so it acts always or never. Give a depth above the floor",
            )
    for rule in rules(document):
        if not rule.disabled and never_true(rule):
            yield rule.lines[0], "no clock time meets its conditions. For hours that cross midnight, use OR"
    for line in document.section("PATTERNS"):
        if len(line.words) > MAX_WORDS:
            yield line, f"it has over {MAX_WORDS} items, and EPANET ignores the rest. Split the line"


def _efficiency(document: Document, network: Network, only_with_a_loose_curve: bool) -> Iterator[Finding]:
    energy, loose = document.section("ENERGY"), _loose_efficiency_curves(document)
    with_curve = {line.words[1] for line in energy if line.starts_with("PUMP", "", "EFFI")}
    pumps = [pump for pump in network.pump_ids if pump not in with_curve]
    if pumps and (loose or not only_with_a_loose_curve):
        stated = [line.words[-1] for line in energy if line.starts_with("GLOB", "EFFI")]
        what = sentence(pumps, "Pump", "has", "have") + " no efficiency curve, so "
        what += f"the model's global {stated[-1]}% is used." if stated else "EPANET's default of 75% is used."
        if loose:
            what += " " + sentence(
                loose,
                "Curve",
                "looks like one, but no pump uses it.",
                "look like such curves, but no pump uses them.",
            )
        advice = f"Add 'Pump {pumps[0]} Efficiency {loose[0] if loose else 'CURVE'}' to [ENERGY]."
        yield Finding(
            "unused efficiency curve" if loose else "no efficiency",
            ", ".join(loose or pumps),
            f"{what} {advice}",
        )


def _unused_curves(document: Document) -> set[str]:
    users = {"PUMPS": 3, "VALVES": 5, "TANKS": 7, "ENERGY": 3}  # The first word that may name one.
    used = {
        word
        for name, first in users.items()
        for line in document.section(name)
        for word in line.words[first:]
    }
    return {line.words[0] for line in document.section("CURVES")} - used


def _loose_efficiency_curves(document: Document) -> list[str]:
    """Unused curves that are labelled as efficiency, or that rise and then fall within 0 to 100."""
    unused, values, labelled = _unused_curves(document), defaultdict(list), set()
    for line in document.section("CURVES"):
        if (name := line.words[0]) in unused:
            values[name].append(float(line.words[2]))
            above = document.lines[line.index - 1].lstrip()
            if name.upper().startswith("EFF") or above.upper().startswith((";EFFI", "; EFFI")):
                labelled.add(name)
    humped = {name for name, ys in values.items() if max(ys[0], ys[-1]) < max(ys) <= 100}
    return sorted(labelled | humped)
