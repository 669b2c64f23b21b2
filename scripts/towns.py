"""Invented towns for benchmarks. A town's number is its seed, and gives its model and its study.

    python scripts/towns.py FOLDER 0 1 2

writes town-0.inp, town-0.json (the study's keys) and so on. Even towns are for tuning, odd ones held out.

Each town is sized as an engineer would size it: pumps for about twice the mean demand, pipes for about 1 m/s,
and tanks for about half a day. Its limits are drawn at random, so a few towns have no feasible schedule.
"""

import argparse
import json
from collections import defaultdict
from dataclasses import dataclass, field
from math import cos, pi, sqrt
from pathlib import Path
from random import Random
from typing import Any, NamedTuple


class Units(NamedTuple):
    """How many of the model's units make a litre a second, a metre, a millimetre and a metre of pressure."""

    name: str
    flow: float
    length: float
    diameter: float
    pressure: float


UNITS = (Units("LPS", 1, 1, 1, 1), Units("CMH", 3.6, 1, 1, 1), Units("GPM", 15.85, 3.281, 1 / 25.4, 1.422))
HOMES = (0.45, 0.4, 0.35, 0.35, 0.45, 0.75, 1.3, 1.7, 1.55, 1.25, 1.1, 1.1)
HOMES += (1.15, 1.05, 1.0, 1.0, 1.15, 1.45, 1.6, 1.45, 1.2, 0.95, 0.7, 0.55)


@dataclass
class Zone:
    """Flows are in L/s, and lengths in m."""

    name: str
    feed: str
    """By "pumps", by a "valve" that fills its tank, or by a "reducer", and then it has no tank."""
    parent: "Zone | None"
    ground: float
    demand: float
    depth: float
    children: list["Zone"] = field(default_factory=list)

    @property
    def floor(self) -> float:
        return self.ground + 40

    @property
    def throughput(self) -> float:
        return self.demand + sum(child.throughput for child in self.children)

    @property
    def tank(self) -> str:
        return f"{self.name}-tank"


