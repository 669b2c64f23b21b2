"""What a price file leaves open is asked at once, and the block of answers works in a study."""

import io
import json
import re
import zipfile
from datetime import date
from itertools import product
from pathlib import Path

import openpyxl
import pytest

from pumpsched import evaluate
from pumpsched.cli.app import run
from pumpsched.cli.tariff import _summary
from pumpsched.errors import InputError
from pumpsched.study.tariffs.readers import read_prices

DAY = date(2025, 6, 18)
PRICES = [40.5 + 3 * hour for hour in range(24)]
PER_KWH = pytest.approx([price / 1000 for price in PRICES])


@pytest.fixture
def doubtful(samples):
    return samples / "doubtful"


def rows(header, *patterns):
    fields = [
        {"t": f"{DAY} {h:02}:00", "h": h, "n": h + 1, "p": price, "q": price + 7}
        for h, price in enumerate(PRICES)
    ]
    return "\n".join([header, *(pattern.format(**each) for each in fields for pattern in patterns)])


def records(price="price", more=0):
    return [{"time": f"{DAY} {h:02}:00", price: each + more} for h, each in enumerate(PRICES)]


def shown(file, study="", area=None, timezone=None, day=DAY):
    """What `pumpsched tariff` makes of a file, given the text of a study."""
    Path("study.toml").write_text(f'network = "Net1"\n[tariff]\nadder = 0\n{study}', encoding="utf-8")
    return _summary(file, day, timezone, area, "study.toml")


def block_of(read, *arguments, **options):
    with pytest.raises(InputError) as refusal:
        read(*arguments, **options)
    return str(refusal.value).partition("\n\n")[2]


def answered(block, *starts):
    """The block, with the # taken from each line that starts so."""
    for start in starts:
        assert block.count(f"\n# {start}") == 1, block
        block = block.replace(f"\n# {start}", f"\n{start}")
    return block


@pytest.mark.parametrize(
    ("name", "answers"),
    [
        ("comed.json", ['unit = "cents', "timezone"]),
        ("nordpool_api.json", ["timezone"]),
        ("pse_api.json", ['unit = "PLN per MWh', "timezone"]),
        ("jepx_shift_jis.csv", ['price = "エリアプライス東京']),
    ],
)
def test_a_download_needs_one_refusal(folder, doubtful, name, answers):
    right = json.loads((doubtful / "expected.json").read_text(encoding="utf-8"))[name]
    block = block_of(shown, doubtful / name)
    assert block_of(shown, doubtful / name, block) == block  # Pasted unread, it decides nothing.
    study = answered(block, *answers).replace("Europe/Berlin", right["timezone"])
    assert shown(doubtful / name, study)["hourly"] == pytest.approx(right["hourly"])


OPEN_QUESTIONS = {
    "column, node, unit and clock": (
        rows("Time (UTC),Bus,Spot,Load", "{t},A,{p},{q}", "{t},B,{q},{q}"),
        ['where.Bus = "A"', 'price = "Spot"', 'unit = "per MWh"', "timezone"],
    ),
    "two columns that tell series apart": (
        rows(
            "Time,Node,Run,EUR/MWh",
            "{t},N,DA,{p}",
            "{t},N,RT,{q}",
            "{t},N (old),DA,{q}",
            "{t},N (old),RT,{q}",
        ),
        ['where.Node = "N"', 'where.Run = "DA"'],
    ),
    "series of clock times": (rows("Hour,Run,EUR/MWh", "{h},DA,{p}", "{h},RT,{q}"), ['where.Run = "DA"']),
    "no headings": (rows("", "{t},{q},{p}"), ['price = "column 3"', 'unit = "per MWh"']),
    "quotes in a heading": (rows('Time,"a ""b"" \\ (EUR/MWh)",c (EUR/MWh)', "{t},{p},{q}"), ['price = "a']),
    "two clocks beside a date": (
        rows("Date,A,B,EUR/MWh", f"{DAY},{{h}}:00,{{h}}:30,{{p}}"),
        ['time = "A"'],
    ),
    "a zone that is not clear": (rows("Time (EST),$/MWh", "{t},{p}"), ['zone = "America/New_York"']),
    "a column that may limit": (rows("Hour,tier,price", "{h},1,{p}"), ["ignore", 'unit = "per MWh"']),
    "a daily mean beside the prices": (
        rows("Time,Mean,A,B", "{t},75.5,{p},{q}"),
        ['price = "A"', 'unit = "per MWh"'],
    ),
    "a daily mean among the rows": (rows("Time,Kind,EUR/MWh", "{t},mean,75.5", "{t},spot,{p}"), ["where"]),
    "a fixed fee beside the prices": (
        rows("Time,Spot,Fixed price (EUR/MWh)", "{t},{p},50"),
        ['price = "Spot"', 'unit = "per MWh"'],
    ),
    "a web page, saved as CSV": (
        rows("Prices in EUR/MWh\n;Hours;SYS;FI", "18-06-2025;{h:02}\xa0-\xa0{n:02};{p};{q}"),
        ['price = "SYS"'],
    ),
    "a list of averages beside the prices": (
        json.dumps({"hours": records(), "means": [{"area": area, "price": 3} for area in "ABCDEFGH"]}),
        ['unit = "per MWh"'],
    ),
    "lists of one form": (
        json.dumps({"unit": "EUR/MWh", "gas": records(more=7), "power": records()}),
        ['where.list = "power"'],
    ),
    "lists of two forms": (
        json.dumps({"sell": records("rate", 7) * 2, "buy": {"data": records()}}),
        ['where.list = "buy data"', 'unit = "per MWh"'],
    ),
    "an amount in a title": (
        rows("Fee of 3 ct/kWh not included\nTime,price", "{t},{p}"),
        ['unit = "per MWh"'],
    ),
}


