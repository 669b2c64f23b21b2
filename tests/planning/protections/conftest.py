import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest


@pytest.fixture
def model(field, folder):
    """Write model.inp: a small model with other controls and rules. A '/' in them ends a line."""

    def write(name, controls=None, rules=None, **changes):
        text = (field / f"{name}.inp").read_text()
        for section, lines in (("CONTROLS", controls), ("RULES", rules)):
            if lines is not None:
                text = re.sub(rf"\[{section}\][^[]*", "", text)
                text = text.replace("[END]", f"[{section}]\n{lines.replace('/', chr(10))}\n[END]")
        for old, new in changes.values():
            assert old in text
            text = text.replace(old, new)
        (folder / "model.inp").write_text(text)
        return folder / "model.inp"

    return write


@pytest.fixture
def plain_run(folder):
    """Run a file in EPANET with none of our code. Give the steps' hours, and some pumps, links and nodes."""
    from wntr.epanet.toolkit import ENepanet

    def run(data, names, more=""):
        Path("plain.inp").write_bytes(data.replace(b"[END]", f"{more}\n[END]".encode()))
        engine, rows, span = ENepanet(version=2.2), [], 1
        engine.ENopen("plain.inp", "plain.rpt", "")
        engine.ENopenH()
        engine.ENinitH(0)

        def read(name):
            if name[0] in "TJ":
                return engine.ENgetnodevalue(engine.ENgetnodeindex(name), 11)  # Pressure
            return engine.ENgetlinkvalue(engine.ENgetlinkindex(name), 8)  # Flow

        while span:
            row = [engine.ENrunH() / 3600, *map(read, names.split())]
            span = engine.ENnextH()
            rows.append([span / 3600, *row])
        engine.ENcloseH()
        engine.ENclose()
        columns = dict(zip(["spans", "times", *names.split()], np.array(rows).T, strict=True))
        return SimpleNamespace(**columns, hours=lambda when: float(columns["spans"] @ when))

    return run
