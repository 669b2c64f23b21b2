"""A beam search over the stages of the day: unlike a descent, it is global.

A state s holds the tanks' fills x, the history of switching, and the cost so far g(s), penalties included.
At each stage k, every state is extended by every choice of pumps that the rules allow, and ranked by

    f(s) = g(s) + h_k(s) + crowding * (the count of better states alike) + a penalty on early starts,

where h_k estimates the cost to go (see `cost_to_go`). The `width` states of least f are kept. With no limit
on the width this is forward dynamic programming, and exact for the table. States are alike if they have the
same freedom to switch and their fills lie in the same cell of a grid: keeping many such would waste the beam.

Ow and Morton (1988), "Filtered beam search in scheduling", Int. J. Production Research 26(1), describe the
method, with a cheap filter before the full ranking as here.
"""

from dataclasses import dataclass, replace

import numpy as np

from pumpsched._util.arrays import Flags, Floats, Ints
from pumpsched.search.beam import tuning
from pumpsched.search.beam.cost_to_go import CostToGo
from pumpsched.search.beam.exact import ExactStages
from pumpsched.search.beam.prediction import Predictor
from pumpsched.search.beam.sampled_cost_to_go import SampledCostToGo
from pumpsched.search.beam.stages import Stages
from pumpsched.search.beam.switching import History, Switching
from pumpsched.search.context import SearchContext


@dataclass(frozen=True)
class BeamOptions:
    """Costs are in cost scales."""

    width: int
    weight: float
    """The penalty on a unit of violation."""
    start_price: float
    """Counts only in the ranking. Without it, the best states would use all their starts early."""
    start_penalty: float
    """Likewise, on using them faster than the time goes by."""
    cell: float
    """A fill. States that differ by less in every tank are alike."""
    trust: float
    """The weight of the cost to go, beyond the value of the water."""
    crowding: float
    """Counts in the ranking, for each better state that is alike."""
    hard_to_start: frozenset[int]
    sampling_seed: int | None = None
    """With one, the cost to go is worked out on samples, and needs no `start_price` or `trust`."""


@dataclass(frozen=True)
class _Front:
    """States, a row each."""

    fills: Floats
    cost: Floats
    """With penalties."""
    worst: Floats
    """The violation of each limit that has been paid for."""
    starts: Ints
    driven: Ints
    """The state of the model's own controls, as `ExactStages` numbers it."""
    first_choice: Ints
    choice: Ints
    parent: Ints
    """The row, in the front before, of the state that this one extends."""

    def __getitem__(self, rows: Ints | Flags) -> "_Front":
        return _Front(*(each[rows] for each in vars(self).values()))


