"""What each chart of a result shows."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched.decisions.valve import CLOSED, Action, Valve
from pumpsched.errors import InputError, suggest
from pumpsched.hydraulics.network import Network, Pump
from pumpsched.hydraulics.run import Run
from pumpsched.model.units import no_supply_below
from pumpsched.report.chart import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALE_GREY,
    PINK,
    SKY,
    VERMILION,
    Axis,
    Boxes,
    Chart,
    Line,
    clock_axis,
    number_axis,
    rule,
    steps,
)
from pumpsched.report.price_bands import edges, price_bands
from pumpsched.report.wording import NO_SUPPLY, TODAY, price_text, rival, run_name, title
from pumpsched.results.findings import is_no_supply
from pumpsched.results.record import Operation, Record
from pumpsched.study.tanks import RESERVE
from pumpsched.study.tariffs.tariff import StepSeries

_COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY)
_SHADES = ("#ffffff", "#fef8ea", "#fdf0d4", "#fbe6bb")
"""From the cheapest price to the most expensive."""
_SHADE_NAMES = {0: "Cheapest hours", len(_SHADES) - 1: "Most expensive hours"}


class Charts:
    """The charts of one run."""

    def __init__(self, record: Record, network: Network, run: Run) -> None:
        self._record, self._network, self._run, self._units = record, network, run, network.units
        self._clock = clock_axis(record.clock_start, record.horizon, record.clock_changes)
        self._times, self._name = run.times.astype(float), run_name(record)
        self._today = rival(record)

    @property
    def running(self) -> list[str]:
        """The pumps that run at all. The others have nothing to chart."""
        return [pump for pump, timeline in self._record.timelines.items() if timeline.runs]

    def schedule(self) -> Chart:
        """A row for each pump and then each valve, the first on top. A valve's bar shows its setting."""
        record, pumps = self._record, self._network.pump_ids
        links = (*pumps, *record.valves)
        tops = {link: len(links) - row for row, link in enumerate(links)}

        def bars(label: str, colour: str, operation: Operation, upper: float, lower: float) -> Boxes:
            runs = [(a, b, 1.0, tops[pump]) for pump in pumps for a, b, _ in operation.timelines[pump].runs]
            runs += [
                (a, b, _opening(each.valve, action), tops[link])
                for link, each in operation.valves.items()
                for a, b, action in each.spells(record.horizon)
            ]
            height = lower - upper
            return Boxes(
                label,
                colour,
                [(a, b, top - lower, top - lower + share * height) for a, b, share, top in runs if share],
            )

        colour = BLUE if record.feasible else VERMILION
        boxes = [bars(self._name, colour, record, *((0.16, 0.6) if self._today else (0.25, 0.75)))]
        if self._today:
            boxes.append(bars(TODAY, GREY, self._today, 0.67, 0.84))
        noun = "Pump or valve" if record.valves else "Pump"
        rows = Axis(noun, 0, max(len(links), 1), [(top - 0.5, link) for link, top in tops.items()], "rows")
        tariffs = [record.prices.get(link, record.prices[pumps[0]]) for link in links] if pumps else []
        title = "Schedule" if record.valves else "Pump schedule"
        return Chart(title, self._clock, rows, boxes=[*self._tariff_shades(tariffs, rows), *boxes])

    def levels(self) -> Chart:
        lines = self._overlaid("tank", self._network.tank_ids, self._run.level)
        return self._over_time("Tank levels", f"Level ({self._units.length})", lines)

    def level(self, tank_id: str) -> Chart:
        column = _position("tank", tank_id, self._network.tank_ids)
        tank = self._network.tanks[column]
        bounds = {each.limit: each.bound for each in self._record.checks if each.item == f"tank {tank_id}"}
        lines = [rule("Empty and full", self._clock, level) for level in (tank.min_level, tank.max_level)]
        for name in ("reserve", "ceiling"):
            if name in bounds:
                lines.append(rule("Reserve or ceiling", self._clock, bounds[name], PINK))
        for each in (each for each in self._record.level_windows if each.tank == tank_id):
            for start, end in each.windows:
                times, levels = np.array([start, end], dtype=float), np.full(2, each.level)
                label = f"{each.kind.capitalize()} {'at a set time' if start == end else 'in set hours'}"
                colour = PINK if each.kind == RESERVE else ORANGE
                lines.append(Line(label, times, levels, colour, "dots" if start == end else "solid"))
        if today := self._today:
            lines.append(Line(TODAY, np.array(today.times), np.array(today.levels[tank_id]), GREY, "thin"))
        lines.append(Line(self._name, self._times, self._run.level[:, column]))
        if (last := bounds.get("end target", bounds.get("end level"))) is not None:
            lines.append(Line("Lowest end level", self._times[-1:], np.array([last]), VERMILION, "dots"))
        return self._over_time(
            title(f"tank {tank_id}"), f"Level ({self._units.length})", lines, from_zero=False
        )

    def volumes(self) -> Chart:
        lines = self._overlaid("tank", self._network.tank_ids, self._run.volume)
        return self._over_time("Volume in each tank", f"Volume ({self._units.volume})", lines)

    def storage(self) -> Chart:
        lines = [Line("Stored in all tanks", self._times, self._run.volume.sum(axis=1), GREEN)]
        return self._over_time("Total storage", f"Volume ({self._units.volume})", lines, from_zero=False)

    def balance(self) -> Chart:
        run = self._run
        inflow = run.supply.clip(0).sum(axis=1) + (-run.demand).clip(0).sum(axis=1)
        lines = [
            steps("Inflow from sources", run.times, inflow),
            steps("Outflow", run.times, inflow - run.inflow.sum(axis=1), ORANGE),
        ]
        return self._over_time("Inflow and outflow", f"Flow ({self._units.flow})", lines)

    def power(self) -> Chart:
        lines = [steps(self._name, self._times, self._run.power.sum(axis=1))]
        if self._today:
            lines.insert(0, steps(TODAY, self._today.times, self._today.total_power, GREY, thin=True))
        if generation := self._record.generation:
            surplus = reduce(StepSeries.plus, (each.surplus for each in generation))
            times = edges(surplus, self._record.horizon)
            lines.insert(0, steps("Generation left for the pumps", times, surplus.at(times), ORANGE))
        chart = self._over_time("Power of all pumps", "Power (kW)", lines)
        tariffs = list(set(self._record.prices.values()))
        return replace(chart, boxes=self._tariff_shades(tariffs, chart.y)) if len(tariffs) == 1 else chart

    def price(self) -> Chart:
        pumps_on: dict[StepSeries, list[str]] = defaultdict(list)
        for pump, tariff in self._record.prices.items():
            pumps_on[tariff].append(pump)
        lines, colours = [], (*_COLOURS[1:], BLUE)
        for index, (tariff, pumps) in enumerate(pumps_on.items()):
            label = f"Price for {pumps[0]}" + f" and {len(pumps) - 1} more" * (len(pumps) > 1)
            label, colour = (label, colours[index]) if index < len(colours) else ("Other pumps", PALE_GREY)
            times = edges(tariff, self._record.horizon)
            lines.append(steps(label if len(pumps_on) > 1 else "Price", times, tariff.at(times), colour))
        return self._over_time("Electricity price", f"Price ({self._per_kwh})", lines)

    def flows(self) -> Chart:
        lines = self._overlaid("pump", self._network.pump_ids, self._run.flow, held=True)
        return self._over_time("Pump flows", f"Flow ({self._units.flow})", lines)

    def flow(self, pump_id: str) -> Chart:
        flow = self._run.flow[:, _position("pump", pump_id, self._network.pump_ids)]
        return self._over_time(
            title(f"pump {pump_id}"), f"Flow ({self._units.flow})", [steps("", self._times, flow)]
        )

    def operating_points(self, pump_id: str) -> Chart:
        """Points at another speed are moved to full speed by the affinity laws, so that one curve serves."""
        run, column = self._run, _position("pump", pump_id, self._network.pump_ids)
        heads = run.of("head", self._network.link_ends[pump_id])
        lowest_head = min((tank.elevation for tank in self._network.tanks), default=0.0)
        is_supplied = heads.min(axis=1) > min(lowest_head, 0) + no_supply_below(self._units.length)
        running = (run.speed[:, column] > 0) & (run.spans > 0) & is_supplied
        speed, (inlet, outlet) = run.speed[running, column], heads[running].T
        flow, head = run.flow[running, column] / speed, (outlet - inlet) / speed**2
        label = "Operating points" + ", scaled to full speed" * bool((speed != 1).any())
        lines = [
            *_head_curve(self._network.pumps[column], flow.max(initial=0)),
            Line(label, flow, head, BLUE, "dots"),
        ]
        return Chart(
            title(f"pump {pump_id}"),
            number_axis(f"Flow ({self._units.flow})", (line.x for line in lines)),
            number_axis(f"Head ({self._units.length})", (line.y for line in lines)),
            lines,
        )

    def pressure(self) -> Chart:
        lowest, junctions = lowest_pressures(self._run)
        lines = []
        if (row := worst_row(lowest)) is not None:
            cut_off = lowest < no_supply_below(self._units.pressure)
            name = "Lowest at any junction with demand" + f", or 0 with {NO_SUPPLY}" * bool(cut_off.any())
            lines.append(steps(name, self._times, np.where(cut_off, 0, lowest)))
            lines += [
                rule(f"Limit at {check.item}", self._clock, check.bound)
                for check in self._record.checks
                if (check.limit, check.item) == ("lowest pressure", f"junction {junctions[row]}")
                and not is_no_supply(check, check.bound)
            ]
        label = f"Pressure ({self._units.pressure})"
        return self._over_time("Lowest pressure", label, lines, from_zero=False)

    def progress(self) -> Chart:
        record, lines = self._record, []
        seconds = number_axis("Seconds", [record.seconds])
        if record.progress:
            times, costs = [each.seconds for each in record.progress], [each.cost for each in record.progress]
            lines.append(steps("Best feasible schedule", [*times, record.seconds], [*costs, costs[-1]]))
        if record.baseline:
            lines.append(rule(TODAY, seconds, record.baseline.cost, GREY))
        label = f"Cost ({record.currency})" if record.currency else "Cost"
        costs_axis = number_axis(label, (line.y for line in lines), from_zero=False)
        return Chart("Progress of the search", seconds, costs_axis, lines)

    @property
    def _per_kwh(self) -> str:
        return f"{self._record.currency} per kWh".strip()

    def _over_time(self, name: str, label: str, lines: Sequence[Line], from_zero: bool = True) -> Chart:
        return Chart(name, self._clock, number_axis(label, (line.y for line in lines), from_zero), lines)

    def _overlaid(self, kind: str, ids: Sequence[str], table: Floats, held: bool = False) -> list[Line]:
        """A line for each column. Only a few colours can be told apart, so the largest get them."""
        largest = sorted(np.argsort(-table.mean(axis=0))[: len(_COLOURS)].tolist())
        looks = {column: (f"Other {kind}s", PALE_GREY) for column in range(len(ids)) if column not in largest}
        looks |= {
            i: (title(f"{kind} {ids[i]}"), colour) for i, colour in zip(largest, _COLOURS, strict=False)
        }
        draw = steps if held else Line
        return [draw(label, self._times, table[:, i], colour) for i, (label, colour) in looks.items()]

    def _tariff_shades(self, tariffs: Sequence[StepSeries], y: Axis) -> list[Boxes]:
        """A strip for each tariff, from the top down, darker where that tariff is higher."""
        if shared := len(set(tariffs)) == 1:
            tariffs = tariffs[:1]
        horizon, extents = self._record.horizon, defaultdict(list)
        for tariff, (top, bottom) in zip(
            tariffs, pairwise(np.linspace(y.high, y.low, len(tariffs) + 1)), strict=True
        ):
            bands, starts = price_bands([tariff], horizon), edges(tariff, horizon)[:-1]
            shades = np.linspace(0, len(_SHADES) - 1, len(bands)).round().astype(int)
            periods = StepSeries.of(starts, np.searchsorted([band[-1] for band in bands], tariff.at(starts)))
            for (start, end), band in zip(
                pairwise(edges(periods, horizon)), map(int, periods.values), strict=True
            ):
                shade = shades[band]
                label = (
                    f"{price_text(bands[band])} {self._per_kwh}" if shared else _SHADE_NAMES.get(shade, "")
                )
                extents[shade, label].append((start, end, bottom, top))
        return [Boxes(label, _SHADES[shade], boxes) for (shade, label), boxes in sorted(extents.items())]


