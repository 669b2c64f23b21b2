"""The carbon that the energy emits, which is reported even where it has no price."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pumpsched.decisions.schedule import Timeline
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.problem.charges import generation
from pumpsched.problem.constraint import mean_over_rows
from pumpsched.problem.scope import power_of
from pumpsched.problem.term import Charge, Metered, OnGeneration, Term
from pumpsched.study.specification import Specification
from pumpsched.study.tariffs.tariff import StepSeries


def terms(network: Network, spec: Specification) -> Iterator[Term]:
    if intensity := spec.rates.carbon:
        price = spec.rates.carbon_price
        per_kwh = StepSeries(intensity.times, tuple(price * each for each in intensity.values))
        yield _Carbon(
            "carbon",
            ("all pumps",),
            "kWh",
            power_of(network),
            (per_kwh,),
            imported_by=(None,),
            intensity=intensity,
            per_kg=price,
            generation=tuple(generation.terms(network, spec)),
        )


@dataclass(frozen=True, kw_only=True)
class _Carbon(Metered):
    """To a search it is a price on energy. The bill shows it in kilograms."""

    intensity: StepSeries
    per_kg: float
    generation: tuple[OnGeneration, ...]
    """Only energy from the grid emits."""

    def cost(self, run: Run, timelines: Sequence[Timeline]) -> float:
        return Term.cost(self, run, timelines)

    def lines(self, run: Run, timelines: Sequence[Timeline]) -> list[Charge]:
        kg = float(self.used(run)[:, 0] @ mean_over_rows(self.intensity, run))
        for times, kwh in (each.used(run, self.intensity.times) for each in self.generation):
            kg -= float(kwh.sum(axis=1) @ self.intensity.at(times))
        return [Charge(self.kind, self.items[0], kg, "kg CO2", self.per_kg)]
