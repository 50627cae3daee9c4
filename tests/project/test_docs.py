"""The manual's snippets run, its commands are understood, and its links lead somewhere.

The tutorial and the code in simulation/calling.md have tests of their own.
"""

import re
import runpy
import shlex

import halofly
import pytest
from halofly.cli import build_parser
from support.boxes import ROOT, SNAPSHOT
from support.launch import HALOFLY, run

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted(DOCS.rglob("*.md"))]
CHANGELOG = ROOT / "CHANGELOG.md"
HOST = """#include <halofly.h>
#include <mpi.h>
#include <stdio.h>
int main(void) {
  enum { n = 32, planes = n / 2, particle_count = 16 * 16 * 16 };
  static float density[planes][n][n];
  const double box_size = 8, a = 1;
  int rank;
  MPI_Init(NULL, NULL);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  const int first_plane = rank * planes;
  for (int i = 0; i < planes * n * n; ++i) {
    const int x = first_plane + i / n / n - 20, y = i / n %% n - 8, z = i %% n - 12;
    const float shell = 1 + x * x + y * y + z * z;
    density[i / n / n][i / n %% n][i %% n] = 1 + 4000 / (shell * shell);
  }
  %s
  return MPI_Finalize();
}
"""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


def in_shell(script, folder):
    return run("bash", "-euc", f"PATH={HALOFLY.parent}:$PATH\n{script}", cwd=folder)


def test_the_readmes_host_links_in_one_line_and_finds_a_halo(tmp_path):
    (tmp_path / "host.c").write_text(HOST % blocks(PAGES[0], "c")[0])
    in_shell(re.search(r"`(mpicc host.c .*)`", PAGES[0].read_text())[1], tmp_path)
    assert run(tmp_path / "a.out", ranks=2, cwd=tmp_path).stdout == ""
    assert halofly.load(tmp_path / "haloes")["GroupPos"][0] == pytest.approx([5, 2, 3], abs=0.1)


def test_the_readmes_commands_and_all_python_snippets_run(box, mesh128, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, target in {
        "data": ROOT / "data",
        "snapshot_012.hdf5": SNAPSHOT,
        "DIR": "haloes",
        "mock": ROOT / "tests/frozen/lightcone_format_1",
    }.items():
        (tmp_path / name).symlink_to(target)
    assert "completeness 0.99" in in_shell(blocks(PAGES[0], "sh")[1], tmp_path).stdout
    (own,) = box.particles
    given = {"scale_factor": 0.9, "later": 1, "density": mesh128, "ids": own.id}
    given |= {"box_size": box.simulation.box_size, "particle_count": len(own)}
    given |= {"position": own.position, "velocity": own.velocity}
    snippets = [snippet for page in PAGES for snippet in blocks(page, "python")]
    # pynbody is not among the quick tests' packages; test_outside_readers.py makes those calls.
    snippets = [snippet for snippet in snippets if "import pynbody" not in snippet]
    assert len(snippets) >= 5
    for snippet in snippets:
        exec(snippet, dict(given))


@pytest.mark.parametrize("page", [*PAGES, CHANGELOG], ids=lambda page: str(page.relative_to(ROOT)))
def test_commands_parse_and_links_lead_somewhere(page):
    text = page.read_text()
    for command in re.findall(
        r"^(?:mpirun -n \d+ )?halofly (.*)", "".join(blocks(page, "sh")), re.M
    ):
        assert build_parser().parse_args(shlex.split(command, comments=True)).run
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings
            ]


def test_the_files_of_tests_that_pages_name_exist():
    pages = [*PAGES, *(ROOT / "tests").rglob("README.md")]
    named = {path for page in pages for path in re.findall(r"\btests/[\w/.]*\w", page.read_text())}
    assert len(named) > 10
    assert {path for path in named if not (ROOT / path).exists()} == set()


def test_the_version_is_the_same_everywhere():
    version = re.escape(halofly.__version__)
    assert re.search(r"^## (.*)", CHANGELOG.read_text(), re.M)[1] == halofly.__version__
    for name in ("CITATION.cff", "packaging/conda/recipe.yaml"):
        assert re.search(rf"^ *version: {version}$", (ROOT / name).read_text(), re.M), name


def test_the_table_of_settings_is_current():
    generator = runpy.run_path(DOCS / "tools" / "settings_table.py")
    assert generator["PAGE"].read_text() == generator["current_page"](), "run `make docs`"


def test_the_readme_links_every_page():
    linked = {ROOT / path for path in re.findall(r"\]\(([^)#]*)", PAGES[0].read_text())}
    pages = {page for page in DOCS.rglob("*.md") if page.parent.name != "cards"}
    assert pages - linked == {DOCS / "index.md"}
