"""Fixtures for any test: small models, and a working folder of its own."""

import datetime
from collections.abc import Callable
from pathlib import Path

import openpyxl
import pytest
from hypothesis import HealthCheck, settings

from pumpsched.planning.replay import Replay

# The same examples on every run, and no clock: a busy machine must not fail a test.
settings.register_profile(
    "repeatable", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("repeatable")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Water ages that no limit needs take months of simulation. Only tests marked `ages` wait for them."""
    with pytest.MonkeyPatch.context() as patch:
        if not item.get_closest_marker("ages"):
            patch.setattr(Replay, "ages", lambda self, seconds: {})
        return (yield)


@pytest.fixture(scope="session")
def cases() -> Path:
    return Path(__file__).parent / "data/cases"


@pytest.fixture(scope="session")
def field() -> Path:
    """Small models of situations that users report."""
    return Path(__file__).parent / "data/field"


@pytest.fixture(scope="session")
def networks() -> Path:
    return Path(__file__).parents[1] / "networks"


@pytest.fixture
def folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Path:
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def variant(cases: Path, folder: Path) -> Callable[..., Path]:
    """Write model.inp: one of the cases, with some text replaced and more sections at its end."""

    def write(changes: dict[str, str] | None = None, add: str = "", case: str = "base") -> Path:
        text = (cases / f"{case}.inp").read_text().replace("[END]", f"{add}\n[END]")
        for old, new in (changes or {}).items():
            assert old in text
            text = text.replace(old, new)
        (folder / "model.inp").write_bytes(text.encode())
        return folder / "model.inp"

    return write


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).parent / "data/tariffs"


@pytest.fixture(scope="session")
def save(tmp_path_factory):
    """Save text, bytes or a workbook's sheets, and return the path. The name says nothing of the kind."""
    path = tmp_path_factory.mktemp("tables") / "saved.dat"

    def saved(content):
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.active)
            for name, rows in content.items():
                sheet = book.create_sheet(name)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


@pytest.fixture(scope="session")
def hourly():
    """The price at the start of each hour of a local day."""

    def prices(source, date=None):
        day = date and datetime.date.fromisoformat(date)
        length = source.day_length(day)
        return source.tariff(day, 0, length).prices.at(range(0, length, 3600)).tolist()

    return prices
