"""Every expected failure is strict, names its exception and has a live bound beside it."""

import ast

import pytest
from support.launch import TESTS

MARKER = TESTS / "support" / "known_misses.py"
# Any of these keeps a test from failing, or from running.
MUTES = {"known_miss", "xfail", "skip"}


def name_of(node):
    return getattr(node, "attr", None) or getattr(node, "id", None)


def faults(source):
    tree = ast.parse(source)
    live = {
        function.name
        for function in tree.body
        if isinstance(function, ast.FunctionDef) and function.name.startswith("test_")
        if not MUTES & {name_of(node) for one in function.decorator_list for node in ast.walk(one)}
    }
    for node in ast.walk(tree):
        if name_of(node) == "xfail":
            yield f"line {node.lineno}: use support.known_misses.known_miss, and not xfail"
        elif isinstance(node, ast.Call) and name_of(node.func) == "known_miss":
            given = {keyword.arg: name_of(keyword.value) for keyword in node.keywords}
            if given.get("bound") not in live:
                yield f"line {node.lineno}: bound= must be a test of this file that has to pass"
            if given.get("raises") in ("Exception", "BaseException"):
                yield f"line {node.lineno}: raises= must name the one exception that is known"


def test_every_known_miss_has_a_live_bound():
    found = {
        str(path.relative_to(TESTS)): own
        for path in TESTS.rglob("*.py")
        if path != MARKER and (own := list(faults(path.read_text())))
    }
    assert found == {}


@pytest.mark.parametrize(
    ("mark", "count"),
    [
        ("known_miss('why', bound=test_live)", 0),
        ("known_miss('why', bound=test_live, raises=KeyError)", 0),
        ("known_miss('why')", 1),
        ("known_miss('why', bound=helper)", 1),
        ("known_miss('why', bound=test_skipped)", 1),
        ("known_miss('why', bound=test_goal)", 1),
        ("known_miss('why', bound=test_live, raises=Exception)", 1),
        ("pytest.mark.xfail(raises=AssertionError)", 1),
        ("pytest.mark.parametrize('x', [pytest.param(1, marks=pytest.mark.xfail)])", 1),
    ],
)
def test_a_loose_mark_is_found(mark, count):
    others = "def helper(): ...\ndef test_live(): ...\n@pytest.mark.skip\ndef test_skipped(): ...\n"
    assert len(list(faults(f"{others}@{mark}\ndef test_goal(): ..."))) == count
