"""Snapshots at logged instants, each under a demand of its own."""

import ctypes as ct
from collections.abc import Mapping

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched.hydraulics.codes import Time
from pumpsched.hydraulics.probe import Probe, States
from pumpsched.hydraulics.run import Outputs, Run


class PatternProbe(Probe):
    """Each state is given a pattern period to itself, so that its multipliers can be chosen freely."""

    def under(self, multipliers: Mapping[str, Floats], states: States, outputs: Outputs) -> Run:
        """Solve the states. Every pattern in use needs a multiplier for each, by the engine's ID."""
        project, count, index = self._project, len(states.times), ct.c_int()
        for pattern, values in multipliers.items():
            project.call("getpatternindex", pattern.encode(self.plant.model.encoding), ct.byref(index))
            project.call("setpattern", index.value, (ct.c_double * count)(*values.tolist()), count)
        project.set_time(Time.PATTERN_START, 0)
        periods = np.arange(count) * self.network.times.pattern_step
        return self.snapshots(states._replace(times=periods.tolist()), outputs, [1.0] * count)
