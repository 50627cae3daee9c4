"""Imports point one way, and a method is named only in its own files."""

import re

import pytest
from halofly.settings import METHODS
from support import layout
from support.boxes import ROOT

EXAMPLE = "examples/gadget_hook/pm_simulation"
# The values of the settings Method and PaintModel are public, and must stay.
PUBLIC_NAMES = {
    ("cpp/config/settings_table.hpp", "painting"),
    ("python/halofly/workflows/fit.py", "painting"),
    (f"{EXAMPLE}/halo_hook.c", "haloes"),
    (f"{EXAMPLE}/halo_hook.c", "protohaloes"),
    (f"{EXAMPLE}/halo_hook.c", "substructure"),
    (f"{EXAMPLE}/options.c", "painting"),
    (f"{EXAMPLE}/options.c", "substructure"),
}
# These quote the word for the objects, in a message or as a key.
PLAIN_NOUNS = {
    ("benchmarks/cases.py", "haloes"),
    ("cpp/run/finder.cpp", "substructure"),
    ("python/halofly/catalogue.py", "substructure"),
    ("python/halofly/io/cone_reader.py", "haloes"),
    ("python/halofly/io/cone_reader.py", "substructure"),
    ("python/halofly/scoring/checks.py", "haloes"),
    ("python/halofly/scoring/references.py", "haloes"),
}


def test_cpp_folders_include_only_those_before_them():
    assert layout.wrong_includes(ROOT) == set()


def test_python_modules_import_only_those_before_them():
    assert layout.wrong_imports(ROOT) == set()


def test_a_method_is_named_only_in_its_own_files():
    assert layout.named_methods(ROOT) == PUBLIC_NAMES | PLAIN_NOUNS


def test_the_search_knows_every_method():
    assert set(METHODS) <= set().union(*layout.method_folders(ROOT).values())


def test_the_manual_gives_the_same_orders():
    page = (ROOT / "docs/contributing/architecture.md").read_text()

    def first_cells(heading):
        section = page.split(f"## {heading}\n")[1].split("\n## ")[0]
        return re.findall(r"^\| (.*?) \|", section, re.M)[1:]

    def cell(layer):
        modules = [f"`{name}.py`" for name, own in layout.TOP_MODULES.items() if own == layer]
        if (ROOT / "python/halofly" / layer).is_dir():
            return f"`{layer}/`"
        return ", ".join(modules) or "The other top modules"

    assert first_cells("The C++ folders") == [f"`{name}/`" for name in layout.CPP_ORDER]
    assert first_cells("The Python folders") == [cell(layer) for layer in layout.PYTHON_ORDER]


PACKAGE = "python/halofly"
# A small tree that keeps every rule, and uses each thing that the rules allow.
GOOD_TREE = {
    "cpp/support/log.hpp": "#include <string>",
    "cpp/parallel/ranks.cpp": '#include <mpi.h>\n#include "support/log.hpp"',
    "cpp/nn/network.cpp": "#include <torch/version.h>",
    "cpp/run/finder.hpp": '#include "methods/method.hpp"  // Finds haloes on the initial lattice.',
    "cpp/bindings/module.hpp": '#include "run/finder.hpp"',
    "cpp/methods/method.hpp": "",
    "cpp/methods/registry.cpp": "METHOD(haloes_method) METHOD(galaxies_method)",
    "cpp/methods/haloes/method.hpp": '#include "methods/method.hpp"',
    "cpp/methods/lattice/bindings.cpp": '#include "bindings/module.hpp"\nmodule.def("cubes", f);',
    "cpp/methods/protohaloes/method.hpp": "",
    "cpp/methods/substructure/method.cpp": (
        '#include "methods/haloes/method.hpp"\nMethodInfo galaxies_method() {}'
    ),
    f"{PACKAGE}/__init__.py": "from halofly.finder import Finder",
    f"{PACKAGE}/_core.pyi": "def protohalo_input(): ...",
    f"{PACKAGE}/errors.py": "from halofly import _core",
    f"{PACKAGE}/finder.py": "from halofly.io.snapshot import read",
    f"{PACKAGE}/io/snapshot.py": "from ..errors import HaloflyError",
    f"{PACKAGE}/methods/registry.py": "from halofly.methods.lattice.method import LatticeMethod",
    f"{PACKAGE}/methods/lattice/method.py": "from halofly import _core\n_core.cubes('lattice')",
    f"{PACKAGE}/cli/find.py": "from halofly import __version__",
    "benchmarks/substructure.py": "find(method='galaxies')",
    "scripts/train_haloes.py": "import halofly.methods.haloes",
}
INCLUDES, IMPORTS, NAMES = layout.wrong_includes, layout.wrong_imports, layout.named_methods


