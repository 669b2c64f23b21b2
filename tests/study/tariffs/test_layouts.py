"""Tables of no known layout, layouts given in a study, and the traps of markets' files."""

import json
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from pumpsched._util.clock import DAY, HOUR
from pumpsched.errors import InputError
from pumpsched.study.schema import TariffSection
from pumpsched.study.tariffs.readers import read_prices, recognise

PRICES = [40.5 + 3 * hour for hour in range(24)]
"""Per MWh, on 18 June 2025 in Berlin."""
MIDNIGHT = datetime(2025, 6, 18, tzinfo=ZoneInfo("Europe/Berlin"))


def rows(header, *patterns, per_hour=1):
    """Each pattern for each interval: h counts hours from 0, n intervals from 1, and t is the start."""
    lines = [header]
    for n in range(24 * per_hour):
        t, p = MIDNIGHT + timedelta(hours=n / per_hour), PRICES[n // per_hour]
        fields = {"h": n // per_hour, "he": n // per_hour + 1, "n": n + 1, "q": n % per_hour + 1, "p": p}
        times = {
            "t": t,
            "e": t + timedelta(hours=1 / per_hour),
            "u": t.astimezone(UTC),
            "s": int(t.timestamp()),
        }
        lines += [each.format(**fields, **times, c=str(p).replace(".", ",")) for each in patterns]
    return "\n".join(lines)


def across(first, label):
    return ",".join([first, *(label.format(h=h, he=h + 1) for h in range(24))])


def records(pattern):
    return f"[{', '.join(rows('', pattern).splitlines()[1:])}]"


ONE_ROW = ",".join(map(str, PRICES))
UNKNOWN = {
    "nodes in rows": (rows("Time,Bus,Price (EUR/MWh)", "{t:%F %R},A,{p}", "{t:%F %R},B,9"), "A"),
    "nodes under an odd heading": (
        rows("Time,Knoten,EUR/MWh", "{t:%F %R},Nord,{p}", "{t:%F %R},Ost,9"),
        "nord",
    ),
    "numbered nodes": (rows("Time,ID,Price (EUR/MWh)", "{t:%F %R},17,{p}", "{t:%F %R},171,9"), "17"),
    "nodes in columns": (rows("Prices in EUR/MWh\nTime,North,South", "{t:%F %R},9,{p}"), "South"),
    "parts of a nodal price": (
        rows(
            "Time,Interval Start,Interval End,Market,Location,LMP ($/MWh),Energy ($/MWh),Congestion ($/MWh)",
            "{t},{t},{e},DAY_AHEAD,HUB,{p},1.5,2.5",
        ),
        None,
    ),
    "local time beside UTC": (
        rows(
            "Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)",
            "Germany,DEU,{u:%F %T},{t:%F %T},{p}",
        ),
        None,
    ),
    "hour ending as a clock time": (
        rows(
            "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice ($/MWh),DSTFlag",
            "06/18/2025,{he:02}:00,HB_WEST, {p},N",
            "06/18/2025,{he:02}:00,HB_NORTH, 9,N",
        ),
        "HB_WEST",
    ),
    "hours and their quarters": (
        rows(
            "Delivery Date,Delivery Hour,Delivery Interval,Price ($/MWh)",
            "06/18/2025,{he},{q},{p}",
            per_hour=4,
        ),
        None,
    ),
    "half-hour periods": (
        rows("Date,Settlement Period,Price (£/MWh)", "18/06/2025,{n},{p}", per_hour=2),
        None,
    ),
    "periods under an odd heading": (rows("Tag,Nr,EUR/MWh", "18.06.2025,{n},{p}", per_hour=4), None),
    "ends that a period shows": (rows("Time,Span,EUR/MWh", "{e:%F %R%z},{t:%R} - {e:%R},{p}"), None),
    "a date without separators": (rows("Data;Ora;Prezzo (€/MWh)", "20250618;{he};{c}"), None),
    "a date in three columns": (rows("Year,Month,Day,Hour,Price (EUR/MWh)", "2025,6,18,{h},{p}"), None),
    "a date and its hour's end": (rows("Date (HE),Pool Price ($/MWh)", "06/18/2025 {he:02},{p}"), None),
    "a date and a period in one cell": (rows("Period,Price (EUR/MWh)", "{t:%d.%m.%Y %R} - {e:%R},{p}"), None),
    "a date beside a period": (rows("Dato;Periode;Pris (NOK/MWh)", "18.06.2025;{h:02} - {he:02};{c}"), None),
    "unmarked ends": (rows("Timestamp,Price ($/MWh)", "{e:%F %R},{p}", per_hour=12), None),
    "seconds since 1970": (rows("timestamp,price_eur_mwh", "{s},{p}"), None),
    "when it was published": (
        rows("Published,Start,Price (EUR/MWh)", "2025-06-17 13:05,{t:%F %R},{p}"),
        None,
    ),
    "hours across": (f"Prices (EUR/MWh)\n{across('Delivery day', 'Hour {he}')}\n18.06.2025,{ONE_ROW}", None),
    "clock times across": (f"{across('Date,Zone,Unit', '{h:02}:00')}\n2025-06-18,X,EUR/MWh,{ONE_ROW}", None),
    "a date in the title": (rows("Day-ahead results for 18.06.2025\nHour;Price (EUR/MWh)", "{he};{c}"), None),
    "a market's headings over clock times": (
        rows("Settlement Date,Settlement Period,Start Time,Price (EUR/MWh)", "2025-06-18,{n},{t:%R},{p}"),
        None,
    ),
    "JSON records": (records('{{"time_start": "{t}", "time_end": "{e}", "EUR_per_MWh": {p}}}'), None),
    "JSON lists": (
        json.dumps(
            {"unix_seconds": [int(MIDNIGHT.timestamp()) + HOUR * h for h in range(24)], "price": PRICES}
            | {"unit": "EUR / MWh"}
        ),
        None,
    ),
    "JSON by area": (
        '{"unit": "EUR/MWh", "entries": '
        + records('{{"deliveryStart": "{u}", "entryPerArea": {{"NO1": 9, "NO2": {p}}}}}')
        + "}",
        "NO2",
    ),
}


def read(path, area=None, timezone="Europe/Berlin", **keys):
    return read_prices(path, timezone=timezone, area=area, section=TariffSection(**keys))


def per_mwh(source, day="2025-06-18"):
    day = date.fromisoformat(day)
    length = source.day_length(day)
    return [
        round(1000 * price, 6) for price in source.tariff(day, 0, length).prices.at(range(0, length, HOUR))
    ]


@pytest.mark.parametrize("name", UNKNOWN)
def test_an_unknown_table_with_clear_headings_needs_no_help(save, name):
    content, area = UNKNOWN[name]
    assert per_mwh(read(save(content), area)) == PRICES


@pytest.mark.parametrize(
    ("content", "layout"),
    [
        (rows("When,Spot", "{t:%F %R},{p}"), {"price": "spot", "unit": "EUR/MWh"}),
        (rows("Time (EST),$/MWh", "{u:%F %R},{p}"), {"zone": "UTC"}),
        (rows("A,B,EUR/MWh", "{u:%F %R},{e:%F %R},{p}"), {"time": "B", "stamps": "end"}),
        (rows("Time,Node,Run,EUR/MWh", "{t:%F %R},N,DA,{p}", "{t:%F %R},N,RT,9"), {"where": {"Run": "DA"}}),
        (
            rows("Tag,Nr,Lfd,EUR/MWh", "18.06.2025,{n},{n},{p}", per_hour=4),
            {"date": "Tag", "time": "Nr", "interval": "15min"},
        ),
        (
            rows("", "20250618;{he};7;{p}"),
            {"headings": ["date", "hour", "x", "y"], "price": "y", "unit": "EUR/MWh"},
        ),
    ],
    ids=range(6),
)
def test_a_layout_settles_a_file_that_is_refused(save, content, layout):
    with pytest.raises(InputError, match=r"\[tariff.layout\]"):
        per_mwh(read(save(content)))
    assert per_mwh(read(save(content), layout=layout)) == PRICES


def test_the_study_changes_one_key_of_a_known_layout(samples):
    source = read(samples / "more/energinet.csv", layout={"price": "SpotPriceDKK"})
    assert (source.currency, per_mwh(source)[0]) == ("DKK", 309.59)
    with pytest.raises(InputError, match="no column is headed 'Spot'"):
        read(samples / "more/energinet.csv", layout={"price": "Spot"})


@pytest.mark.parametrize("name", ["nodes in rows", "nodes under an odd heading", "numbered nodes"])
@pytest.mark.parametrize("area", [None, "elsewhere"])
def test_one_of_several_nodes_must_be_named(save, name, area):
    with pytest.raises(InputError, match=r"'(A|Nord|17)'\..* --area.*same all day: '(B|Ost|171)'"):
        read(save(UNKNOWN[name][0]), area)


def test_dates_that_follow_each_other_show_that_the_month_is_first(save):
    lines = [f"07/0{day}/2025 {h}:00,{day}" for day in (4, 5) for h in range(24)]
    assert per_mwh(read(save("\n".join(["time,EUR/MWh", *lines]))), "2025-07-05") == [5] * 24


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("2025-10-26", range(1, 26)),
        ("2025-10-26", [1, 2, 3, "3X", *range(4, 25)]),
        ("2025-10-26", [f"{h:02}:00" for h in (1, 2, 3, *range(3, 25))]),
        ("2025-03-30", range(1, 24)),
        ("2025-03-30", [1, 2, *range(4, 25)]),
    ],
)
def test_numbered_hours_follow_each_other_when_the_clocks_change(save, day, hours):
    lines = [f"{day},{hour},{n}" for n, hour in enumerate(hours)]
    assert per_mwh(read(save("\n".join(["date,hour ending,EUR/MWh", *lines]))), day) == list(
        range(len(hours))
    )


