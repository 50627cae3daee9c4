"""Any file that Python cannot write is named, and nothing partial or half of a set stays."""

import resource
import shutil
from contextlib import contextmanager

import halofly
import pytest
from halofly import HaloflyError, Status
from halofly.io.atomic import all_or_none, write_whole
from support.clumps import call, find, write_story


@contextmanager
def files_of_at_most(size):
    """Python ignores the signal, so a larger write fails as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("found")
    return find(write_story(folder)[:2], folder / "out", "--member-ids")


@pytest.mark.parametrize(
    ("words", "size", "name"),
    [
        ("export . --format ahf", 5000, "haloes_000.z0.176.AHF_particles"),
        ("export . --format rockstar", 1000, "out_0.list"),
        ("export . --format csv", 1000, "haloes_000.csv"),
        ("export . --format trees --phantoms", 1000, "tree_0_0_0.dat"),
        ("plot history . -o history.png", 1000, "history.png"),
        ("evaluate . . -o .", 1000, "report.html"),
        ("mock 3 -o .", 10**5, "snapshot_003.hdf5"),
    ],
)
def test_a_command_that_runs_out_of_room(found, tmp_path, monkeypatch, capsys, words, size, name):
    monkeypatch.chdir(folder := shutil.copytree(found, tmp_path / "out"))
    before = contents(folder)
    with files_of_at_most(size):
        status = call(*words.split(), "--overwrite")
    assert status == 1
    assert f"cannot write {name}: File too large" in capsys.readouterr().err
    assert contents(folder) == before


def test_a_report_does_not_stay_without_its_scores(found, tmp_path):
    (tmp_path / "scores.json").mkdir()
    with pytest.raises(HaloflyError, match=r"scores\.json"):
        halofly.evaluate(found, found, tmp_path, overwrite=True)
    assert contents(tmp_path) == {}


def test_a_set_that_fails_leaves_the_one_before_it(tmp_path):
    (tmp_path / "first").write_text("old")
    with pytest.raises(HaloflyError, match="absent/second") as caught, all_or_none():
        write_whole(tmp_path / "first", "new")
        write_whole(tmp_path / "absent" / "second", "new")
    assert caught.value.status == Status.FILE
    assert contents(tmp_path) == {tmp_path / "first": b"old"}
