"""A commented study for one model, to be edited by its user."""

import json
import os
from collections.abc import Collection, Iterator
from os import PathLike
from pathlib import Path

from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network, describe
from pumpsched.model.controls import driven_links
from pumpsched.model.source import load, wntr_folder
from pumpsched.study.resolve import schedulable_pumps
from pumpsched.study.valves import ADJUSTABLE

_TEMPLATE = """\
# A study for pumpsched. Run it with: pumpsched optimize --study THIS_FILE
# Remove the # before a key to set it. Most values are examples: the comment gives the default.
# Levels in {units.length}, pressures in {units.pressure}, flows in {units.flow}, volumes in {units.volume}.

network = {model}
# horizon = "24h"             # from the model's start time; 24h
# step = "10min"              # hydraulic step; the model's, at most 10min
# resolution = "1min"         # switch times are multiples of it; 1min
# recheck = true              # must also hold at a one-minute step; true
# controls = "timed"          # or "triggers", on tank levels; or "guarded": clock times with overrides
# date = 2025-11-04           # the first day, for dated prices and days of the week
# timezone = "Europe/Berlin"  # the site's, for prices stamped in another zone

[tariff]  # With no prices here, the model's are used. Give a file, or a price and periods.
# file = "prices.csv"
# area = "SE4"                # where the file has several
# price = 0.10                # per kWh, outside the periods
# periods = [{{ from = "07:00", to = "22:00", days = "mon-sun", months = "jan-dec", price = 0.20 }}]
# holidays = [2025-12-25]     # dates, or a country such as "US"; priced as Sundays
# seasons = {{ summer = "jun-sep" }}  # for a file that only names them
# adder = 0.05                # per kWh, such as a network charge
# adder_periods = [{{ from = "16:00", to = "19:00", price = 0.03 }}]
# fuel_adjustment = 0.01      # per kWh; or 12, from January
# factor = 1.2                # on the price and all that is added, such as tax
# energy_tiers = [{{ above = 10000, adder = 0.02 }}]  # by the month's kWh; or give a price
# energy_so_far = 0           # kWh this month
# demand_charge = 2           # per kW of the highest power
# demand_per = "horizon"      # or "month"
# peak_so_far = 0             # kW already paid for
# demand_periods = [{{ from = "16:00", to = "19:00", charge = 1, peak_so_far = 0 }}]
# demand_tiers = [{{ above = 100, charge = 3 }}]
# demand_window = "15min"     # demand is the mean over it; the power at any instant
# peaks_so_far = {{}}           # for each of a file's demand charges, by name
# other_load = 20             # kW on the same meter, or windows that each have a kw
# generation = 50             # kW behind the meter, windows that each have a kw, or a file
# export_price = 0.04         # per kWh that is not used; or windows that each have a price, or a file
# currency = "EUR"            # shown beside each cost

[tariff.layout]  # Only for a file that is not understood. Columns go by their headings.
# date = "Day"
# time = "From"               # time stamps, clock times or the numbers of periods
# end = "To"
# price = "Spot"
# node = "Bus"                # the column in which area is looked up
# where = {{ Market = "DA" }}   # only these rows
# ignore = ["Remark"]
# headings = ["Day", "From"]  # for a file that has none
# wide = false                # true if it has a column for each hour
# unit = "EUR/MWh"
# zone = "UTC"                # of the file's times
# stamps = "start"            # or "end" of their interval
# interval = "30min"          # of numbered periods
# month_first = false

[meters]  # Pumps with a meter of their own. Each takes any of the keys of [tariff].
# east = {{ pumps = [{pump}], peak_so_far = 0 }}

[carbon]
# file = "carbon.csv"         # intensities
# price = 80                  # per tonne of CO2; 0

[limits]
# max_starts = 3              # per pump and day; 3, unless max_switches is set
# max_switches = 6            # per pump, in the whole horizon
# cyclic = true               # the plan repeats, so its end joins its start
# end_levels = "each"         # or "total", "as-today", "free"; each
# start_levels = "model"      # or "free": the search chooses them
# all_pumps = false           # or true: also schedule the pumps that serve no tank
# volume_tolerance = "10%"    # with end_levels = "total"
# min_pressure = 0            # at junctions with demand; 0
# max_pressure = 200
# node_pressure = {{ {junction} = 0 }}
# full_tanks = "allow"        # or "forbid"
# power_caps = [{{ from = "16:00", to = "19:00", kw = 500, pumps = [{pump}] }}]  # on these pumps; all
# max_age = "14d"             # of the oldest water in any tank, once the repeated plan has settled
# min_turnover = "10%"        # of each tank's full volume, drawn from it in a day

[pumps."*"]  # Every pump. The same keys under one pump's own heading override these.
# max_starts = 3
# max_switches = 6
# min_run = "1h"
# min_rest = "30min"
# max_run = "8h"
# max_hours = "18h"           # of running, in each 24 hours
# no_starts = [{{ from = "16:00", to = "19:00" }}]  # it may run then, but not start
# requires = {pump}   # a pump that must be on whenever this one is
# start_cost = 0.5
# out_of_service = [{{ from = "09:00", to = "12:00" }}]
# must_run = [{{ from = "01:00", to = "02:00" }}]
# own_controls = false        # true leaves it alone; true only if it serves no tank
# release = []                # protections in the model to give up: names of rules, or simple controls
# speed = [0.7, 1.0]          # a range for the search to choose from, or one speed
# tariff = {{ price = 0.15 }}   # any of the keys of [tariff]
# trigger_tank = {tank}   # for controls = "triggers"; the nearest that it fills
{pumps_and_tanks}
[valves]  # Valves and pipes to schedule, in place of their controls. max_changes is for a day; 6.
# ID = {{ setting = [20, 40] }}  # for an FCV, PRV, PSV or TCV; any valve or pipe takes open_close = true
{valves}
[stations]  # Each needs one rule or more. even_wear is the most by which running times differ.
# main = {{ pumps = [{pump}], max_running = 1, min_running = 0, start_gap = "5min", even_wear = "1h" }}

[links]  # Held "open" or "closed" all day.
# {link} = "open"

[flows]
# {link} = {{ min = -100000, max = 100000 }}

{sources}
[now]  # To plan from the present state.
# time = "14:00"
# levels = "levels.csv"
# running = [{pump}]
# tripped = []                # pumps that cannot run, under today's controls too
# demand_multiplier = 1.05
# demand_forecast = "forecast.csv"
# demand_history = "past-demand.csv"  # in place of a forecast
# warm_start = "schedule.csv"
# previous = "last-result"

[log]  # To read the control system's logs.
# tags = {{ "RES1_LT101.PV" = "T1 level (m)" }}  # what each tag measures
# timezone = "UTC"            # of time stamps that name none
# month_first = true
# good_quality = ["Good", "0"]
# max_age = "2h"              # of a level to plan from

[robust]  # To hold even if the demand forecast is wrong.
# demand_error = "10%"
# scenarios = {{ hot = 1.15 }}  # one factor on demand, or 24 from midnight
# objective = "worst"         # or "mean"
"""
_SOURCE = """\
[sources.{source}]  # A reservoir.
# price = 0.01                # per {units.volume}
# daily_cap = 1000000         # the most volume in a day
# daily_min = 10
# licence = 100000000         # the most volume in the licence's whole period
# drawn_so_far = 0
# licence_ends = 2025-12-31   # what is left is then shared evenly among the days until this one
# min_flow = 1                # while it runs
# max_change = 100000         # of its flow, in any hour
# max_changes = 6             # of its flow, in a day
# keep_inflow = true          # or false: it need not receive what it does today
"""
_MOST_VALVES = 30