def plant(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text + "\n")
    return root


@pytest.mark.parametrize("check", [INCLUDES, IMPORTS, NAMES])
def test_a_good_tree_passes(tmp_path, check):
    assert check(plant(tmp_path, GOOD_TREE)) == set()


@pytest.mark.parametrize(
    ("check", "name", "text"),
    [
        (INCLUDES, "cpp/support/bad.hpp", '#include "run/finder.hpp"'),
        (INCLUDES, "cpp/support/bad.hpp", '#include "../run/finder.hpp"'),
        (INCLUDES, "cpp/unlisted/bad.cpp", '#include "support/log.hpp"'),
        (INCLUDES, "cpp/run/bad.cpp", "#include <mpi.h>"),
        (INCLUDES, "cpp/run/bad.cpp", "#  include <ATen/Parallel.h>"),
        (INCLUDES, "cpp/run/bad.cpp", '#include "methods/haloes/method.hpp"'),
        (INCLUDES, "cpp/methods/bad.cpp", '#include "haloes/method.hpp"'),
        (INCLUDES, "cpp/methods/lattice/bad.cpp", '#include "methods/haloes/method.hpp"'),
        (INCLUDES, "cpp/methods/lattice/bad.cpp", '#include "bindings/module.hpp"'),
        (IMPORTS, f"{PACKAGE}/bad.py", "import halofly.io.snapshot"),
        (IMPORTS, f"{PACKAGE}/io/bad.py", "def later():\n    from halofly import finder"),
        (IMPORTS, f"{PACKAGE}/io/bad.py", "from ..finder import Finder"),
        (IMPORTS, f"{PACKAGE}/io/bad.py", "from halofly import Finder"),
        (IMPORTS, f"{PACKAGE}/unlisted/bad.py", "from halofly import errors"),
        (IMPORTS, f"{PACKAGE}/cli/bad.py", "from halofly.methods import lattice"),
        (IMPORTS, f"{PACKAGE}/methods/haloes/bad.py", "from ..lattice import method"),
        (NAMES, "cpp/run/bad.cpp", 'if (settings.method == "galaxies") {}'),
        (NAMES, "cpp/run/bad.cpp", "// Protohaloes have no members."),
        (NAMES, "cpp/methods/lattice/bad.cpp", "haloes_method();"),
        (NAMES, f"{PACKAGE}/cli/bad.py", "print('use --method lattice')"),
        (NAMES, f"{PACKAGE}/io/bad.py", "_core.cubes()"),
        (NAMES, "benchmarks/lattice.py", "find(method='protohaloes')"),
        (NAMES, "scripts/bad.sh", "case $1 in\nother | lattice)\n  ;;\nesac"),
        (NAMES, "Makefile", "\thalofly card lattice"),
    ],
)
def test_one_bad_file_is_found(tmp_path, check, name, text):
    assert [file for file, _ in check(plant(tmp_path, GOOD_TREE | {name: text}))] == [name]


def test_no_two_cpp_types_share_a_name():
    assert layout.types_defined_twice(ROOT) == {}
