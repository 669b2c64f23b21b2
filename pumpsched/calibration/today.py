"""Today's controls, read back from the model of a plan, in which they stand as comments."""

import numpy as np

from pumpsched.calibration.replay import simulate
from pumpsched.hydraulics.run import Outputs
from pumpsched.model import controls, edits
from pumpsched.model.document import Document, Line
from pumpsched.result import Result
from pumpsched.results.record import Record
from pumpsched.study.initial_state import InitialState

_RETIRED = Line(0, "").retired()
_TOLERANCE = 0.03  # Of the energy, and of a tank's range.


def with_todays_controls(document: Document, record: Record) -> Document:
    """A pump that had no control or rule, such as one on a speed pattern, repeats today's stored run."""
    revived = document.rewritten(
        {
            index: text.removeprefix(_RETIRED).rstrip("\r\n")
            for index, text in enumerate(document.lines)
            if text.startswith(_RETIRED)
        }
    )
    old = {
        name: [line for line in revived.section(name) if document.lines[line.index].startswith(_RETIRED)]
        for name in ("CONTROLS", "RULES")
    }
    old["CONTROLS"] = [line for line in old["CONTROLS"] if not controls.is_disabled(line)]
    actions = {line.index for rule in controls.rules(revived) for line in rule.then + rule.otherwise}
    links = {line.words[1] for line in old["CONTROLS"]}
    links |= {line.words[2] for line in old["RULES"] if line.index in actions}
    restored = controls.release(document, {*links, *record.scheduled})
    restored = _with_one_then(restored.rewritten({e.index: e.text for own in old.values() for e in own}))
    if record.baseline is None:
        return restored
    today = {pump: each for pump, each in record.baseline.timelines.items() if pump in record.scheduled}
    first = {pump: controls.link_action(each.setting_at(0)) for pump, each in today.items()}
    repeated = {pump: each for pump, each in today.items() if pump not in links}
    return edits.with_schedule(edits.with_initial_actions(restored, first), repeated, (), {})


def reproduces_baseline(plan: Result) -> bool:
    """Whether those controls give the run of today's that the result has stored."""
    record, network, today = plan._record, plan._network, plan._record.baseline
    document = with_todays_controls(plan._document, record)
    if today is None:
        return controls.driven_links(document) >= set(record.scheduled)
    document = InitialState(levels=today.start_levels).written_into(document, network)
    run = simulate(document, network, record.horizon, record.step, Outputs())
    ends = np.array([today.levels[tank][-1] for tank in network.tank_ids])
    ranges = np.array([tank.range for tank in network.tanks])
    energy = float(run.spans @ run.power.sum(axis=1)) / 3600
    same_levels = bool((abs(run.level[-1] - ends) <= _TOLERANCE * ranges).all())
    return same_levels and abs(energy - today.energy_kwh) <= _TOLERANCE * today.energy_kwh


def _with_one_then(document: Document) -> Document:
    """Where a rule's first action was taken out, its second was made the first. Undo that."""
    texts: dict[int, str] = {}
    for rule in controls.rules(document):
        for keyword in ("THEN", "ELSE"):
            repeats = [line for line in rule.lines if line.starts_with(keyword)][1:]
            texts |= {line.index: line.with_words({0: "AND"}) for line in repeats}
    return document.rewritten(texts)
