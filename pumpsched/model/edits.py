"""The changes that pumpsched makes to a model, each touching only the lines that it must."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from pumpsched._util.clock import DAY, HOUR, MINUTE, format_elapsed
from pumpsched.decisions.schedule import Schedule, to_controls
from pumpsched.decisions.valve import Action, Valve
from pumpsched.model.controls import Follower, is_disabled, link_action, read_time, release, rules
from pumpsched.model.document import Document, Line, quoted
from pumpsched.model.portable import opening_in_2_2
from pumpsched.model.private_copy import engine_encoding
from pumpsched.model.versions import alike_in_both

_TIMES = {
    "duration": (("DURA",), "Duration"),
    "step": (("HYDR",), "Hydraulic Timestep"),
    "report_step": (("REPO", "TIME"), "Report Timestep"),
    "rule_step": (("RULE",), "Rule Timestep"),
    "pattern_start": (("PATT", "STAR"), "Pattern Start"),
    "clock_start": (("STAR",), "Start ClockTime"),
}
_VALUES_PER_LINE = 12
_LONGEST_LINE, _FOLD = 1023, 250  # In bytes with its end, and in letters of up to four bytes.
_FACTOR_MARK = ";pumpsched: includes a factor of"


def with_times(document: Document, **seconds: int) -> Document:
    for name, value in seconds.items():
        keywords, label = _TIMES[name]
        hours, half = value // HOUR, ""
        if name == "clock_start":  # Without AM or PM, WNTR reads 12:30 as half past midnight.
            hours, half = hours % 12 or 12, " PM" if hours >= 12 else " AM"
        clock = f"{hours}:{value % HOUR // MINUTE:02d}:{value % MINUTE:02d}".removesuffix(":00")
        document = document.with_setting("TIMES", keywords, f"{label} {clock}{half}")
    return document


def holding(document: Document, actions: Mapping[str, Action]) -> Document:
    """Keep links in one state all day."""
    return with_initial_actions(release(document, actions), actions)


def replaying_truly(document: Document) -> Document:
    """Retire or reword the lines with which EPANET would silently show something other than our run.

    HYDRAULICS USE loads stored results, and EPANET 2.2 and WNTR obey a control that is marked DISABLED.
    """
    stored = [line for line in document.section("OPTIONS") if line.starts_with("HYDR", "USE")]
    document = document.without([*stored, *filter(is_disabled, document.section("CONTROLS"))])
    return opening_in_2_2(alike_in_both(document))


def with_short_lines(document: Document) -> Document:
    """Fold the comments that are too long for EPANET, which would read the rest of such a line as data."""
    lines: list[str] = []
    for line in document.lines:
        if len(line) <= _FOLD or len(line.encode(engine_encoding(document))) <= _LONGEST_LINE:
            lines.append(line)
            continue
        text = line.rstrip("\r\n")
        data, _, comment = text.partition(";")
        pieces = (f";{comment[at : at + _FOLD]}" for at in range(0, len(comment), _FOLD))
        kept = [data.strip()] if data.strip() else []
        lines += [piece + (line[len(text) :] or "\n") for piece in (*kept, *pieces)]
    return replace(document, lines=tuple(lines)) if tuple(lines) != document.lines else document


def with_schedule(
    document: Document,
    schedule: Schedule,
    followers: Iterable[Follower],
    valves: Mapping[str, Valve],
    left_out: Collection[tuple[str, int]] = (),
) -> Document:
    """Add timer controls for links that nothing else drives, and for the links that follow them.

    Those of some links at some times may be `left_out`.
    """
    controls = list(to_controls(schedule))
    texts = [
        _timer(link, time, valves[link].action(setting) if link in valves else link_action(setting))
        for link, time, setting in controls
        if (link, time) not in left_out
    ]
    for follower in followers:
        texts += [
            _timer(follower.link, time, follower.action(bool(speed)))
            for pump, time, speed in controls
            if pump == follower.pump
        ]
    return document.extended("CONTROLS", texts)


def _hours(seconds: int) -> str:
    # EPANET cuts a control's time down to whole seconds: the extra half survives the rounding.
    return f"{(seconds + 0.5) / HOUR:.6f}" if seconds % HOUR else str(seconds // HOUR)


def _timer(link: str, time: int, action: Action) -> str:
    return f"LINK {quoted(link)} {action} AT TIME {_hours(time)}"


def with_prices(document: Document, factors: Mapping[str | None, Sequence[float]]) -> Document:
    """Replace the model's prices with price patterns: for named pumps, and under None for the rest."""
    document = document.without(
        line
        for line in document.section("ENERGY")
        for keyword in ("PRIC", "PATT")
        if line.starts_with("GLOB", keyword) or line.starts_with("PUMP", "", keyword)
    )
    patterns, energy = list[str](), []
    for (pump, values), name in zip(factors.items(), document.unused_names("TARIFF"), strict=False):
        patterns += pattern_lines(name, values)
        owner = "Global" if pump is None else f"Pump {quoted(pump)}"
        energy += [f"{owner} Price 1", f"{owner} Pattern {name}"]
    return document.extended("PATTERNS", patterns).extended("ENERGY", energy)


def pattern_lines(name: str, values: Sequence[float]) -> list[str]:
    firsts = range(0, len(values), _VALUES_PER_LINE)
    return [" ".join([name, *map(repr, values[first : first + _VALUES_PER_LINE])]) for first in firsts]


