"""The study that `pumpsched init` writes."""

import re
import tomllib

import pytest

from pumpsched import InputError, evaluate
from pumpsched.study.reader import _keys, _tables
from pumpsched.study.schema import Study
from pumpsched.study.template import write_template

EVERY_KEY = {key for _, section in _tables(Study, ()) for key in _keys(section)}


def keys_in(value):
    if isinstance(value, dict):
        return set(value) | keys_in(list(value.values()))
    return set().union(*map(keys_in, value)) if isinstance(value, list) else set()


@pytest.mark.parametrize("case", ["base", "cp1252", "no_pumps"])
def test_it_loads_as_written_and_sets_nothing(case, cases, folder):
    (folder / "studies").mkdir()
    study = write_template(cases / f"{case}.inp", "studies/mine.toml")
    assert (
        evaluate(study=study).to_dict()["checks"] == evaluate(cases / f"{case}.inp", {}).to_dict()["checks"]
    )


def test_it_lists_pumps_and_tanks_whatever_their_ids(variant):
    study = write_template(variant({"P1": "P.1\\\x1b{x}", "T1": '"Château [2]"'}))
    keys = tomllib.loads(study.read_text(encoding="utf-8"))
    assert (list(keys["pumps"]), list(keys["tanks"])) == (["*", "P.1\\\x1b{x}"], ["*", "Château [2]"])


def test_it_shows_every_key_with_a_valid_value(folder):
    text = write_template("Net3").read_text(encoding="utf-8")
    keys = tomllib.loads(re.sub(r"(?m)^# (?=\S+ = )", "", text))
    assert Study.model_validate(keys).network == "Net3"
    assert EVERY_KEY - keys_in(keys) == set()


def test_the_manual_explains_every_key(networks):
    manual = (networks.parent / "docs/study.md").read_text(encoding="utf-8")
    assert [key for key in EVERY_KEY if not re.search(rf"[`[]{key}[`\].]", manual)] == []


def test_it_never_replaces_a_file(variant):
    model = variant()
    before = model.read_bytes()
    with pytest.raises(InputError, match="exists"):
        write_template(model, model)
    assert model.read_bytes() == before
