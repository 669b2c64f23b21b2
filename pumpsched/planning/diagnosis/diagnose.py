"""`check`: every finding, the worst first."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import Any

from pumpsched.planning.diagnosis.filling import unfillable_tanks
from pumpsched.planning.diagnosis.grouping import grouped
from pumpsched.planning.diagnosis.operation import TodaysRun
from pumpsched.planning.diagnosis.plain_causes import has_flat_price
from pumpsched.planning.diagnosis.text import caveats, omissions
from pumpsched.planning.diagnosis.weekdays import weekday_findings
from pumpsched.planning.instance import Instance
from pumpsched.planning.loading import open_site
from pumpsched.planning.options import DEFAULT_TIME_LIMIT
from pumpsched.planning.replay import Replay, TooSlow, suggested_limit
from pumpsched.results.record import Finding
from pumpsched.study.reader import StudySource
from pumpsched.study.resolve import schedulable_pumps

SERIOUS = (
    "no pumps",
    "too slow",
    "tank without size",
    "volume curve",
    "absurd power",
    "no convergence",
    "dry zone",
    "empty tank",
    "water balance",
    "chatter",
    "stalled pump",
    "misread line",
    "unused efficiency curve",
    "draining tank",
    "tank cannot fill",
    "pattern length",
    "weekday demand",
    "weekday prices",
)
_MINOR = (
    "constant power",
    "pump without controls",
    "no prices",
    "flat prices",
    "no demand pattern",
    "pump serves no tank",
    "tank out of service",
    "water age",
    "no efficiency",
    "unused curve",
    "simulation time",
)
_MOST_SHOWN = 5  # Before a search.
_SECONDS = 10  # For today's run. Beyond that, its length is the finding.


@dataclass(frozen=True)
class Diagnosis:
    network: str
    findings: tuple[Finding, ...]
    """The worst first."""
    simulation_seconds: float | None
    """For one run of the horizon."""
    suggested_time_limit: float | None

    def to_dict(self) -> dict[str, Any]:
        """What --json prints."""
        return asdict(self) | {"findings": [asdict(each) for each in self.findings]}


def check(network: Any = None, study: StudySource = None, **options: Any) -> Diagnosis:
    """Find what stands between a model and a schedule. The arguments are those of `evaluate`."""
    instance = open_site(network, study, options).instance(to_repeat=True)
    document, model = instance.document, instance.network
    found = [
        *caveats(document, model),
        *omissions(document, model),
        *_missing(instance),
        *_flat_demand(instance),
        *weekday_findings(instance),
    ]
    today = Replay(instance, instance.today(), time.time() + _SECONDS)
    try:
        began = time.perf_counter()
        today.whole_run()
        elapsed = time.perf_counter() - began
        found += TodaysRun(instance, today).findings()
        found += unfillable_tanks(instance, today.whole_run())
        one_run = today.seconds() or elapsed  # Windows counts a thread's time in ticks of 16 ms.
        seconds: float | None = one_run
        limit: float | None = max(suggested_limit(one_run, today.verification_seconds()), DEFAULT_TIME_LIMIT)
        advice = (
            "The default time limit is enough"
            if limit == DEFAULT_TIME_LIMIT
            else f"Use --time-limit {limit:.0f} or more"
        )
        shown = f"{one_run:,.0f}" if one_run >= 10 else f"{one_run:.2g}"
        what = f"One run takes {shown} s, in {len(today.whole_run().times):,} steps. {advice}."
        found.append(Finding("simulation time" if limit == DEFAULT_TIME_LIMIT else "too slow", "", what))
    except TooSlow as error:
        seconds, limit = error.one_run, error.needed
        found.append(
            Finding("too slow", "", f"{error.measured} The run was stopped, so its faults are not listed.")
        )
    return Diagnosis(document.name, _worst_first(found), seconds, limit)


def serious_findings(instance: Instance, today: Replay) -> tuple[Finding, ...]:
    """The few that matter, of those that need no further simulation."""
    found = [*caveats(instance.document, instance.network), *TodaysRun(instance, today).findings()]
    found += weekday_findings(instance)
    return _worst_first(each for each in found if each.kind in SERIOUS)[:_MOST_SHOWN]


def _worst_first(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(sorted(findings, key=lambda each: (*SERIOUS, *_MINOR).index(each.kind)))


def _missing(instance: Instance) -> Iterator[Finding]:
    network = instance.network
    if not network.pumps:
        yield Finding(
            "no pumps", "", "The model has no pumps, so there is nothing to schedule. Check [PUMPS]."
        )
    direct = dict.fromkeys(sorted(set(network.pump_ids) - schedulable_pumps(network)), "serves no tank")
    advice = "With no storage there is no choice of hours. To choose which pumps run, use --all-pumps."
    yield from grouped("pump serves no tank", "Pump", direct, "serve no tank", advice)
    advice = "Give your own with --tariff FILE, or under [tariff] in a study."
    if unpriced := [
        note for note in instance.notes if note.startswith(("No prices were", "The model gives no price"))
    ]:
        yield Finding("no prices", "", f"{unpriced[0]} {advice}")
    elif network.pumps and has_flat_price(instance.spec):
        yield Finding(
            "flat prices", "", f"The price is the same all day, so moving pumping saves little. {advice}"
        )


def _flat_demand(instance: Instance) -> Iterator[Finding]:
    document = instance.document
    factors: dict[str, set[str]] = {}
    for line in document.section("PATTERNS"):
        factors.setdefault(line.words[0], set()).update(line.words[1:])
    default = ["1", *(line.words[-1] for line in document.section("OPTIONS") if line.starts_with("PATT"))][-1]
    used = {
        "".join(line.words[place + 1 : place + 2]) or default
        for section, place in (("JUNCTIONS", 2), ("DEMANDS", 1))
        for line in document.section(section)
        if len(line.words) > place and float(line.words[place])
    }
    if not any(len(factors.get(pattern, ())) > 1 for pattern in used):
        what = "Demand is the same all day, which no town's is. Give the junctions a pattern in [PATTERNS]."
        yield Finding("no demand pattern", "", what)
