"""The header stands alone, and the code in docs/simulation/calling.md runs as it is printed."""

import os
import re
import shlex

import pytest
from support.boxes import ROOT
from support.compile import compile_host, library_prefix
from support.launch import run

STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
SNIPPETS = re.findall(r"```c\n(.*?)```", (ROOT / "docs/simulation/calling.md").read_text(), re.S)
MAIN = """
int main(void) {
  enum { N = 32 };
  static float density[N][N][N + 2];
  int rank;
  MPI_Init(NULL, NULL);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  for (int x = 0; x < N; ++x)
    for (int y = 0; y < N; ++y)
      for (int z = 0; z < N; ++z) {
        const int squared = (x - 20) * (x - 20) + (y - 8) * (y - 8) + (z - 12) * (z - 12);
        density[x][y][z] = 1 + 4000.0f / ((1 + squared) * (1 + squared));
      }
  start_haloes(MPI_COMM_WORLD, 8, 16 * 16 * 16);
  find_haloes(1, &density[rank * N / 2][0][0], N, rank * N / 2, N / 2);
  print_haloes();
  halofly_destroy(finder);
  return MPI_Finalize();
}
"""


@pytest.mark.parametrize(
    "compiler", [("cc", "-xc", "-std=c99"), ("c++", "-xc++", "-std=c++11")], ids=["C99", "C++11"]
)
def test_the_header_and_its_initialisers_compile_alone(compiler):
    names = ["simulation", "frame", "mesh", "field", "particles", "column"]
    source = "#include <halofly.h>\n" + "".join(
        f"halofly_{name} {name} = HALOFLY_{name.upper()}_INIT;\n" for name in names
    )
    run(*compiler, *STRICT, "-fsyntax-only", f"-I{library_prefix()}/include", "-", input=source)


def test_the_manuals_integration_finds_a_halo(tmp_path):
    (tmp_path / "host.c").write_text("\n".join([*SNIPPETS, MAIN]))
    host = compile_host([tmp_path / "host.c"], tmp_path, flags=["-std=c99", *STRICT])
    result = run(host, ranks=2, cwd=tmp_path)
    (position,) = re.findall(r"halo 0 at (.*)", result.stdout)
    assert [float(x) for x in position.split()] == pytest.approx([5, 2, 3], abs=0.1)
    assert (tmp_path / "haloes" / "groups_000" / "fof_subhalo_tab_000.0.hdf5").exists()


def test_pkg_config_gives_all_that_a_host_needs(tmp_path):
    env = {"PKG_CONFIG_PATH": str(library_prefix() / "lib" / "pkgconfig")}
    flags = shlex.split(run("pkg-config", "--cflags", "--libs", "halofly", env=env).stdout)
    flags += shlex.split(os.environ.get("HALOFLY_HOST_FLAGS", ""))
    (tmp_path / "host.c").write_text(
        "#include <halofly.h>\n#include <stdio.h>\nint main(void) { puts(halofly_version()); }\n"
    )
    run("cc", "host.c", "-o", "host", *flags, cwd=tmp_path)
    version = run("pkg-config", "--modversion", "halofly", env=env).stdout
    assert run(tmp_path / "host").stdout == version