class Beam:
    def __init__(
        self, context: SearchContext, stages: Stages, options: BeamOptions, exact: ExactStages | None = None
    ) -> None:
        """With `exact`, the states that are kept are run in EPANET, and the table only ranks them."""
        self._context, self._stages, self._options, self._exact = context, stages, options, exact
        groups = [stages.table.zones.groups[each] for each in stages.groups]
        spec, sizes = context.spec, list(map(len, groups))
        rules = [spec.scheduled[group[0]] for group in groups]
        self._switching = Switching(rules, sizes, spec.limits.station_rules, spec.horizon)
        per_start = context.evaluator.costs.per_start / stages.table.scale
        self._start_costs = np.array([per_start[context.columns[group[0]]] for group in groups])
        self._risks = np.array([group[0] in options.hard_to_start for group in groups]) * tuning.RISKY_START
        self._predictor = Predictor(stages, options.weight)
        weight_ahead = min(options.weight, tuning.MOST_WEIGHT_AHEAD)
        self._cost_to_go = (
            CostToGo(Predictor(stages, weight_ahead), options.start_price, options.trust)
            if options.sampling_seed is None
            else SampledCostToGo(self._predictor, self._switching, options.sampling_seed)
        )
        self._keys = np.random.default_rng(0).integers(2**40, size=len(stages.severity) + 4 * len(groups))
        """Random multipliers, which hash a state's cell and its freedom to switch into one number."""

    def finalists(self, most: int) -> list[list[int]]:
        """The choices of the best states that reach the end, the best first."""
        stages, zero = self._stages, np.zeros(1, dtype=int)
        front = _Front(
            fills=stages.first_fills[None],
            cost=np.zeros(1),
            worst=self._predictor.peaks[None],
            starts=zero,
            driven=zero,
            first_choice=zero,
            choice=zero,
            parent=zero,
        )
        history, fronts = self._switching.origin(), []
        for place in range(len(stages)):
            self._context.evaluator.allowance.require(0)
            front, history = self._advanced(place, front, history)
            if not len(front.cost):
                return []
            fronts.append(front)
        merits = front.cost + self._switching.closing(history) @ self._start_costs + self._at_end(front)
        merits += self._options.weight * self._switching.broken_at_the_join(history)
        states, choices = np.argsort(merits, kind="stable")[:most], []
        for front in reversed(fronts):
            choices.append(front.choice[states])
            states = front.parent[states]
        return [each.tolist() for each in np.transpose(choices[::-1])]

    def _advanced(self, place: int, old: _Front, history: History) -> tuple[_Front, History]:
        stages, switching = self._stages, self._switching
        earlier, now, later = stages.times[[max(place - 1, 0), place, place + 1]].tolist()
        parent, choice = np.nonzero(switching.allowed(history, stages.counts, earlier, now, later))
        front = self._predicted(place, old, parent, choice)
        started = switching.started(stages.counts[:, None], stages.counts, now)
        if not now:
            started = np.broadcast_to(switching.started(history.running, stages.counts, now), started.shape)
        paid = (started @ (self._start_costs + self._risks * (now > 0)))[old.choice[parent], choice]
        starts = front.starts + started.sum(axis=2)[old.choice[parent], choice]
        front = replace(front, cost=front.cost + paid, starts=starts)
        to_go = self._cost_to_go(place, front.fills, front.choice, front.starts, front.first_choice)
        kept, history = self._selected(place, front, history, front.cost + to_go)
        front = front[kept]
        if self._exact is None:
            return front, history
        before = old[front.parent]
        run = self._exact.run(place, before.fills, before.driven, front.choice)
        is_peak = stages.table.limits.price > 0
        cost = before.cost + paid[kept] + run.cost + (front.worst - before.worst) @ stages.table.limits.price
        fills = np.hstack([run.fills, front.fills[:, run.fills.shape[1] :]])
        front = replace(front, fills=fills, cost=cost, driven=run.driven, worst=front.worst * is_peak)
        return front[run.violation == 0], history[run.violation == 0]

    def _selected(self, place: int, front: _Front, before: History, ranks: Floats) -> tuple[Ints, History]:
        """No cost to go knows all rules on switching, so the best states may all have used their last start.
        The best few of each degree of freedom to switch are therefore kept, however they rank."""
        stages, options, switching = self._stages, self._options, self._switching
        earlier, now, later = stages.times[[max(place - 1, 0), place, place + 1]].tolist()
        size = len(stages.severity)
        # The filter: the best of all, and the best for each pair of a freedom to switch and a choice.
        freedom = np.unique(switching.room(before, now) @ self._keys[size:], return_inverse=True)[1]
        moves = freedom[front.parent] * len(stages.counts) + front.choice
        least = np.full(moves.max(initial=0) + 1, np.inf)
        np.minimum.at(least, moves, ranks)
        leaders = np.flatnonzero(ranks == least[moves])
        leaders = leaders[_lowest(ranks[leaders], options.width)]
        kept = np.union1d(_lowest(ranks, tuning.CANDIDATES_PER_STATE * options.width), leaders)
        kept = kept[np.argsort(ranks[kept], kind="stable")]
        history = switching.after(before[front.parent[kept]], stages.counts[front.choice[kept]], now, earlier)
        rooms = switching.room(history, later) @ self._keys[size:]
        alike = _earlier_alike(rooms + (front.fills[kept] / options.cell).astype(int) @ self._keys[:size])
        crowded = ranks[kept] + options.crowding * alike
        crowded += options.start_penalty * switching.used_too_soon(history, later)
        # Among states that are the first of their cell, take the best of each freedom, then the second best.
        protected = np.argsort(_earlier_alike(rooms) + len(kept) * alike, kind="stable")
        crowded[protected[: int(tuning.PROTECTED_SHARE * options.width)]] = -np.inf
        order = _lowest(crowded, options.width)
        return kept[order], history[order]

    def _predicted(self, place: int, old: _Front, parent: Ints, choice: Ints) -> _Front:
        found = self._predictor(place, old.fills, old.worst, parent, choice)
        cost = old.cost[parent] + found.cost + found.penalty
        first = old.first_choice[parent] if place else choice
        return _Front(
            found.fills, cost, found.worst, old.starts[parent], old.driven[parent], first, choice, parent
        )

    def _at_end(self, front: _Front) -> Floats:
        """The penalty for the limits that apply only at the end."""
        stages, last = self._stages, self._stages[-1]
        if self._exact:
            return tuning.EXACT_END_WEIGHT * self._exact.end_violations(
                front.fills, front.driven, front.choice
            )
        slack = last.signals(front.fills, np.arange(len(front.cost)), front.choice)[:, len(last.low) : -1]
        return np.asarray(
            (-slack * stages.table.limits.applies[-1] - front.worst).clip(0) @ self._predictor.prices
        )


def _lowest(values: Floats, most: int) -> Ints:
    return np.argpartition(values, most)[:most] if len(values) > most else np.arange(len(values))


def _earlier_alike(kinds: Ints) -> Ints:
    """For each, how many of its kind come before it."""
    order, places = np.argsort(kinds, kind="stable"), np.arange(len(kinds))
    is_first = np.append(True, np.diff(kinds[order]) != 0)[: len(kinds)]
    counts = np.empty_like(places)
    counts[order] = places - np.maximum.accumulate(places * is_first)
    return counts
