import datetime

import pytest

from pumpsched._util.clock import DAY, HOUR
from pumpsched.errors import InputError
from pumpsched.study.tariffs.readers import read_carbon, read_prices

TWO_RATES = [0.1] * 7 + [0.25] * 15 + [0.1] * 2


def listed(header, row, skip=()):
    """TWO_RATES with a row for each hour."""
    rows = [row.format(h=h, end=h + 1, price=price) for h, price in enumerate(TWO_RATES) if h not in skip]
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    "content",
    [
        "time,price\n07:00,0.25\n22:00,0.1",
        "00:00,0.1\n07:00,0.25\n22:00,0.1",
        "Our tariff\n00:00 0,1\n07:00 0,25\n22:00 0,1",
        "Tarif 2025\n\nVon;Bis;Arbeitspreis (ct/kWh)\n22:00;07:00;10,0\n;;\n07:00;22:00;25,0\nStand: Januar",
        "Band,Period,Rate\nDay,7am-10pm,25p\nNight,10pm - 7am,10p",
        "Prices in EUR/MWh\nfrom,to,price\n7,22,250\n22,7,100",
        "from,to,price,unit\n00:00,07:00,100,$/MWh\n07:00,22:00,250,$/MWh\n22:00,23:59,100,$/MWh",
        "time,Tariff C\nhh:mm,£/kWh\n07:00,0.25\n22:00,0.1\nAverage,0.19",
        "until,import price,export price\n07:00,0.1,0.05\n22:00,0.25,0.05\n24:00,0.1,0.05",
        listed("hour,price", "{h},{price}"),
        listed("hour,price", "{end},{price}"),
        listed("hours,price", "{h}-{end},{price}"),
        listed("time,price_eur_per_kwh", "2025-11-04T{h:02}:00,{price}"),
        listed("time,price", "2025-11-04T{h:02}:00:00.000+01:00,{price}"),
        listed("interval end,price", "2025-11-04 {end}:00,{price}"),
        listed("date,time,price", "04/11/2025,{h}:00,{price}"),
        listed("date,hour,price", "11/24/2025,{end},{price}"),
        listed("date,from,to,price", "2025-11-04,{h}:00,{end}:00,{price}").replace("24:00", "00:00"),
        {"s": [["Tariff"], [], ["time", "p/kWh"], [datetime.time(7), 25], [datetime.time(22), 10]]},
    ],
)
def test_tables_as_typed(save, hourly, content):
    assert hourly(read_prices(save(content))) == pytest.approx(TWO_RATES)


@pytest.mark.parametrize(
    ("heading", "price", "currency"),
    [
        ("price (p/kWh)", 0.02, "GBP"),
        ("Price (P/K Wh)", 0.02, "GBP"),
        ("pence per kWh", 0.02, "GBP"),
        ("rate (c per kWh)", 0.02, ""),
        ("price [€/MWh]", 0.002, "EUR"),
        ("Preis (EUR ct/kWh)", 0.02, "EUR"),
        ("pris (öre/kWh)", 0.02, ""),
        ("price (cents)", 0.02, ""),
        ("price_usd_mwh", 0.002, "USD"),
        ("Tariff C (CHF/kWh)", 2, "CHF"),
    ],
)
def test_units(save, heading, price, currency):
    tariff = read_prices(save(f"time,{heading}\n00:00,2")).tariff(None, 0, DAY)
    assert (tariff.prices.values, tariff.currency) == ((price,), currency)


@pytest.mark.parametrize(
    "content",
    [
        "time,Weekday price (p/kWh),Weekend price (p/kWh)\n07:00,25,5\n22:00,10,5",
        "time,weekdays p/kWh,weekends p/kWh\n07:00,25,5\n22:00,10,5",
        "time,price (Mon-Fri),price (Sat-Sun)\n07:00,0.25,0.05\n22:00,0.1,0.05",
        "days,from,to,price\nmon-fri,07:00,22:00,0.25\nmon-fri,22:00,07:00,0.1\nweekends,00:00,24:00,0.05",
    ],
)
def test_weekdays_and_weekends(save, hourly, content):
    source = read_prices(save(content))
    assert hourly(source, "2025-11-07") == TWO_RATES
    assert source.tariff(datetime.date(2025, 11, 7), 23 * HOUR, DAY).prices.values == (0.1, 0.05)
    with pytest.raises(InputError, match="--date"):
        hourly(source)


def test_a_clock_table_follows_the_clocks_when_they_change(save, hourly):
    source = read_prices(save("time,price\n07:00,0.25\n22:00,0.1"), timezone="Europe/London")
    assert hourly(source, "2025-03-30") == TWO_RATES[1:]
    assert hourly(source, "2025-10-26") == [0.1, *TWO_RATES]


