from pathlib import Path

from pumpsched.cli.app import run


def test_the_examples_are_copied_and_an_edited_one_is_kept(folder, networks):
    edited = Path("networks/hillside.toml")
    edited.parent.mkdir()
    edited.write_text("# mine")
    assert run(["examples"]) == 0
    assert edited.read_text() == "# mine"
    for name in ("hillside.inp", "hillside-log.csv", "studies/net3.toml"):
        assert Path("networks", name).read_bytes() == (networks / name).read_bytes()


def test_a_folder_that_cannot_be_made_is_named(folder, capsys):
    Path("taken").write_text("a file")
    assert run(["examples", "--out", "taken"]) == 2
    assert "taken: cannot write the examples" in capsys.readouterr().err
