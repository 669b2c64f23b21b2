"""Within a snapshot a tank is a fixed head, so tanks cut a network into zones that hardly affect each other.

Combinations of links are therefore counted zone by zone, and their effects are added up.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched.search.sensitivity.interactions import Interactions
from pumpsched.search.table import tuning
from pumpsched.study.specification import Specification


@dataclass(frozen=True)
class PumpZones:
    """A group is a set of identical links. A choice says how many run of each group in one zone."""

    groups: tuple[tuple[int, ...], ...]
    of_group: Ints
    of_choice: Ints
    counts: Ints
    """Choices by groups: 0 outside a choice's own zone."""

    def __len__(self) -> int:
        return int(self.of_group.max()) + 1

    def choices(self, zone: int) -> Ints:
        return np.flatnonzero(self.of_choice == zone)

    def least(self, by_choice: Floats) -> Floats:
        """Over each zone's choices, which lie along the second axis."""
        return np.minimum.reduceat(by_choice, self.of_choice.searchsorted(np.arange(len(self))), axis=1)

    def settings(self, spec: Specification, counts: Ints) -> Floats:
        """Those of the scheduled links, for each row of counts."""
        settings = np.zeros((len(counts), len(spec.scheduled)))
        for group, running in zip(self.groups, counts.T, strict=True):
            settings[:, group] = spec.scheduled[group[0]].setting * (running[:, None] > np.arange(len(group)))
        return settings

    def taken(self, settings: Floats) -> Floats:
        """For each row of settings, a 1 at the nearest choice of each zone."""
        running, taken = _counted(self.groups, settings), np.zeros((len(settings), len(self.counts)))
        for zone in range(len(self)):
            own, groups = self.choices(zone), self.of_group == zone
            gaps = running[:, None, groups] - self.counts[own][:, groups]
            distances = np.abs(gaps).sum(axis=2) + 2 * np.abs(gaps.sum(axis=2))
            taken[np.arange(len(settings)), own[distances.argmin(axis=1)]] = 1
        return taken


def find_zones(spec: Specification, interactions: Interactions, settings: Floats) -> PumpZones:
    """`settings` are of the scheduled links in some run. A large zone offers the choices that it made."""
    groups = _countable_groups(spec, interactions)
    zones, seen = _coupled_sets(groups, interactions.coupling), _counted(groups, settings)
    of_group, blocks = np.zeros(len(groups), dtype=int), []
    for zone, members in enumerate(zones):
        energy = [interactions.specific_energy[groups[each][0]] for each in members]
        choices = _choices([len(groups[each]) for each in members], energy, seen[:, members])
        blocks.append(np.zeros((len(choices), len(groups)), dtype=int))
        of_group[members], blocks[-1][:, members] = zone, choices
    of_choice = np.repeat(np.arange(len(zones)), [len(block) for block in blocks])
    return PumpZones(tuple(groups), of_group, of_choice, np.vstack(blocks))


def _counted(groups: Sequence[tuple[int, ...]], settings: Floats) -> Ints:
    return np.column_stack([(settings[:, group] > 0).sum(axis=1) for group in groups])


def _countable_groups(spec: Specification, interactions: Interactions) -> list[tuple[int, ...]]:
    """Identical pumps can be counted as a group only if no rule but their starts tells them apart."""
    groups: list[tuple[int, ...]] = []
    for group in interactions.groups:
        groups += [group] if spec.can_be_counted(spec.scheduled[group[0]]) else [(link,) for link in group]
    return groups


def _coupled_sets(groups: Sequence[tuple[int, ...]], coupling: Floats) -> list[list[int]]:
    """Join the groups in the order of their coupling, for as long as the sets stay small."""
    pairs = [
        (float(coupling[np.ix_(groups[a], groups[b])].max()), a, b)
        for a in range(len(groups))
        for b in range(a)
    ]
    sets = [[each] for each in range(len(groups))]
    for strength, a, b in sorted(pairs, reverse=True):
        if strength < tuning.WEAK_COUPLING:
            break
        joined = sorted({*sets[a], *sets[b]})
        sizes = [len(groups[each]) for each in joined]
        if prod(size + 1 for size in sizes) <= tuning.MOST_CHOICES or (
            strength > tuning.STRONG_COUPLING and sum(sizes) <= tuning.MOST_LINKS
        ):
            for each in joined:
                sets[each] = joined
    return [members for place, members in enumerate(sets) if members[0] == place]


def _choices(sizes: list[int], specific_energy: list[float], seen: Ints) -> Ints:
    """Every combination or, of too many, the seen ones, each pump alone and the most efficient together."""
    if prod(size + 1 for size in sizes) <= 2 * tuning.MOST_CHOICES:
        return np.array(list(product(*(range(size + 1) for size in sizes))))
    alone, by_merit = np.eye(len(sizes), dtype=int), np.argsort(specific_energy, kind="stable")
    together = alone[np.repeat(by_merit, np.array(sizes)[by_merit])].cumsum(axis=0)
    return np.unique(np.vstack([0 * alone[:1], alone, together, seen]), axis=0)