class Town:
    def __init__(self, number: int) -> None:
        self.name, self._rng = f"town-{number}", Random(number)
        self._units = self._rng.choice(UNITS)
        self._sections: dict[str, list[str]] = defaultdict(list)
        self._pumps: dict[str, float] = {}
        """About how many kW each draws."""
        self._wells: list[str] = []
        self._zones = self._draw_zones()
        for zone in self._zones:
            self._add_zone(zone)
        self.study = {"tariff": self._draw_tariff(), **self._draw_limits()}

    def write(self, folder: Path) -> Path:
        """Write the model, and return its path."""
        sections = self._sections | {
            "TIMES": ["Duration 24:00", "Hydraulic Timestep 0:10", "Pattern Timestep 1:00"],
            "OPTIONS": [f"Units {self._units.name}", "Headloss H-W"],
        }
        order = "JUNCTIONS RESERVOIRS TANKS PIPES PUMPS VALVES CURVES PATTERNS STATUS CONTROLS ENERGY"
        names = [*order.split(), "TIMES", "OPTIONS"]
        lines = [line for name in names for line in (f"[{name}]", *sections.get(name, ()), "")]
        path = folder / f"{self.name}.inp"
        path.write_text("\n".join([*lines, "[END]", ""]))
        return path

    def study_with(self, controls: str) -> dict[str, Any]:
        """For "triggers" or "guarded" controls: without the keys that only a timed schedule can follow."""
        kept = {key: self.study[key] for key in ("tariff", "limits", "tanks") if key in self.study}
        return kept | {"controls": controls}

    def _chance(self, probability: float) -> bool:
        return self._rng.random() < probability

    def _draw_zones(self) -> list[Zone]:
        rng = self._rng
        zones = [Zone("A", "pumps", None, 20, rng.uniform(25, 70), rng.uniform(4, 7))]
        for name in "BCDE"[: rng.choice((0, 1, 1, 2, 2, 3, 4))]:
            parent = rng.choice([zone for zone in zones if zone.feed == "pumps"])
            feed = rng.choice(("pumps", "pumps", "pumps", "valve", "reducer"))
            rise = rng.uniform(30, 55) if feed == "pumps" else -rng.uniform(25, 35)
            demand = parent.demand * rng.uniform(0.2, 0.5)
            zones.append(Zone(name, feed, parent, parent.ground + rise, demand, rng.uniform(3.5, 6)))
            parent.children.append(zones[-1])
        return zones

    def _add(self, section: str, *words: object) -> None:
        shown = (f"{word:.5g}" if isinstance(word, float) else str(word) for word in words)
        self._sections[section].append(" ".join(shown))

    def _add_junction(self, name: str, ground: float, demand: float = 0, pattern: str = "") -> None:
        self._add("JUNCTIONS", name, ground * self._units.length, demand * self._units.flow, pattern)

    def _add_pipe(self, start: str, end: str, length: float, flow: float) -> None:
        sizes = length * self._units.length, self._bore(flow)
        self._add("PIPES", f"{start}_{end}", start, end, *sizes, self._rng.randrange(100, 135))

    def _bore(self, flow: float) -> float:
        """The diameter that carries this flow at about 1 m/s."""
        return max(80.0, sqrt(4000 * flow / pi) * self._rng.uniform(0.95, 1.15)) * self._units.diameter

    def _add_zone(self, zone: Zone) -> None:
        """A main from junction 0 to junction 3, where the tank is, and a loop through junctions 4 and 5."""
        rng, name, flow = self._rng, zone.name, 2.2 * zone.throughput
        shift, swing = rng.choice((-1, 0, 1)), rng.uniform(0.6, 1.1)
        factors = [1 + swing * (HOMES[(hour + shift) % 24] - 1) + rng.gauss(0, 0.04) for hour in range(24)]
        self._add("PATTERNS", name, *factors)
        self._add_junction(f"{name}0", zone.ground)
        shares = [rng.uniform(0.5, 1.5) for _ in range(5)]
        for place, share in enumerate(shares, 1):
            ground = zone.ground + rng.uniform(-5, 10)
            self._add_junction(f"{name}{place}", ground, zone.demand * share / sum(shares), name)
        for start, end, share in ((0, 1, 1), (1, 2, 0.7), (2, 3, 0.7), (1, 4, 0.3), (4, 5, 0.2), (5, 3, 0.3)):
            self._add_pipe(f"{name}{start}", f"{name}{end}", rng.uniform(300, 1100), share * flow)
        if zone.feed != "reducer":
            self._add_tank(zone)
        if zone.feed == "pumps":
            self._add_station(zone)
        else:
            self._add_valve(zone)
        if zone.feed == "pumps" and self._chance(0.25):
            self._add_well(zone)

    def _add_tank(self, zone: Zone) -> None:
        rng = self._rng
        volume = 3.6 * (zone.demand + zone.throughput) / 2 * rng.uniform(9, 20)
        diameter = sqrt(4 * volume / zone.depth / pi)
        sizes = zone.floor, zone.depth * rng.uniform(0.4, 0.75), 0.3, zone.depth, diameter
        self._add("TANKS", zone.tank, *(size * self._units.length for size in sizes), 0)
        self._add_pipe(f"{zone.name}3", zone.tank, rng.uniform(200, 600), 2.2 * zone.throughput)

    def _add_station(self, zone: Zone) -> None:
        rng = self._rng
        if zone.parent:
            suction, head = f"{zone.parent.name}3", zone.parent.floor + zone.parent.depth / 2
        else:
            suction, head = "Works", 10.0
            self._add("RESERVOIRS", suction, head * self._units.length)
        count = rng.choice((1, 1, 2) if zone.parent else (1, 2, 2, 3))
        identical, steep = self._chance(0.5), self._chance(0.2)
        flow, lift = zone.throughput * rng.uniform(1.8, 2.6) / count, zone.floor + zone.depth / 2 - head + 7
        efficiency = rng.uniform(70, 85)
        for place in range(count):
            name = f"{zone.name}-pump{place + 1}"
            size, best = (1, efficiency) if identical else (rng.uniform(0.7, 1.3), rng.uniform(65, 85))
            self._add_pump(name, suction, f"{zone.name}0", size * flow, lift, best, steep)
            self._add_controls(name, zone, 0.55 - 0.08 * place, 0.92 - 0.1 * place)

    def _add_well(self, zone: Zone) -> None:
        well, depth = f"{zone.name}-well", self._rng.uniform(10, 50)
        self._add("RESERVOIRS", well, (zone.ground - depth) * self._units.length)
        flow, lift = zone.throughput * self._rng.uniform(0.3, 0.6), depth + 46 + zone.depth / 2
        self._add_pump(f"{well}-pump", well, f"{zone.name}4", flow, lift, self._rng.uniform(60, 78), False)
        self._add_controls(f"{well}-pump", zone, 0.5, 0.8)
        self._wells.append(well)

    def _add_pump(
        self, name: str, start: str, end: str, flow: float, lift: float, efficiency: float, steep: bool
    ) -> None:
        units = self._units
        self._add("PUMPS", name, start, end, "HEAD", f"{name}-head")
        for flow_share, lift_share in ((0, 1.3), (1, 1), (1.4, 0.3) if steep else (1.6, 0.55)):
            point = flow_share * flow * units.flow, lift_share * lift * units.length
            self._add("CURVES", f"{name}-head", *point)
        for flow_share, share in ((0.3, 0.55), (0.7, 0.92), (1, 1), (1.3, 0.92), (1.7, 0.65)):
            self._add("CURVES", f"{name}-eff", flow_share * flow * units.flow, share * efficiency)
        self._add("ENERGY", "Pump", name, "Efficiency", f"{name}-eff")
        self._add("STATUS", name, "Closed")
        self._pumps[name] = 0.981 * flow * lift / efficiency

    def _add_valve(self, zone: Zone) -> None:
        assert zone.parent
        name, inlet, flow = f"{zone.name}-valve", f"{zone.name}-inlet", 2.2 * zone.demand
        self._add_junction(inlet, zone.ground)
        self._add_pipe(f"{zone.parent.name}2", inlet, self._rng.uniform(300, 800), flow)
        kind = (
            ("FCV", flow * self._units.flow) if zone.feed == "valve" else ("PRV", 42 * self._units.pressure)
        )
        self._add("VALVES", name, inlet, f"{zone.name}0", self._bore(flow), *kind, 0)
        if zone.feed == "valve":
            self._add_controls(name, zone, 0.45, 0.9, on=kind[1])

    def _add_controls(self, link: str, zone: Zone, low: float, high: float, on: object = "OPEN") -> None:
        depth = zone.depth * self._units.length
        self._add("CONTROLS", "LINK", link, on, "IF NODE", zone.tank, "BELOW", low * depth)
        self._add("CONTROLS", "LINK", link, "CLOSED IF NODE", zone.tank, "ABOVE", high * depth)

    def _draw_tariff(self) -> dict[str, Any]:
        rng = self._rng
        night, kind = rng.uniform(0.05, 0.1), rng.choice(("two rates", "three rates", "hourly"))
        if kind == "two rates":
            periods = [(rng.randrange(6, 9), rng.randrange(20, 24), rng.uniform(1.5, 3))]
        elif kind == "three rates":
            day = rng.uniform(1.4, 2)
            periods = [(7, 16, day), (16, 20, day * rng.uniform(1.3, 2)), (20, 23, day)]
        else:  # Peaks in the morning and the evening.
            shape = [1.6 - 0.4 * cos((h - 2) * pi / 12) - 0.4 * cos((h - 2) * pi / 6) for h in range(24)]
            periods = [(hour, hour + 1, shape[hour] * rng.uniform(0.9, 1.1)) for hour in range(24)]
        tariff: dict[str, Any] = {
            "price": round(night, 4),
            "periods": [
                {"from": f"{start:02}:00", "to": f"{end:02}:00", "price": round(night * factor, 4)}
                for start, end, factor in periods
            ],
        }
        if self._chance(0.15):
            tariff["demand_charge"] = round(rng.uniform(0.2, 0.6), 2)
        return tariff

    def _draw_limits(self) -> dict[str, Any]:
        """End levels and starts are always set, so that no search can gain by relaxing a default."""
        rng, units = self._rng, self._units
        limits: dict[str, Any] = {"end_levels": "each", "max_starts": rng.choice((2, 3, 3, 4))}
        study: dict[str, Any] = {"limits": limits, "pumps": {}, "tanks": {}, "valves": {}}
        if self._chance(0.5):
            limits["min_pressure"] = round(rng.uniform(18, 26) * units.pressure, 1)
        if len(self._pumps) > 2 and self._chance(0.15):
            kw = round(0.55 * sum(self._pumps.values()))
            limits["power_caps"] = [{"from": "00:00", "to": "06:00", "kw": kw}]
        if self._chance(0.25):
            study["pumps"]["*"] = {"min_run": "1h", "min_rest": "30min"}
        if self._chance(0.15):
            study["pumps"]["A-pump1"] = {"speed": [0.85, 1.0]}
        if self._chance(0.2):
            study["resolution"] = rng.choice(("15min", "30min", "1h"))
        for zone in self._zones:
            if zone.feed != "reducer" and self._chance(0.4):
                study["tanks"][zone.tank] = {"reserve": round(0.25 * zone.depth * units.length, 2)}
            if zone.feed == "valve" and self._chance(0.6):
                study["valves"][f"{zone.name}-valve"] = {"open_close": True}
        for well in self._wells:
            if self._chance(0.3):
                study["pumps"][f"{well}-pump"] = {"own_controls": True}
        if self._chance(0.2):
            study["robust"] = {"demand_error": rng.choice((0.03, 0.05, 0.08))}
        elif self._chance(0.2):
            factors = [round(rng.uniform(0.93, 1.09), 3) for _ in range(rng.randrange(2, 6))]
            study["robust"] = {"scenarios": {f"day{place}": each for place, each in enumerate(factors)}}
        return {key: value for key, value in study.items() if value}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("numbers", nargs="+", type=int)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for town in map(Town, arguments.numbers):
        town.write(arguments.folder).with_suffix(".json").write_text(json.dumps(town.study, indent=1))


if __name__ == "__main__":
    main()
