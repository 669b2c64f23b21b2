"""A damaged file is either read or refused with an InputError that names it."""

import datetime
import math
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pumpsched._util.clock import DAY
from pumpsched.decisions.schedule_csv import read_schedule
from pumpsched.errors import InputError
from pumpsched.study.levels import read_levels
from pumpsched.study.schema import Study
from pumpsched.study.tariffs.readers import read_prices_or_carbon

SAMPLES = Path(__file__).parents[1] / "data" / "tariffs"
DEBRIS = [
    "",
    *',;\t"\n -:./()[]{}#\x00\u00b2',
    "99",
    "24:00",
    "1e400",
    "null",
    "NaN",
    "Z",
    "day 9",
    "sep=",
    "UTC+99",
]


def prices(path):
    source = read_prices_or_carbon(
        path, timezone="Europe/Berlin", area="SE4" if b"SE4" in path.read_bytes() else None
    )
    date = source.day(None) or datetime.date(2025, 9, 16)
    return source.tariff(date, 0, 900).prices.values


def speeds(path):
    return [speed for line in read_schedule(path, ["A", "B"], 2 * DAY, 0).values() for speed in line.speeds]


def levels(path, network):
    return read_levels(path, network, Study(), 0).levels.values()


def head(name):
    return b"".join((SAMPLES / name).read_bytes().splitlines(keepends=True)[:6])


CASES = {
    **{path.name: (prices, head(path.name)) for path in sorted(SAMPLES.glob("*.csv"))},
    **{name: (prices, (SAMPLES / name).read_bytes()) for name in ("urdb.json", "octopus.json")},
    "periods": (prices, b"from,to,days,price (p/kWh)\n22:00,07:00,mon-fri,10\n07:00,22:00,mon-fri,25\n"),
    "stamps": (prices, b"date,time,price\n04/11/2025,00:00,0.1\n04/11/2025,01:00,0.2\n"),
    "schedule": (speeds, b"pump,on,off,speed\nA,day 1 22:00,day 2 06:00,0.9\nB,never,,\n"),
    "tags": (levels, b"time,tag,value,unit\n2025-11-04 05:00,A,3,m\n2025-11-04 06:00,A,3.1,m\n"),
    "columns": (levels, b"date,time,A (ft),B\n04/11/2025,05:00,3,2\n04/11/2025,06:00,3.1,2\n"),
}


@pytest.mark.parametrize("name", CASES)
@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(random=st.randoms(use_true_random=True))
def test_mangled_files(save, tanks, name, random):
    read, content = CASES[name]
    for _ in range(random.randint(1, 3)):
        at = random.randrange(len(content) + 1)
        content = content[:at] + random.choice(DEBRIS).encode() + content[at + random.choice([0, 1, 3, 20]) :]
    path = save(content)
    try:
        values = read(path, tanks("A", "B")) if read is levels else read(path)
    except InputError as error:
        assert str(error).startswith(f"{path}: ")
    else:
        assert all(map(math.isfinite, values))