@pytest.mark.parametrize("name", OPEN_QUESTIONS)
def test_the_block_settles_everything(folder, save, name):
    content, answers = OPEN_QUESTIONS[name]
    file = save(content)
    study = answered(block_of(shown, file), *answers).replace("Europe/Berlin", "UTC")
    assert shown(file, study)["hourly"] == PER_KWH


@pytest.mark.parametrize("name", [name for name in OPEN_QUESTIONS if "mean" in name or "series" in name])
def test_no_answer_gives_a_flat_day(folder, save, name):
    file = save(OPEN_QUESTIONS[name][0])
    block = block_of(shown, file)
    questions = [re.findall(r"(?m)^# (\S+ = .*)", each) for each in block.split("?\n")[1:]]
    assert questions
    for answers in product(*questions):
        assert len(set(shown(file, answered(block, *answers))["hourly"])) == 24


@pytest.mark.parametrize("labels", [("peak", "night"), (1, 2, 3, 4)])
def test_parts_of_a_day_are_not_offered_as_areas(save, labels):
    lines = [f"2025-06-{day},{label},{n}.5" for day in (18, 19) for n, label in enumerate(labels)]
    with pytest.raises(InputError, match="time of day") as refusal:
        read_prices(save("\n".join(["date,code,EUR/MWh", *lines])))
    assert not re.search("--area|where", str(refusal.value))


def test_the_block_keeps_what_the_study_already_says(folder, save):
    file = save(rows("Day,No,Run,Spot", f"{DAY},{{n}},DA,{{p}}", f"{DAY},{{n}},RT,{{q}}"))
    given = (
        '[tariff.layout]\ndate = "Day"\ntime = "No"\ninterval = "1h"\nwhere = { Run = "DA" }\nprice = "Spot"'
    )
    assert shown(file, answered(block_of(shown, file, given), 'unit = "per MWh"'))["hourly"] == PER_KWH


def test_seasons_are_asked_with_the_rest(folder, save):
    file = save("season,time,price\nHigh,00:00,9\nWinter,00:00,4\nShoulder,00:00,5")
    block = block_of(shown, file, '[tariff.seasons]\nshoulder = "15 Apr - may, oct"')
    study = answered(block, "high", "winter", 'unit = "cents').replace(
        'winter = "jun-sep', 'winter = "nov-mar'
    )
    days = (DAY, date(2025, 1, 1), date(2025, 5, 31), date(2025, 10, 1))
    assert [shown(file, study, day=day)["hourly"][0] for day in days] == [0.09, 0.04, 0.05, 0.05]


@pytest.mark.parametrize(
    ("table", "heading", "answer"),
    [
        ("[tariff]", "price", 'unit = "per MWh"'),
        ('[meters."east.1"]\npumps = ["9"]', "price", 'unit = "per MWh"'),
        ("[pumps.9.tariff]", "price", 'unit = "per MWh"'),
        ("[carbon]", "carbon", 'unit = "g/kWh"'),
    ],
)
def test_the_block_that_a_run_prints_is_for_the_table_that_names_the_file(
    folder, capsys, table, heading, answer
):
    study, text = folder / "study.toml", f'network = "Net1"\n{table}\nfile = "values.csv"\n'
    (folder / "values.csv").write_text(f"time,{heading}\n00:00,200")
    study.write_text(text)
    assert run(["evaluate", "--study", str(study)]) == 2
    study.write_text(text + answered(capsys.readouterr().err.partition("\n\n")[2], answer))
    result = evaluate(study=study)
    total = result.to_dict()["carbon_kg"] if heading == "carbon" else result.cost
    assert total == pytest.approx(0.2 * result.energy_kwh)


