"""The open models of a search. Those of a large network are skeletons, which keep the watched junctions."""

from collections.abc import Collection
from functools import cached_property, lru_cache

from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.probe import Probe
from pumpsched.hydraulics.run import Outputs
from pumpsched.hydraulics.simulator import Simulator
from pumpsched.hydraulics.skeleton import Skeletonizer
from pumpsched.problem.evaluator import Problem
from pumpsched.problem.items import id_of, kind_of

_FEWEST_NODES = 200  # With fewer, a search spends most of its time outside the engine.
_MOST_EFFORT = 0.75  # A skeleton that saves less is not worth its errors.
_FIXED_EFFORT = 0.1  # The share of a run that goes on tanks and pumps.
_KEPT_OPEN = 4


class Skeletons:
    """A problem's skeletons, made when they are first asked for. `outputs` are what every run reads."""

    def __init__(self, problem: Problem, outputs: Outputs) -> None:
        self._whole = problem.plant
        self._junctions = {*outputs.junctions, *outputs.heads, *_faulty_today(problem)}
        self._links = (*outputs.links, *outputs.driven, *(each.link for each in problem.plant.followers))
        self.plant = lru_cache(_KEPT_OPEN)(self._plant)
        self.effort = 1.0
        """About how long a run takes, against one of the whole model. It is 1 until a skeleton is made."""

    @cached_property
    def _skeletonizer(self) -> Skeletonizer:
        return Skeletonizer(self._whole)

    @cached_property
    def barest(self) -> Plant | None:
        """The one that watches no junction, if the model is worth one."""
        if (nodes := len(self._whole.network.nodes)) < _FEWEST_NODES:
            return None
        barest = self._skeletonizer.keeping(self._junctions, self._links)
        if (effort := _FIXED_EFFORT + (1 - _FIXED_EFFORT) * len(barest.network.nodes) / nodes) > _MOST_EFFORT:
            return None
        self.effort = effort
        return barest

    def to_keep(self, junctions: Collection[str]) -> frozenset[str] | None:
        """Those that a skeleton would not keep anyway. None stands for the whole model."""
        return frozenset(junctions) - self._junctions if self.barest else None

    def _plant(self, kept: frozenset[str] | None) -> Plant:
        if kept is None or not self.barest:
            return self._whole
        return self._skeletonizer.keeping(self._junctions | kept, self._links) if kept else self.barest


def skeleton_effort(problem: Problem) -> float:
    """About how long a search's run takes, against one of the whole model."""
    skeletons = Skeletons(problem, Outputs())
    return skeletons.effort if skeletons.barest else 1.0


class Engines:
    def __init__(self, skeletons: Skeletons, links: list[str], deepened: Collection[str]) -> None:
        self._skeletons, plant = skeletons, skeletons.plant
        self._simulators = lru_cache(_KEPT_OPEN)(lambda kept: Simulator(plant(kept), deepened, True))
        self._probes = lru_cache(_KEPT_OPEN)(lambda kept: Probe(plant(kept), links, deepened))

    def simulator(self, junctions: Collection[str] = (), whole_model: bool = False) -> Simulator:
        """One that can read these junctions."""
        return self._simulators(None if whole_model else self._skeletons.to_keep(junctions))

    def probe(self, junctions: Collection[str] = ()) -> Probe:
        return self._probes(self._skeletons.to_keep(junctions))


def _faulty_today(problem: Problem) -> set[str]:
    """Without these, a skeleton would have fewer warnings than the model, and spend the difference."""
    items = (item for each in problem.spec.excuses.values() for _, item in each)
    return {id_of(item) for item in items if kind_of(item) == "junction"}