@pytest.mark.parametrize(
    ("name", "change", "area", "zone"),
    [
        ("more/entsoe_finland_cet.csv", {}, None, "Europe/Helsinki"),
        ("more/entsoe_finland_cet.csv", {"|FI": "|PT"}, None, "Europe/Lisbon"),
        ("more/entsoe_finland_cet.csv", {"|FI": "|SE3"}, None, "CET"),
        ("more/entsoe.xml", {"10YBE----------2": "10YFI-1--------U"}, None, "Europe/Helsinki"),
        ("nordpool.csv", {"SE4": "LT"}, "LT", "Europe/Vilnius"),
        ("more/omie_marginalpdbc.1", {}, "PT", "Europe/Lisbon"),
        ("more/pjm.csv", {"WESTERN": "CHICAGO"}, "chicago", "America/Chicago"),
        ("more/ieso.csv", {}, None, "America/Toronto"),
        ("more/entsoe_finland_cet.csv", {"|FI": "|GE"}, None, None),
        ("more/miso.csv", {"MICHIGAN": "ALTW"}, "ALTW.HUB", None),
    ],
)
def test_the_clock_is_that_of_the_area_or_is_asked_for(save, samples, name, change, area, zone):
    text = (samples / name).read_text()
    for old, new in change.items():
        text = text.replace(old, new)
    if zone:
        assert str(read(save(text), area, None).zone) == zone
    else:
        with pytest.raises(InputError, match="--timezone"):
            read(save(text), area, None)


