"""Fixtures for any test: small models, and a working folder of its own."""

from collections.abc import Callable
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The same examples on every run, and no clock: a busy machine must not fail a test.
settings.register_profile(
    "repeatable", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("repeatable")


@pytest.fixture(scope="session")
def cases() -> Path:
    return Path(__file__).parent / "data/cases"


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
