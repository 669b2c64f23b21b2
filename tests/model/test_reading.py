"""A model gives the result of its clean twin, however it was saved, or a message that names the cause."""

import codecs

import pytest

import pumpsched
from pumpsched import InputError

BASE_COST = pytest.approx(60.504, rel=1e-4)
PER_LPS = {
    "CFS": 0.0353147,
    "GPM": 15.8503,
    "MGD": 0.0228245,
    "IMGD": 0.0190053,
    "AFD": 0.0700456,
    "LPS": 1,
    "LPM": 60,
    "MLD": 0.0864,
    "CMH": 3.6,
    "CMD": 86.4,
    "CMS": 0.001,
}
FROM_2_3 = "[LEAKAGE]\n;Pipe Area Expansion\n[OPTIONS]\nBACKFLOW ALLOWED YES\n"


def in_units(unit):
    """The changes that turn the base case into the same network in other units."""
    us = list(PER_LPS).index(unit) < 5
    q, m, mm = PER_LPS[unit], 1 / 0.3048 if us else 1, 1 / 25.4 if us else 1
    return {
        "J1   20": f"J1 {20 * m}",
        "30    12": f"{30 * m} {12 * q}",
        "28    8": f"{28 * m} {8 * q}",
        "R1   20": f"R1 {20 * m}",
        "65    1.9   0.5  6    14": " ".join(str(value * m) for value in (65, 1.9, 0.5, 6, 14)),
        "800     250": f"{800 * m} {250 * mm}",
        "400     250": f"{400 * m} {250 * mm}",
        "600     150": f"{600 * m} {150 * mm}",
        "45    52": f"{45 * q} {52 * m}",
        "BELOW 2": f"BELOW {2 * m}",
        "ABOVE 5": f"ABOVE {5 * m}",
        "LPS": unit,
    }


@pytest.mark.parametrize("unit", PER_LPS)
def test_every_flow_unit_gives_the_same_day(unit, variant):
    metric = pumpsched.evaluate(variant()).to_dict()
    found = pumpsched.evaluate(variant(in_units(unit))).to_dict()
    cubic_metres = 0.3048**3 if list(PER_LPS).index(unit) < 5 else 1
    assert found["feasible"]
    assert found["cost"] == pytest.approx(metric["cost"], rel=1e-3)
    assert found["stored_water_change"] * cubic_metres == pytest.approx(
        metric["stored_water_change"], rel=5e-3
    )


@pytest.mark.parametrize("unit", PER_LPS)
@pytest.mark.slow
def test_water_out_of_nothing_is_measured_in_every_flow_unit(unit, variant):
    changes = in_units(unit) | {
        "LINK P1 OPEN": ";",
        "J2    T1": "J2 T1 1 999 120 ;",
        "[END]": "[STATUS]\nP1 0",
    }
    found = pumpsched.evaluate(variant(changes)).to_dict()
    lost = next(each for each in found["violations"] if each["limit"] == "water unaccounted for")
    drawn, held = 20 * 3.6 * 24, 1.4 * 153.94  # The day's demand, and the tank's usable water [m³].
    assert lost["value"] * (0.3048**3 if lost["unit"] == "ft³" else 1) == pytest.approx(
        drawn - held, rel=1e-3
    )


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (b"", "cp1252"),
        (b"", "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
    ],
)
@pytest.mark.slow
def test_a_model_keeps_its_encoding_and_line_ends(mark, encoding, line_end, variant, scheduled):
    plain, written = scheduled(variant({"P1": "Bomba_Nº1"}, FROM_2_3), pump="Bomba_Nº1")
    expected = mark + written.read_bytes().decode().replace("\n", line_end).encode(encoding)
    model = written.with_name("model.inp")
    model.write_bytes(mark + model.read_bytes().decode().replace("\n", line_end).encode(encoding))
    record, written = scheduled(model, pump="Bomba_Nº1")
    assert record["cost"] == plain["cost"]
    assert written.read_bytes() == expected


@pytest.mark.parametrize("encoding", ["cp1251", "shift_jis", "gbk"])
def test_another_code_page_passes_through(encoding, variant, scheduled):
    model = variant({"T1": "Бак", "base": "Бак"})
    model.write_bytes(model.read_bytes().decode().encode(encoding))
    assert pumpsched.evaluate(model).cost == BASE_COST
    assert "Бак   65".encode(encoding) in scheduled(model)[1].read_bytes()


