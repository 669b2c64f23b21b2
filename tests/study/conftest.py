from functools import cache

import pytest

from pumpsched.hydraulics.network import describe
from pumpsched.model.document import Document


@pytest.fixture(scope="session")
def tanks():
    """A network of tanks with these IDs, each from 1 to 6 deep."""

    @cache
    def network(*names, units="LPS"):
        lines = ["[JUNCTIONS]", "J 0 1", "[TANKS]", *(f"{name} 10 2 1 6 10 0" for name in names), "[PIPES]"]
        lines += [f"pipe{at} {name} J 100 200 100" for at, name in enumerate(names)]
        return describe(
            Document.parse("tanks.inp", "\n".join([*lines, "[OPTIONS]", f"Units {units}"]).encode())
        )

    return network