@pytest.mark.parametrize("newest_first", [False, True])
def test_local_stamps_through_a_repeated_hour(save, hourly, newest_first):
    rows = [f"2025-10-26 {hour:02}:00,{-n}" for n, hour in enumerate([0, 1, 2, *range(2, 24)])]
    path = save("\n".join(["time,EUR/kWh", *(rows[::-1] if newest_first else rows)]))
    assert hourly(read_prices(path, timezone="Europe/Berlin")) == [-n for n in range(25)]
    with pytest.raises(InputError, match="--timezone"):
        hourly(read_prices(path))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time (UTC),price", "2025-11-04 {h}:00,{price}"),
        ("HourUTC,price", "2025-11-04 {h}:00,{price}"),
        ("time (GMT/BST),price", "2025-11-04 {h}:00,{price}"),
        ("time (Europe/London),price", "2025-11-04 {h}:00,{price}"),
        ("All times are in UTC\ntime,price", "2025-11-04 {h}:00,{price}"),
        ("time,price,timezone", "2025-11-04 {h}:00,{price},UTC"),
        ("time,price", "2025-11-04T{h:02}:00Z,{price}"),
    ],
)
def test_a_zone_counts_wherever_it_is_stated(save, header, row):
    source = read_prices(save(listed(header, row)), timezone="Europe/Berlin")
    assert source.tariff(datetime.date(2025, 11, 4), HOUR, DAY).prices.times == (0, 7 * HOUR, 22 * HOUR)


def test_the_step_may_change_within_a_file(save):
    hours = listed("time,price", "2025-09-30 {h}:00,{price}")
    quarters = "".join(f"\n2025-10-01 {n // 4}:{n % 4 * 15:02},{n / 100}" for n in range(96))
    source = read_prices(save(hours + quarters))
    assert source.tariff(datetime.date(2025, 9, 30), 23 * HOUR, 5400).prices.times == (0, 3600, 4500)
    with pytest.raises(InputError, match=r"2025-09-30 00:00 to 2025-10-02 00:00.*--date"):
        source.tariff(None, 0, DAY)


def test_a_price_is_not_taken_for_carbon(save):
    with pytest.raises(InputError, match="carbon"):
        read_carbon(save("time,value (p/kWh)\n00:00,10"))


def test_one_table_can_hold_both_prices_and_carbon(save, hourly):
    path = save("time,price (p/kWh),carbon (g/kWh)\n00:00,10,200")
    assert (hourly(read_prices(path))[0], hourly(read_carbon(path))[0]) == (0.1, 0.2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (listed("time,price", "{h}:00,{price}", skip=[5]), "05:00 to 06:00"),
        (listed("time,price", "{h}:00,{price}", skip=range(12, 24)), "12:00 to 24:00"),
        (listed("time,price", "2025-11-04 {h}:00,{price}", skip=[5]), "05:00 to 2025-11-04 06:00"),
        (listed("time,price", "2025-11-04T{h:02}:00Z,{price}"), "--timezone"),
        (listed("time (EST),price", "2025-11-04 {h}:00,{price}"), "'EST' is not clear"),
        (listed("hour,price", "{end},{price}", skip=[23]), "start their periods or end them"),
        ("time,price\n2025-11-04 00:00,0.1\n2025-11-04 07:00,0.2\n2025-11-04 22:00,0.1", "steady step"),
        ("from,to,price\n00:00,07:00,0.1\n08:00,24:00,0.2", "07:00 to 08:00"),
        ("from,to,price\n22:00,08:00,0.1\n07:00,22:00,0.2", "rows 2 and 3 both cover 07:00"),
        ("time,price\n00:00,\n07:00,0.2", "00:00 to 07:00"),
        ("time,price\n0;00,0.1\n07:00,0.2\n22:00,0.1", "row 2"),
        ("time,price\n00:00,0,1\n07:00,0,2", "decimal comma"),
        ("time,price\n00:00,85\n07:00,120", "no clear unit"),
        ("time,price\n00:00,0.1\n07:00,25p", "row 3.*unit differs"),
        ("time,price (p/kWh)\n00:00,£0.1", "unit"),
        ("time,price (p/kWh)\n00:00,1O", "not a number"),
        ("time,price (mills/kWh)\n00:00,1", "not understood"),
        ("time,flow rate (L/s)\n00:00,1", "not understood"),
        ("time,level\n00:00,1", "no column holds prices"),
        ("time,intensity (g/kWh)\n00:00,100", "carbon"),
        ("time,summer price,winter price\n00:00,0.1,0.2", "--area"),
    ],
)
def test_nothing_is_guessed(save, hourly, content, message):
    with pytest.raises(InputError, match=rf"saved\.dat: .*{message}"):
        hourly(read_prices(save(content)))
