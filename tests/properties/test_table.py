"""One record gives a property's work, its columns and its row in the manual."""

import json
import runpy
import shlex
import shutil
import sys

import h5py
import halofly
import numpy as np
import pytest
from halofly import _core
from pytest import approx
from support.boxes import ROOT
from support.compile import compile_host, library_prefix
from support.launch import run

BUILD = ROOT / "build" / "python"
MANUAL = runpy.run_path(ROOT / "docs" / "tools" / "properties_table.py")


def find(box, **options):
    return halofly.Finder(box.simulation, **options).step(1.0, particles=box.particles)


def test_the_manual_is_current():
    assert MANUAL["PAGE"].read_text() == MANUAL["current_page"](_core.properties()), "make docs"


def test_every_record_is_a_column_with_its_unit_and_description(box, tmp_path):
    with h5py.File(find(box, follow=True, output_dir=tmp_path).path) as file:
        for record in _core.properties():
            for table, has in MANUAL["OWNERS"].items():
                assert (table + record["name"] in file[table]) == record[has]
                if record[has]:
                    column = file[table][table + record["name"]]
                    assert np.any(column[:])
                    assert column.attrs["Description"] == record["description"].replace("`", "")


@pytest.mark.parametrize("options", [{}, {"follow": True}, {"method": "subhaloes"}])
def test_basic_keeps_fewer_columns_and_changes_none(box, options):
    usual, basic = find(box, **options), find(box, properties="basic", **options)
    assert {"GroupPos", "GroupVel", "GroupMass", "GroupTrackID"} <= set(basic)
    assert not {"GroupSpin", "GroupAxisRatios", "Group_M_Crit200_AllMatter"} & set(basic)
    for name in basic:
        np.testing.assert_array_equal(basic[name], usual[name], err_msg=name)


@pytest.mark.parametrize("options", [(), ("--follow",), ("--method", "subhaloes")])
def test_a_basic_series_has_trees_and_exports(tmp_path, options):
    """Out of order, so that the stored catalogues are linked again."""
    for number, a in ((1, 1.0), (0, 0.99)):
        path = shutil.copy(ROOT / "data" / "fine3_z0.hdf5", tmp_path / f"snap_{number:03}.hdf5")
        run(
            "halofly",
            "find",
            path,
            "--scale-factor",
            a,
            "-o",
            tmp_path / "out",
            "--properties",
            "basic",
            *options,
        )
    for name in ("trees", "rockstar"):
        run("halofly", "export", tmp_path / "out", "--format", name)


FUNCTION = "double twice_the_mass(Measurand &object) { return 2 * object.edge.mass; }\n"
RECORD = (
    '{"Twice", kMass, 1, kOfBoth, kRadii, kDefaultSet, measured<twice_the_mass>, "Doubled."},\n'
)
LIST_PROPERTIES = "import json, torch, _core; print(json.dumps(_core.properties()))"


def rebuild_with(source, folder):
    """Compiles this in place of the table, and links it with the other objects into a copy."""
    shutil.copytree(library_prefix() / "lib", folder / "lib")
    listed = run("ninja", "-C", BUILD, "-t", "commands", "core_module", "_core").stdout.splitlines()
    table = "CMakeFiles/halofly_core.dir/cpp/properties/table.cpp.o"
    (installed,) = folder.rglob("libhalofly_core.so")
    for command, output in zip(
        [one for one in listed if table in one],
        [folder / "table.o", installed, folder / "_core.so"],
        strict=True,
    ):
        words = shlex.split(command.removeprefix(": && ").partition(" && ")[0])
        words[words.index("-o") + 1] = str(output)
        swaps = {
            table: folder / "table.o",
            f"{table}.d": folder / "table.d",
            str(ROOT / "cpp/properties/table.cpp"): source,
        }
        run(
            *(swaps.get(word, word) for word in words if "--dependency-file" not in word), cwd=BUILD
        )


def test_a_record_and_a_function_add_a_column_everywhere(tmp_path):
    source = (ROOT / "cpp" / "properties" / "table.cpp").read_text()
    source = source.replace("using enum Reads;", FUNCTION + "using enum Reads;")
    (tmp_path / "table.cpp").write_text(source.replace("kTable[] = {\n", "kTable[] = {\n" + RECORD))
    rebuild_with(tmp_path / "table.cpp", tmp_path)

    environment = {"LD_LIBRARY_PATH": str(tmp_path / "lib")}
    host = compile_host(
        ROOT / "tests" / "hosts" / "one_clump.c", tmp_path, ["-Wl,--enable-new-dtags"]
    )
    names = ("GroupTwice", "GroupMass", "SubhaloTwice", "SubhaloMass")
    printed = run(host, "Follow yes\nOutputDir out", *names, cwd=tmp_path, env=environment).stdout
    through_c = dict(zip(names, map(float, printed.split()), strict=True))
    with h5py.File(next(tmp_path.glob("out/groups_000/*.hdf5"))) as file:
        for table in ("Group", "Subhalo"):
            assert through_c[f"{table}Twice"] == approx(2 * through_c[f"{table}Mass"])
            assert file[table][f"{table}Twice"][0] == approx(through_c[f"{table}Twice"])
            assert file[table][f"{table}Twice"].attrs["Description"] == "Doubled."
    records = json.loads(run(sys.executable, "-c", LIST_PROPERTIES, cwd=tmp_path).stdout)
    assert "| `GroupTwice`, `SubhaloTwice` | 1e10 Msun/h | Doubled. |" in MANUAL["current_page"](
        records
    )
