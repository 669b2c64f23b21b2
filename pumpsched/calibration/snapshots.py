"""A model's snapshots at a log's samples, under any adjustment and any demand."""

from dataclasses import replace

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import DAY
from pumpsched.calibration.adjustment import Adjustable, Adjustment
from pumpsched.calibration.samples import Samples
from pumpsched.hydraulics.codes import NOT_CONVERGED
from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.project import FIRST_ERROR
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.hydraulics.skeleton import Skeletonizer
from pumpsched.hydraulics.snapshots import PatternProbe
from pumpsched.model import controls
from pumpsched.model.demands import Demand, Demands, patterns
from pumpsched.model.private_copy import private_copy


class Snapshots:
    """They are solved on a skeleton, in which the demands of each zone have patterns of their own."""

    def __init__(self, model: Adjustable, gauges: Outputs) -> None:
        self._model, network = model, model.network
        day, own_patterns = model.day, dict[Demand, tuple[float, ...]]()
        per_flow = np.full(len(day.edges) - 1, 1 / network.demand_multiplier)
        shares: dict[tuple[int, str], Floats] = {}
        for place, zone in enumerate(model.zones):
            for demand, multipliers in day.totalling(zone.demands, per_flow).items():
                shares.setdefault((place, demand.pattern), np.array(multipliers))
        # The skeleton reads only a pattern's peak. The second value keeps two zones from sharing one.
        stand_ins = {
            key: (peak := float(each.max() * model.zones[key[0]].hourly.max()), peak / (number + 1))
            for number, (key, each) in enumerate(shares.items())
        }
        for place, zone in enumerate(model.zones):
            own_patterns |= {demand: stand_ins[place, demand.pattern] for demand in zone.demands}
        written = Demands(model.document, 0, day.pattern_step, DAY).written(own_patterns, "SAMPLED")
        names = {tuple(values): name for name, values in patterns(written).items()}
        self._shares = {names[stand_ins[key]]: (key[0], each) for key, each in shares.items()}
        released = controls.release(written, {*controls.driven_links(written), *network.pump_ids})
        kept = {*gauges.links, *controls.driven_links(written), *model.log.states}
        self._plant = Skeletonizer(Plant(private_copy(released), network)).keeping(gauges.junctions, kept)
        self._document = self._plant.model.document()
        self._other_patterns = {
            name: values for name, values in patterns(self._document).items() if name not in self._shares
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
        multipliers |= {name: each[periods] * demand[:, zone] for name, (zone, each) in self._shares.items()}
        data = model.in_condition(self._document, adjustment).to_bytes()
        plant = replace(self._plant, model=replace(self._plant.model, data=data))
        return PatternProbe(plant, model.network.pump_ids).under(multipliers, samples.states, samples.outputs)

    def readings(self, samples: Samples, adjustment: Adjustment, demand: Floats) -> Floats:
        """What each sensor would read. NaN where EPANET finds no solution."""
        run = self.run(samples, adjustment, demand)
        unsolved = (run.warnings == NOT_CONVERGED) | (run.warnings > FIRST_ERROR)
        return np.where(unsolved[:, None], np.nan, samples.modelled(run, self._model.network))
