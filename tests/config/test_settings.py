"""The settings file as people type it."""

import halofly
import numpy as np
import pytest
from halofly.settings import settings_in
from support.analytic import SIMULATION

PLAIN = "Threads 2\nOutputDir my run#2/hälo\nMeshOnly yes\nMinMass 15\n"
FORMS = {
    "plain": PLAIN.encode(),
    "CRLF": PLAIN.replace("\n", "\r\n").encode(),
    "CR": PLAIN.replace("\n", "\r").encode(),
    "no last newline": PLAIN.strip().encode(),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "UTF-16, big-endian": ("\ufeff" + PLAIN).encode("utf-16-be"),
    "UTF-16 with no mark": PLAIN.encode("utf-16-le"),
    "tabs": "\tThreads\t\t2\t\nOutputDir\tmy run#2/hälo\nMeshOnly\u00a0yes\nMinMass\t15".encode(),
    "any case": "THREADS 2\noutput_dir my run#2/hälo\nmesh-only TRUE\nminmass 1.5E+1\n".encode(),
    "equals": "Threads=2\nOutputDir = my run#2/hälo\nMeshOnly: 1\nMinMass =15.\n".encode(),
    "comments": ("% one\n\n  # two\n" + PLAIN.replace("\n", "  % it's so\n")).encode(),
    "quotes": PLAIN.replace("my run#2/hälo", '"my run#2/hälo" # here').encode(),
    "typographic quotes": PLAIN.replace("my run#2/hälo", "\u201cmy run#2/hälo\u201d").encode(),
    "repeated alike": (PLAIN + PLAIN).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    (tmp_path / "settings").write_bytes(FORMS[form])
    read = settings_in(tmp_path / "settings")
    assert (read["threads"], read["output_dir"], read["mesh_only"]) == ("2", "my run#2/hälo", "yes")
    assert float(read["min_mass"]) == 15


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("OutptDirectory x", 'line 2: unknown key "OutptDirectory"; did you mean OutputDir'),
        ("Threads two", 'line 2: Threads is "two", but must be a whole number from 1 to 1024'),
        ("Threads", 'line 2: Threads is ""'),
        ("MinMass 1,5", "line 2: .* with a point for decimals"),
        ("ScaleFactors 0,5", "line 2: .* with a point for decimals"),
        ("MinMass nan", 'line 2: MinMass is "nan"'),
        ("Neighbours 8", "line 2: .* one of 6, 18, 26"),
        ("MeshOnly maybe", "line 2: .* yes or no"),
        ('OutputDir "open', "line 2: .* quotes closed"),
        ("Mesh 64", "line 2: Mesh has another value on line 1"),
    ],
)
def test_a_bad_line_is_named(tmp_path, line, words):
    (tmp_path / "settings").write_text(f"Mesh 128\n{line}\n")
    with pytest.raises(halofly.HaloflyError, match=words):
        halofly.Finder(SIMULATION, settings_file=tmp_path / "settings")


def test_arguments_override_the_file_and_both_are_recorded(tmp_path):
    (tmp_path / "settings").write_text("Neighbours 6\nThreads 3\n")
    finder = halofly.Finder(SIMULATION, settings_file=tmp_path / "settings", threads=2)
    recorded = finder.step(1, np.ones((64, 64, 64))).header["Settings"].splitlines()
    assert {"Neighbours 6", "Threads 2"} < set(recorded)


def test_an_unknown_argument_suggests_the_nearest():
    with pytest.raises(halofly.HaloflyError, match="did you mean 'threads'"):
        halofly.Finder(SIMULATION, thread=2)