def write_template(network: str | PathLike[str], out: str | PathLike[str] | None = None) -> Path:
    """Write a study for a model to `out`, or else to MODEL.toml. An existing file is never replaced."""
    document, source = load(network)
    assert source is not None
    path = Path(out or f"{source.stem}.toml")
    reference = source.stem if source.is_relative_to(wntr_folder()) else _relative(source, path.parent)
    data = template(describe(document), reference, driven_links(document)).encode("utf-8", "replace")
    try:
        with path.open("xb") as file:
            file.write(data)
    except OSError as error:
        raise InputError(f"{path}: cannot write the study: {error.strerror}. Choose another --out.") from None
    return path


def template(network: Network, model: str, driven: Collection[str] = ()) -> str:
    """A study that sets only its `model`, and shows every other key as a comment."""
    return _TEMPLATE.format(
        model=_string(model),
        units=network.units,
        junction=_string(next(iter(network.customers or network.junctions))),
        link=_string(next(iter(network.links))),
        pump=_string(next(iter(network.pump_ids), "PUMP")),
        tank=_string(next(iter(network.tank_ids), "TANK")),
        sources=_SOURCE.format(source=_string(network.sources[0]), units=network.units)
        if network.sources
        else "",
        valves="".join(f"{line}\n" for line in _valves(network, driven)),
        pumps_and_tanks="".join(f"{line}\n" for line in _pumps_and_tanks(network)),
    )