@pytest.mark.parametrize(
    ("bad", "why"),
    [
        ("2025-01-10 05:00,2025-01-10 06:00,oops", "'oops' is not a number"),
        ("2025-01-10 05:00,2025-01-10 06:00,4p", "unit"),
        ("2025-13-10 05:00,2025-01-10 06:00,4", "not a date"),
        ("2025-01-10 05:00,2025-01-09 06:00,4", "does not end after"),
        ("2025-01-10 05:00,2025-01-10 06:00,4,5", "more values"),
        ('2025-01-10 05:00,"2025-01-10 06:00,4', "quotes"),
        ("2025-01-10 05:00Z,2025-01-10 06:00,4", "zone"),
        ("2025-01-10 05:00,2025-01-10 06:00,4\n2025-01-10 05:00,2025-01-10 06:00,5", "both cover"),
        ("2025-01-10 05:00,2025-11-10 06:00,4", "both cover"),
    ],
)
def test_a_bad_row_stops_only_the_runs_that_need_it(save, bad, why):
    first = datetime(2025, 1, 10)
    january = [
        f"{first + timedelta(hours=h):%F %R},{first + timedelta(hours=h + 1):%F %R},7" for h in range(120)
    ]
    january[5] = bad
    source = read(save(rows("\n".join(["from,to,price (EUR/MWh)", *january]), "{t:%F %R},{e:%F %R},{p}")))
    assert per_mwh(source) == PRICES
    assert any("left out" in note for note in source.notes)
    with pytest.raises(InputError, match=f"05:00 to 2025-01-10 06:00.*{why}"):
        per_mwh(source, "2025-01-10")


def test_a_file_that_ignores_both_clock_changes_is_not_in_clock_time(save):
    lines = [f"{day} {h}:00,7" for day in ("2025-03-30", "2025-06-18", "2025-10-26") for h in range(24)]
    with pytest.raises(InputError, match="standard time"):
        read(save("\n".join(["time,EUR/MWh", *lines])))


