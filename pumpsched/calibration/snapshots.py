"""A model's snapshots at a log's samples, under any adjustment and any demand."""

from dataclasses import fields, replace

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import DAY
from pumpsched.calibration.adjustment import Adjustable, Adjustment
from pumpsched.calibration.samples import Samples
from pumpsched.hydraulics.codes import NOT_CONVERGED
from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.probe import States
from pumpsched.hydraulics.project import FIRST_ERROR
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.hydraulics.skeleton import Skeletonizer
from pumpsched.hydraulics.snapshots import PatternProbe
from pumpsched.model import controls
from pumpsched.model.demands import Demands, patterns
from pumpsched.model.private_copy import private_copy

_MOST_SCATTER = 0.02


class Snapshots:
    """They are solved on a skeleton, in which the demands of each zone have patterns of their own."""

    def __init__(self, model: Adjustable, gauges: Outputs) -> None:
        self._model, network = model, model.network
        keys = [(zone.name, category) for zone in model.zones for category in zone.bases]
        # The skeleton reads only a pattern's peak. The second value keeps two categories from sharing one.
        stand_ins = {}
        for number, (name, category) in enumerate(keys):
            peak = float(model.day.multipliers(category.pattern).max())
            stand_ins[name, category] = peak, 1e-9 * (number + 1)
        own = {
            each: stand_ins[zone.name, kind] for zone in model.zones for each, kind in zone.demands.items()
        }
        written = Demands(model.document, 0, model.day.pattern_step, DAY).written(own, "SAMPLED")
        names = {tuple(values): name for name, values in patterns(written).items()}
        self._names = {key: names[values] for key, values in stand_ins.items()}
        released = controls.release(written, {*controls.driven_links(written), *network.pump_ids})
        kept = {*gauges.links, *controls.driven_links(written), *model.log.states}
        self._plant = Skeletonizer(Plant(private_copy(released), network)).keeping(gauges.junctions, kept)
        self._document = self._plant.model.document()
        self._other_patterns = {
            name: values
            for name, values in patterns(self._document).items()
            if name not in self._names.values()
        }

    @property
    def size(self) -> int:
        """The nodes of the skeleton."""
        return len(self._plant.network.nodes)

    def run(self, samples: Samples, adjustment: Adjustment, demand: Floats) -> Run:
        """`demand` has a row for each sample, and a column for each zone."""
        model, day = self._model, self._model.day
        periods = model.elapsed(samples.clock) // day.pattern_step
        first = day.pattern_start // day.pattern_step
        multipliers = {
            name: np.take(values or [1.0], first + periods, mode="wrap")
            for name, values in self._other_patterns.items()
        }
        for zone, flow in zip(model.zones, demand.T, strict=True):
            for category, each in model.multipliers(zone, adjustment).items():
                multipliers[self._names[zone.name, category]] = each[periods] * flow
        data = model.in_condition(self._document, adjustment).to_bytes()
        plant = replace(self._plant, model=replace(self._plant.model, data=data))
        # Each sample is solved with all inlets open, and again for each tank that may be full.
        rows, tanks = np.nonzero(np.isfinite(samples.when_full))
        order, states = np.append(np.arange(len(samples)), rows), samples.states
        levels = states.levels[order]
        levels[len(samples) + np.arange(len(rows)), tanks] = np.inf
        driven = [states.driven[row] for row in order.tolist()]
        run = PatternProbe(plant, model.network.pump_ids).under(
            {name: values[order] for name, values in multipliers.items()},
            States(order.tolist(), levels, states.settings[order], driven),
            samples.outputs,
        )
        return _throttled(run, samples.when_full)

    def readings(self, samples: Samples, adjustment: Adjustment, demand: Floats) -> Floats:
        """What each sensor would read. NaN where EPANET finds no solution."""
        run = self.run(samples, adjustment, demand)
        unsolved = (run.warnings == NOT_CONVERGED) | (run.warnings > FIRST_ERROR)
        return np.where(unsolved[:, None], np.nan, samples.modelled(run, self._model.network))


def _throttled(run: Run, when_full: Floats) -> Run:
    """Mix each sample's solutions, so that a tank that may be full gains just what it was seen to.

    A float valve throttles the inlet of a full tank, and in EPANET the inlet opens and shuts in turn.
    """
    (rows, tanks), count = np.nonzero(np.isfinite(when_full)), len(when_full)
    shut = count + np.arange(len(rows))
    inflow = run.inflow[rows, tanks]
    most = inflow - run.inflow[shut, tanks]
    shares = ((inflow - when_full[rows, tanks]) / np.where(most > 0, most, np.inf)).clip(0, 1)
    mixed = {each.name: getattr(run, each.name) for each in fields(run)}
    mixed = {name: values[:count].copy() for name, values in mixed.items() if isinstance(values, np.ndarray)}
    for name in ("inflow", "flow", "power", "pressure", "link_flow"):
        values = getattr(run, name)
        change = values[shut] - values[rows]
        if name != "inflow":
            # A few readings do not give the mean of a value that jumps about.
            scatter = np.sqrt(shares * (1 - shares))[:, None] * abs(change)
            change[scatter > _MOST_SCATTER * abs(values[rows])] = np.nan
        np.add.at(mixed[name], rows, shares[:, None] * change)
    mixed["warnings"][rows[(run.warnings[shut] == NOT_CONVERGED) & (shares > 0)]] = NOT_CONVERGED
    return replace(run, **mixed)