def _pumps_and_tanks(network: Network) -> Iterator[str]:
    serving = schedulable_pumps(network)
    for pump in network.pump_ids:
        start, end = map(_string, network.link_ends[pump])
        remark = " Serves no tank." * (pump not in serving)
        if pump != "*":
            yield f"\n[pumps.{_string(pump)}]  # From {start} to {end}.{remark}"
    if network.tanks and "*" not in network.tank_ids:
        yield '\n[tanks."*"]  # Every tank. The same keys under one tank\'s own heading override these.'
        yield '# reserve = "10%"'
    for tank in network.tanks:
        span = f"{tank.min_level:g} to {tank.max_level:g}"
        yield f"\n[tanks.{_string(tank.id)}]  # Starts at {tank.level:g}, in a range of {span}."
        yield f"# reserve = {tank.min_level:.10g}"
        yield f"# ceiling = {tank.max_level:.10g}"
        yield f"# end_level = {tank.level:.10g}"
        if tank is network.tanks[0]:
            yield '# reserve_periods = [{ at = "06:00", level = "80%" }]  # any level may be a % of the range'
            yield '# ceiling_periods = [{ from = "12:00", to = "16:00", level = "100%" }]'
            yield '# max_age = "14d"\n# min_turnover = "10%"'


def _valves(network: Network, driven: Collection[str]) -> Iterator[str]:
    """The candidates: the links that controls work today, those at tanks, and then the other valves."""
    kinds, tanks = network.link_kinds, set(network.tank_ids)
    found = [
        link
        for link, kind in kinds.items()
        if link in network.open_actions or (kind == "pipe" and link in driven)
    ]
    found.sort(key=lambda link: (link not in driven, tanks.isdisjoint(network.link_ends[link])))
    for link in found[:_MOST_VALVES]:
        kind, opened, choice = kinds[link], network.open_actions.get(link), "open_close = true"
        if kind in ADJUSTABLE and isinstance(opened, float) and opened > 0:
            choice = f"setting = [{opened / 2 * (kind != 'FCV'):g}, {opened:g}]"
        start, end = map(_string, network.link_ends[link])
        remark = f"{kind} from {start} to {end}" + ", with controls" * (link in driven)
        yield f"# {_string(link)} = {{ {choice}, max_changes = 6 }}  # {remark}"
    if len(found) > _MOST_VALVES:
        yield f"# The model has {len(found) - _MOST_VALVES:,} more."


def _string(text: str) -> str:
    """Text as a TOML string, whose escapes are JSON's."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # On another drive.
        return file.resolve().as_posix()
