"""From a table to schedules, by relax-and-fix (Wolsey 1998, "Integer Programming", chapter 12).

A beam search settles a few zones at a time. The linear program then adapts the others to them.
"""

from collections.abc import Iterator, Sequence
from math import ceil

import numpy as np

from pumpsched._util.arrays import Flags, Ints
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.problem.switching import with_starts_apart
from pumpsched.search.beam import tuning
from pumpsched.search.beam.beam import Beam, BeamOptions
from pumpsched.search.beam.exact import ExactStages
from pumpsched.search.beam.stages import Stages
from pumpsched.search.context import SearchContext
from pumpsched.search.identical_pumps import shared_out
from pumpsched.search.table.program import TableProgram
from pumpsched.search.table.table import SnapshotTable
from pumpsched.search.table.tuning import SHORTEST_PERIOD
from pumpsched.search.table.zones import PumpZones
from pumpsched.study.specification import Specification


def is_discrete_time(spec: Specification) -> bool:
    """Whether the beam sees the whole problem: links switch only between stages, and any flow may change."""
    steady = any(source.must_be_steady for source in spec.limits.sources)
    return spec.resolution >= SHORTEST_PERIOD and not steady


def batches(table: SnapshotTable, most_choices: int) -> list[list[int]]:
    """The zones that are settled together, in turn. Those that move least water come first."""
    moved = table.influence[:, : len(table.storage.volumes)] @ table.storage.volumes
    found: list[list[int]] = []
    sizes = np.bincount(table.zones.of_choice)
    for zone in np.argsort(moved, kind="stable").tolist():
        if found and sizes[[*found[-1], zone]].prod() <= most_choices:
            found[-1].append(zone)
        else:
            found.append([zone])
    return found


def relax_and_fix(
    context: SearchContext,
    program: TableProgram,
    order: Sequence[Sequence[int]],
    options: BeamOptions,
    exact_from: Schedule | None = None,
) -> Iterator[Schedule]:
    """The best first. With one batch and `exact_from`, any schedule, the stages are run in EPANET."""
    spec, table = context.spec, program.table
    length = _stage_length(spec, table)
    counts = np.zeros((ceil(spec.horizon / length), len(table.zones.groups)), dtype=int)
    for place, zones in enumerate(order):
        if (solution := program.solve(1)) is None:
            return
        later = [zone for batch in order[place + 1 :] for zone in batch]
        stages = Stages(table, solution, zones, _tracked(table, zones, later) | (len(order) == 1), length)
        exact = ExactStages(context, stages, exact_from) if exact_from else None
        if not (finalists := Beam(context, stages, options, exact).finalists(tuning.FINALISTS)):
            return
        # What settled zones cannot quite keep is left to a descent. At a great penalty, it would distort
        # every water value.
        program.penalty = min(options.weight, tuning.MOST_WEIGHT_AHEAD)
        program.fix(stages.own_choices, stages.shares(finalists[0]))
        counts[:, stages.groups] = stages.counts[finalists[0]]
    for choices in finalists:
        counts[:, stages.groups] = stages.counts[choices]
        yield _schedule(spec, table.zones, stages.times[:-1].tolist(), counts)


def _stage_length(spec: Specification, table: SnapshotTable) -> int:
    half = int(table.times[1]) // 2
    fits = half % spec.resolution == 0 and half >= max(SHORTEST_PERIOD, spec.step)
    return half if fits else int(table.times[1])


def _schedule(spec: Specification, zones: PumpZones, times: list[int], counts: Ints) -> Schedule:
    timelines: dict[int, Timeline] = {}
    for group, running in zip(zones.groups, counts.T.tolist(), strict=True):
        shared = shared_out(spec.scheduled[group[0]], len(group), times, running, spec.horizon)
        timelines |= dict(zip(group, shared, strict=True))
    found = {rules.id: timelines[place] for place, rules in enumerate(spec.scheduled)}
    return with_starts_apart(spec, found, spec.resolution)


def _tracked(table: SnapshotTable, zones: Sequence[int], later: list[int]) -> Flags:
    """The fills that these zones must keep within bounds, since no later zone can."""
    own = table.influence[list(zones)].sum(axis=0)
    return np.asarray(
        (own > tuning.LEAST_INFLUENCE) & (own > tuning.OWN_SHARE * table.influence[later].sum(axis=0))
    )
