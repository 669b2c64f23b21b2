from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pumpsched.hydraulics.network import describe
from pumpsched.model.document import Document
from pumpsched.study.logs.reader import read_log
from pumpsched.study.reader import read_study


@pytest.fixture
def hillside(networks):
    document = Document.parse("hillside.inp", (networks / "hillside.inp").read_bytes())
    return document, describe(document)


@pytest.fixture
def read(hillside, folder):
    """Read texts or data frames as the files of one log."""

    def log(*files, network=hillside[1], **keys):
        paths = [Path(f"log{at}.csv") for at in range(len(files))]
        for path, each in zip(paths, files, strict=True):
            path.write_text(each if isinstance(each, str) else each.to_csv(), "utf-8")
        return read_log(paths, network, read_study(keys, {}))

    return log


@pytest.fixture
def hill():
    """Four days of the Hill zone, every 15 minutes. It draws 10 L/s, and its pump gives 20 half the time."""
    step = np.arange(4 * 96)
    on, noise = step % 48 < 24, np.random.default_rng(1).normal(0, 1, (4, len(step)))
    rise = (20 * on - 10) * 0.9 / (np.pi * 36)
    columns = {
        "Hill level (m)": 1.5 + rise.cumsum() - rise + 0.01 * noise[0],
        "Booster status": 1 * on,
        "Booster flow (L/s)": on * (20 + 0.3 * noise[1]),
        "Booster power (kW)": on * (18 + 0.3 * noise[2]),
        "Rise pressure (m)": 68 + 20 * on + 0.2 * noise[3],
    }
    times = pd.date_range("2025-03-03", periods=len(step), freq="15min", name="time")
    return pd.DataFrame(columns, index=times).round(2)