@pytest.mark.parametrize("prices", [(2.1, 3.9), (0.6, 1.4), (85, 120)])
@pytest.mark.parametrize("heading", ["price", "price (EUR)"])
def test_prices_that_may_be_cents_or_per_mwh_need_their_unit(save, heading, prices):
    with pytest.raises(InputError, match="no clear unit"):
        read_prices(save(f"time,{heading}\n00:00,{prices[0]}\n07:00,{prices[1]}"))


@pytest.mark.parametrize(
    ("name", "area", "day", "zone", "unit", "first"),
    [
        ("jepx_shift_jis.csv", "東京", DAY, None, "JPY/kWh", 8.3),
        ("nordpool_tel.csv", None, date(2025, 7, 15), "Europe/Bucharest", "EUR/kWh", 0.053),
        ("urdb_bulk.json", None, DAY, None, "USD/kWh", 0.08),
        ("urdb_abroad.json", None, DAY, None, "per kWh", 0.08),
        ("price_unit_in_format.xlsx", None, DAY, None, "per kWh", 0.039),
        ("end_2400_mac1904.xlsx", None, DAY, None, "EUR/kWh", 0.1),
        ("prices-serial-dates.csv", None, date(2025, 11, 3), None, "EUR/kWh", 0.007),
    ],
)
def test_files_that_need_no_question(folder, doubtful, name, area, day, zone, unit, first):
    found = shown(doubtful / name, area=area, day=day)
    assert (found["timezone"], found["unit"], found["hourly"][0]) == (zone, unit, first)


def test_ontario_keeps_standard_time_on_the_date_in_its_title(doubtful):
    source = read_prices(doubtful / "ieso_lmp.csv", area="NORTH-LT.G1")
    tariff = source.tariff(date(2025, 7, 15), 3600, 7200)
    assert (tariff.currency, tariff.prices.values) == ("CAD", (0.03, 0.031))


def test_an_unknown_area_in_a_heading_has_no_known_clock(save, doubtful):
    with pytest.raises(InputError, match="--timezone"):
        read_prices(save((doubtful / "nordpool_tel.csv").read_text().replace("TEL", "XYZ")))


def test_a_minimum_charge_gets_a_note(doubtful):
    assert any("minimum charge" in note for note in read_prices(doubtful / "urdb_mincharge.json").notes)


def test_a_bulk_rate_keeps_its_demand_charge_and_dates(save, doubtful):
    [rate] = json.loads((doubtful / "urdb_bulk.json").read_text())
    rate |= {"flatDemandStrux": [{"flatDemandTiers": [{"rate": 9}]}], "flatDemandMonths": [0] * 12}
    tariff = read_prices(save(json.dumps(rate | {"endDate": {"$date": 1735732800000}}))).tariff(DAY, 0, 3600)
    assert (tariff.peak_charges[0].rate, "expired on 2025-01-01" in tariff.notes[-1]) == (9, True)


def test_a_web_page_named_xls_is_told_what_to_do(doubtful):
    with pytest.raises(InputError, match="save it as xlsx or CSV"):
        read_prices(doubtful / "elspot_html.xls")


def test_lists_of_one_form_whose_times_differ_are_joined(folder, save):
    file = save(json.dumps({"unit": "EUR/MWh", "early": records()[:4], "late": records()[4:]}))
    assert shown(file)["hourly"] == PER_KWH


def test_a_large_workbook_is_known_by_its_content(folder, save):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [["hour", "EUR/MWh"], *enumerate(PRICES)]:
        book.active.append(row)
    book.save(file)
    padded = io.BytesIO()
    with zipfile.ZipFile(padded, "w") as archive, zipfile.ZipFile(file) as parts:
        archive.writestr("picture", bytes(2**20))  # Zeros at the start, as Excel writes, look like UTF-16.
        for name in parts.namelist():
            archive.writestr(name, parts.read(name))
    assert shown(save(padded.getvalue()))["hourly"] == PER_KWH