def lowest_pressures(run: Run) -> tuple[Floats, list[str]]:
    """In each row, the lowest pressure among junctions that draw water, and where: NaN if none does."""
    if not run.outputs.junctions:
        return np.full(len(run.times), np.nan), [""] * len(run.times)
    pressure = np.where(run.demand > 0, run.pressure, np.inf)
    lowest = pressure.min(axis=1)
    where = [run.outputs.junctions[column] for column in pressure.argmin(axis=1)]
    return np.where(np.isfinite(lowest), lowest, np.nan), where


def worst_row(lowest: Floats) -> int | None:
    """The row of the lowest pressure of all. As in the limit, the run's last instant is left out."""
    return None if np.isnan(lowest[:-1]).all() else int(np.nanargmin(lowest[:-1]))


def _opening(valve: Valve, action: Action) -> float:
    if isinstance(action, str) or not valve.settings:
        return float(action != CLOSED)
    return min(action / valve.settings[1], 1.0)


def _position(kind: str, name: str, ids: Sequence[str]) -> int:
    if name not in ids:
        raise InputError(f"The model has no {kind} {name!r}. {suggest(str(name), ids)}")
    return ids.index(name)


def _head_curve(pump: Pump, most_flow: float) -> list[Line]:
    """The curve as EPANET reads it: h = a - b q^c through one point or three, else straight lines."""
    points = pump.curve
    if len(points) == 1:
        ((design_flow, design_head),) = points
        points = ((0, design_head * 4 / 3), *points, (2 * design_flow, 0))
    if not points:
        return []
    flow, head = np.array(points, dtype=float).T
    if len(points) == 3 and flow[0] == 0:
        drop = head[0] - head
        exponent = np.log(drop[2] / drop[1]) / np.log(flow[2] / flow[1])
        smooth = np.linspace(0, max(flow[2], most_flow), 60)
        flow, head = smooth, head[0] - drop[1] * (smooth / flow[1]) ** exponent
    return [Line("Pump curve", flow, head, GREY, "thin")]