SEASONS = {"summer": "jun-sep", "winter": "oct-may"}


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("months,time,EUR/MWh\nJun-Sep,00:00,9\nOct to May,00:00,4", {}),
        ("Month,from,to,EUR/MWh\n6,00:00,24:00,9\n1,00:00,24:00,4", {}),
        ("from month,to month,time,EUR/MWh\n6,9,00:00,9\n10,5,00:00,4", {}),
        ("season,months,time,EUR/MWh\nSummer,6-9,00:00,9\nWinter,10-5,00:00,4", {}),
        ("season,time,EUR/MWh\nHigh (15 May - 14 Oct),00:00,9\nLow (15 Oct - 14 May),00:00,4", {}),
        ("season,time,EUR/MWh\nSummer,00:00,9\nWinter,00:00,4", {"seasons": SEASONS}),
        ("band,time,EUR/MWh\nSummer day,00:00,9\nWinter day,00:00,4", {"seasons": SEASONS}),
        ("time,summer price (EUR/MWh),winter price (EUR/MWh)\n00:00,9,4", {"seasons": SEASONS}),
        ("time,Jun-Sep (EUR/MWh),Oct-May (EUR/MWh)\n00:00,9,4", {}),
        (
            "valid from,valid to,time,EUR/MWh\n2025-04-01,2025-09-30,00:00,9\n2024-10-01,2025-03-31,00:00,4",
            {},
        ),
        (f"EUR/MWh\n{across('Month', '{h}')}\nJune{',9' * 24}\nJanuary{',4' * 24}", {}),
    ],
)
def test_rows_apply_only_in_their_season(save, content, keys):
    source = read(save(content), **keys)
    assert (per_mwh(source), per_mwh(source, "2025-01-15")) == ([9] * 24, [4] * 24)
    with pytest.raises(InputError, match="--date"):
        source.tariff(None, 0, DAY)


@pytest.mark.parametrize(
    ("heading", "cell", "message"),
    [
        ("season", "Summer", "tariff.seasons"),
        ("season", "High", "tariff.seasons"),
        ("band", "Summer peak", "tariff.seasons"),
        ("band", "Weekday peak", "limit when"),
        ("note", "Jun-Sep only", "limit when"),
        ("tier", "2", "limit when"),
        ("up to kWh", "500", "limit when"),
        ("year", "2024", "none of its rows"),
        ("gültig", "Jun-Sep", "none of its rows"),
        ("valid from", "2024-04-01", "no value"),
    ],
)
def test_a_column_that_limits_a_row_is_never_dropped(save, heading, cell, message):
    path = save(f"{heading},from,to,price (EUR/MWh)\n{cell},00:00,24:00,9")
    with pytest.raises(InputError, match=message):
        per_mwh(read(path), "2025-01-15")
    assert per_mwh(read(path, layout={"ignore": heading}), "2025-01-15") == [9] * 24


def test_any_other_column_is_named_in_a_note(save):
    assert "Columns not used: 'band'." in read(save("band,time,price\nDay,00:00,0.1")).notes


def test_a_title_that_may_limit_the_prices_is_named_in_a_note(save):
    assert any("any date" in note for note in read(save("Summer rates\ntime,price\n00:00,0.1")).notes)


def test_a_holiday_has_its_own_rows_or_else_those_of_sunday(save):
    table, day = "days,time,EUR/kWh\nmon-sat,00:00,3\nsun,00:00,2", date(2025, 12, 25)
    assert read(save(table)).tariff(day, 0, DAY, {day}).prices.values == (2,)
    assert read(save(f"{table}\nholidays,00:00,1")).tariff(day, 0, DAY, {day}).prices.values == (1,)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: xml.replace("?>", '?><!DOCTYPE a [<!ENTITY b "c">]>'), "entities"),
        (lambda xml: xml[:-40], "not valid XML"),
        (lambda xml: xml + " " * 21 * 2**20, "limit of 20 MB"),
        (lambda xml: xml.replace("A03", "A01"), "03:00 to 2025-06-18 04:00"),
        (lambda xml: xml.replace("price.amount", "quantity"), "holds no"),
    ],
)
def test_xml_that_cannot_be_trusted_is_refused(save, samples, change, message):
    with pytest.raises(InputError, match=message):
        per_mwh(read(save(change((samples / "more/entsoe.xml").read_text()))))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_of_a_file_over_the_row_limit_one_node_is_read(save, monkeypatch, encoding):
    monkeypatch.setattr("pumpsched._util.tables.grids.MAX_ROWS", 15_000)
    nodes = [f"{{t:%F %R}},Süd_{n},{'{p}' if n == 1 else 9}" for n in range(160)]
    path = save(rows("time,node,price (€/MWh)", *nodes, per_hour=12).encode(encoding))
    assert per_mwh(read(path, "süd 1")) == PRICES
    with pytest.raises(InputError, match=r"(?s)'Süd_0', 'Süd_1'.*--area.*where.node = .Süd_1"):
        read(path)
    assert per_mwh(read(path, layout={"where": {"node": "Süd_1"}})) == PRICES
    monkeypatch.setattr(recognise, "MAX_CSV_BYTES", 2**20)
    with pytest.raises(InputError, match="limit of 1 MB"):
        read(path, "süd 1")
