"""The public names have real types and docstrings, and the core's stub is true."""

import ast
import inspect
import re
import runpy
import sys

import halofly
import pytest
from halofly import _core
from support.boxes import ROOT
from support.launch import run

STUB = ast.parse((ROOT / "python/halofly/_core.pyi").read_text())
# The type of these values depends on their name: a column's dtype, and an entry of a header.
BY_NAME = r"NDArray\[Any\]|^header: (dict|Mapping)\[str, Any\]$"


def test_the_keywords_are_current():
    generator = runpy.run_path(ROOT / "scripts/write_keywords.py")
    written = generator["TARGET"].read_text()
    assert written == generator["keywords_module"](), "run scripts/write_keywords.py"


def is_public(name):
    return not name.startswith("_") or name == "__init__"


def declared(node):
    """For each name in the stub, a class's members, a function's count of arguments, or None."""
    members = {}
    for one in node.body:
        if isinstance(one, ast.ClassDef):
            members[one.name] = declared(one)
        elif isinstance(one, ast.FunctionDef):
            count = len(one.args.posonlyargs + one.args.args)
            members[one.name] = None if one.decorator_list else count
        elif isinstance(one, ast.AnnAssign):
            members[one.target.id] = None
    return {name: value for name, value in members.items() if is_public(name)}


def built(holder):
    """The same, from the signatures that pybind11 puts in the docstrings."""
    members = {}
    for name, value in vars(holder).items():
        if inspect.isclass(value):
            members[name] = built(value)
        elif not callable(value):
            members[name] = None
        elif (signature := (value.__doc__ or "").partition("\n")[0]).startswith(f"{name}("):
            members[name] = len(re.findall(r"(?:\(|, )\w+: ", signature))
    return {name: value for name, value in members.items() if is_public(name)}


def test_the_stub_has_exactly_the_modules_names_and_arguments():
    assert declared(STUB) == built(_core)


def test_the_stubs_constants_and_rows_have_the_modules_types():
    for node in STUB.body:
        if isinstance(node, ast.AnnAssign) and is_public(name := node.target.id):
            assert type(getattr(_core, name)).__name__ == node.annotation.id, name
    classes = {node.name: node for node in STUB.body if isinstance(node, ast.ClassDef)}
    assert declared(classes["_SettingRow"]).keys() == _core.setting_specs()[0].keys()
    assert declared(classes["_MethodRow"]).keys() == _core.methods()[0].keys()


def annotations(node):
    """As "name: type", of a function's signature, or of a class's attributes and methods."""
    if isinstance(node, ast.ClassDef):
        for one in node.body:
            if isinstance(one, ast.FunctionDef) and (is_public(one.name) or one.name[:2] == "__"):
                yield from annotations(one) if one.name != "__getstate__" else ()
        for one in (one for one in ast.walk(node) if isinstance(one, ast.AnnAssign)):
            if is_public(name := ast.unparse(one.target).removeprefix("self.")):
                yield f"{name}: {ast.unparse(one.annotation)}"
        return
    arguments = [one for one in ast.walk(node.args) if isinstance(one, ast.arg)]
    typed = [(one.arg, one.annotation) for one in arguments if one.arg not in ("self", "cls")]
    for name, annotation in (*typed, (node.name, node.returns)):
        yield f"{name}: {ast.unparse(annotation) if annotation else 'Any'}"


def loose_types(source):
    found = annotations(ast.parse(source).body[0])
    return [one for one in found if re.search(r"\bAny\b", re.sub(BY_NAME, "", one))]


@pytest.mark.parametrize("name", halofly.__all__)
def test_no_public_signature_holds_a_bare_any(name):
    assert loose_types(inspect.getsource(getattr(halofly, name))) == []


def test_loose_types_are_seen():
    source = """class Loose:
    kept: NDArray[Any]
    def __init__(self, untyped, **keywords: Any) -> None:
        self.mass: Any | None = None
    def each(self) -> Iterator[Any]: ...
"""
    loose = ["untyped: Any", "keywords: Any", "each: Iterator[Any]", "mass: Any | None"]
    assert loose_types(source) == loose


@pytest.mark.parametrize("name", halofly.__all__)
def test_every_public_function_and_class_has_a_docstring(name):
    (node,) = ast.parse(inspect.getsource(getattr(halofly, name))).body
    methods = [one for one in node.body if isinstance(one, ast.FunctionDef) and one.name[0] != "_"]
    assert [one.name for one in (node, *methods) if not ast.get_docstring(one)] == []


USER_PROGRAM = """\
from pathlib import Path
import halofly

box = halofly.read_snapshot("snapshot", length_unit="kpc/h")
finder = halofly.Finder(box.simulation, threads=2, output_dir=Path("out"), scale_factors=[0.5, 1])
count: int = finder.step(box.scale_factor, particles=box.particles).total_rows
halofly.find("snapshot", min_particles=30, box_size=100, overwrite=True)
halofly.paint("snapshot", paint_model=["stellar", Path("own.ldl")])
halofly.replay("dump", settings_file="settings")
halofly.Finder(box.simulation, thread=2)  # call-arg
halofly.Finder(box.simulation, threads="two")  # arg-type
halofly.Finder(box.simulation, precision="float16")  # arg-type
halofly.find("snapshot", min_particle=30)  # call-arg
halofly.find_each(["snapshot"], member_ids="yes")  # arg-type
halofly.paint("snapshot", paint_mesh=64.5)  # arg-type
halofly.paint_each(["snapshot"], paint_models="stellar")  # call-arg
halofly.replay("dump", box_size=100)  # call-arg
halofly.read_snapshot("snapshot", length_unit="cm")  # arg-type
halofly.Mesh([[[1.0]]], assignment="cubic")  # arg-type
"""


@pytest.mark.slow
def test_mypy_rejects_each_wrong_setting_and_nothing_else(tmp_path):
    (tmp_path / "user.py").write_text(USER_PROGRAM)
    said = run(
        *(sys.executable, "-m", "mypy", "--follow-imports=silent", "user.py"),
        cwd=tmp_path, env={"MYPYPATH": str(ROOT / "python")}, expect=1, timeout=900,
    ).stdout  # fmt: skip
    errors = re.findall(r"^user\.py:(\d+): error: .*\[([\w-]+)\]$", said, re.M)
    lines = enumerate(USER_PROGRAM.splitlines(), 1)
    assert errors == [(str(n), line.split("# ")[1]) for n, line in lines if "# " in line], said