def with_demand_charge(document: Document, per_kw: float) -> Document:
    return document.with_setting("ENERGY", ("DEMAN",), f"Demand Charge {per_kw!r}")


def with_levels(document: Document, levels: Mapping[str, float]) -> Document:
    tanks = (line for line in document.section("TANKS") if line.words[0] in levels)
    return document.rewritten(
        {line.index: line.with_words({2: repr(levels[line.words[0]])}) for line in tanks}
    )


def with_demand_factor(document: Document, multiplier: float, factor: float) -> Document:
    """Scale the model's demand `multiplier`. The factor replaces any that we wrote into it before."""
    lines = [line for line in document.section("OPTIONS") if line.starts_with("DEMA", "MULT")]
    marked = lines and re.search(rf"{_FACTOR_MARK} (\d+\.?\d*(e[-+]\d+)?)$", lines[-1].text)
    earlier = (marked and float(marked[1])) or 1.0
    if marked and f"{earlier:g}" == f"{factor:g}":
        return document
    text = f"Demand Multiplier {multiplier / earlier * factor:.10g} {_FACTOR_MARK} {factor:g}"
    return document.without(lines).extended("OPTIONS", [text])


def with_initial_actions(document: Document, actions: Mapping[str, Action]) -> Document:
    """Set links' status or setting at time 0. A line of three words sets a range of links, so it stays."""
    earlier = (line for line in document.section("STATUS") if len(line.words) == 2)
    document = document.without(line for line in earlier if line.words[0] in actions)
    # [STATUS] takes no negative setting, but a valve's own line does.
    negative = {link: str(action) for link, action in actions.items() if str(action).startswith("-")}
    valves = (line for line in document.section("VALVES") if line.words[0] in negative) if negative else ()
    document = document.rewritten(
        {line.index: line.with_words({5: negative[line.words[0]]}) for line in valves}
    )
    texts = (f"{quoted(link)} {action}" for link, action in actions.items() if link not in negative)
    return document.extended("STATUS", texts)


def starting_later(document: Document, clock_start: int, delay: int) -> Document:
    """Adapt the controls to a run that starts `delay` [s] after the model's own `clock_start`.

    Each link starts as its last timed control left it. A timer that has passed comes round again a day
    later, unless the link has timers for later days.
    """
    timers: dict[str, list[tuple[int, Line]]] = defaultdict(list)
    passed = []
    for line in document.section("CONTROLS"):
        elapsed, daily = (line.starts_with("", "", "", "", word) for word in ("TIME", "CLOCKTIME"))
        if (elapsed or daily) and not is_disabled(line):
            _, link, action, _, _, *when = line.words
            time = read_time(when) if elapsed else (read_time(when) - clock_start) % DAY
            timers[link] += [(time, line)] * elapsed
            passed += [(time, line.index, link, action)] * (time < delay)
    texts = {}
    for own in timers.values():
        repeats = all(time <= DAY for time, _ in own)
        for time, line in own:
            moved = {5: _hours(time - delay + DAY * (time < delay))}
            units = dict.fromkeys(range(6, len(line.words)), "")
            texts[line.index] = line.with_words(moved | units) if repeats or time >= delay else line.retired()
    for line in (line for rule in rules(document) for line in rule.conditions):
        if line.starts_with("", "SYST", "TIME"):
            units = dict.fromkeys(range(5, len(line.words)), "")
            time = max(read_time(line.words[4:]) - delay, 0)
            texts[line.index] = line.with_words({4: _hours(time), **units})
    states = {link: action for *_, link, action in sorted(passed)}
    return with_initial_actions(document.rewritten(texts), states)


def timer_periods(document: Document, horizon: int) -> dict[str, int]:
    """When each link's timers come round again: after the horizon, or after the days that they span."""
    return {
        link: max(horizon, -(-max(time for time, _ in own) // DAY) * DAY)
        for link, own in _timers(document).items()
    }


def _timers(document: Document) -> dict[str, list[tuple[int, str]]]:
    timers = defaultdict(list)
    for line in document.section("CONTROLS"):
        if line.starts_with("", "", "", "", "TIME") and not is_disabled(line):
            timers[line.words[1]].append((read_time(line.words[5:]), line.words[2]))
    return timers


def with_timers_repeated(document: Document, horizon: int, until: int) -> Document:
    periods = timer_periods(document, horizon)
    texts = [
        _timer(link, at + shift, action)
        for link, own in _timers(document).items()
        for shift in range(periods[link], until, periods[link])
        for at, action in own
    ]
    return document.extended("CONTROLS", texts).extended("RULES", _repeated_runs(document, horizon, until))


def _repeated_runs(document: Document, horizon: int, until: int) -> Iterator[str]:
    """Our rules that start a protected pump at an elapsed time stand for timers."""
    for rule in (each for each in rules(document) if each.is_ours and each.lines[0].starts_with("", "RUN")):
        timed = [line for line in rule.conditions if line.starts_with("", "SYST", "TIME")]
        for shift in range(horizon, until, horizon) if timed else ():
            for line in rule.lines:
                later = {4: format_elapsed(read_time(line.words[4:]) + shift)} if line in timed else {}
                yield line.with_words(later)