@pytest.mark.parametrize(
    ("changes", "add"),
    [
        ({"P1": '"Pump one"', "T1": '"Big old tank"', "USE": '"day use"', "HC1": '"HC1"'}, ""),
        ({"L2": 'main12"', "J2": "Inf", "USE": "nan"}, ""),
        ({"HC1  45    52": "HC1 45 52 PUMP", "14    0": "14 0 * NO"}, FROM_2_3 + "PRESSURE METERS"),
        ({}, "[LEAKAGE]\nL1 0.000 0\nL2 0.0e0 -0"),
        ({}, "[OPTIONS]\nBack Allowed YES"),
        ({"J1   20    0": "J1"}, ""),
        ({"Pattern     PRICE": 'Pattern ""'}, "[ENERGY]\nPump P1 Pattern PRICE"),
        ({}, '[ENERGY]\nPump P1 Pattern USE\nPump P1 Pattern ""'),
        (
            {"R1   20": 'R1 20 ""', "14    0": '14 0 "" NO', "HEAD": 'PATTERN "" HEAD'},
            '[OPTIONS]\nPattern ""',
        ),
        ({"8       USE": '8 ""'}, "[OPTIONS]\nPattern USE"),
        ({"J3": "Multnomah", "USE": "mult"}, "[DEMANDS]\nMultnomah 5 mult\nMultnomah 3 mult"),
        ({"12      USE": "6 USE", "8       USE": "4 USE"}, "[DEMANDS]\nMULTIPLY 2"),
        ({}, "[PIPES]\nL4 J1 T1 9 300 120 0 Closed PVC"),
        ({}, "[PIPES]\n7 J1 T1 9 300 120\n8 T1 J1 9 300 120\n[STATUS]\n5 10 Closed"),
        ({}, FROM_2_3 + "[CONTROLS]\nLINK P1 CLOSED AT CLOCKTIME 5 AM each day"),
        ({}, "[CONTROLS]\nLINK P1 CLOSED AT TIME 3 disabled\nLINK L2 CLOSED AT CLOCKTIME 3 AM DISABLED"),
        ({}, "[RULES]\nRULE été\nIF SYSTEM TIME > 1\nTHEN PIPE L2 STATUS IS CLOSED\nPRIORITY 1\nDISABLED"),
        ({}, '[OPTIONS]\n"HYDRAULICS" USE missing.hyd\nhydr save x\nMAP x\n"[REPORT]"\nFILE stray.rpt'),
        ({"[END]": "[END]\n[PUMPS]\nnonsense"}, ""),
        ({"[END]\n": "\x1a"}, ""),
        ({"base": "base " + "x" * 5000, "R1   20": "R1 20 ;" + "x" * 5000}, "[COORDINATES]\nJ9 nan oops"),
    ],
)
def test_harmless_oddities_change_nothing(changes, add, variant, folder):
    assert pumpsched.evaluate(variant(changes, add)).cost == BASE_COST
    assert [path.name for path in folder.iterdir()] == ["model.inp"]


@pytest.mark.parametrize(
    ("changes", "add", "message"),
    [
        ({"30    12": "30 nan"}, "", "line 7: 'nan'"),
        ({"0.08": "inf"}, "", "'inf'"),
        ({"30    12": "30 1e300"}, "", "'1e300'"),
        ({"30    12": "30 1\xa0200"}, "", "line 7"),
        ({"30    12": "\u221230 12"}, "", "line 7"),
        ({"30    12": "30 1,2"}, "", "1,2"),
        ({"800     250": "800 1e-300"}, "", "not numbers"),
        ({"800     250   120": "800 120 0"}, "", "not numbers"),
        ({"J2    T1": "J2 " + "T" * 600}, "", "line 20.* too long"),
        ({"USE": "U" * 32}, "", "at most 31 bytes"),
        ({}, "[PATTERNS]\nUSE" + " 1" * 600, "Split it"),
        ({"[CONTROLS]": "[CONTROL]"}, "", "Did you mean 'CONTROLS'"),
        ({"24:00": "1:00:00:00"}, "", "not a time"),
        ({"24:00": "-5"}, "", "duration"),
        ({"24:00": "9000"}, "", "366 days"),
        ({"24:00": "999", "Hydraulic Timestep  1:00": "Hydraulic Timestep 1 SEC"}, "", "1,000,000 steps"),
        ({}, "[TIMES]\nPattern Start 1e12", "pattern start"),
        (
            {"Hydraulic Timestep  1:00": "Hydraulic Timestep 5 SEC"},
            "[RULES]\nRULE 1\nIF SYSTEM TIME > 1\nTHEN PIPE L3 STATUS IS OPEN",
            "Rule Timestep",
        ),
        ({}, "[OPTIONS]\nTrials 1e9", "at most 10000"),
        ({}, "[LEAKAGE]\nL1 0.5 0", "LEAKAGE"),
        ({}, "[VALVES]\nV1 J2 J3 100 PCV 50", "V1 is a PCV"),
        ({"HEAD HC1": 'HEAD ""'}, "", "a quote with nothing in it"),
        ({}, "[JUNCTIONS]\nAlone 1 1", "unconnected node Alone"),
        ({"base": "\0"}, "", "not a text file"),
    ],
)
def test_what_the_engine_cannot_be_trusted_with_is_refused(changes, add, message, variant):
    with pytest.raises(InputError, match=rf"^model\.inp.*{message}"):
        pumpsched.evaluate(variant(changes, add))


@pytest.mark.parametrize(
    ("changes", "add", "note"),
    [
        ({}, "[PATTERNS]\nSPARE" + " 1" * 48, "over 40 items"),
        ({"6    14": "6 0"}, "", "T1 has no diameter"),
        ({}, "[OPTIONS]\nPressure PSI", "EPANET 2.2 would take pressures in m"),
        ({}, "[EMITTERS]\nJ3 0.1\n[OPTIONS]\nBackflow Allowed No", "BACKFLOW"),
    ],
)
def test_what_the_engine_reads_otherwise_is_noted(changes, add, note, variant):
    assert note in " ".join(pumpsched.evaluate(variant(changes, add)).to_dict()["notes"])


def test_a_file_beats_wntrs_network_of_the_same_name(variant):
    assert "WNTR" in pumpsched.evaluate("Net1.inp").to_dict()["notes"][0]
    variant().rename("Net1.inp")
    assert pumpsched.evaluate("Net1.inp").cost == BASE_COST


@pytest.mark.parametrize("name", ["modle.inp", "x" * 5000, "a\0b", "sub/model.inp", ".", ""])
def test_a_model_that_is_not_there_is_bad_input(name, variant):
    variant()
    with pytest.raises(InputError, match="Did you mean 'model.inp'" if name == "modle.inp" else "model"):
        pumpsched.evaluate(name)
