"""Truncated or altered input gives a clear error or a result, and never a huge allocation."""

import contextlib
import tracemalloc

import halofly
import pytest
from halofly.settings import settings_in
from hypothesis import given, settings
from hypothesis import strategies as st
from support.dialects import with_gas, write

DIALECTS = ["format 1", "format 2 in pieces", "Gadget-4 binary", "Tipsy", "MP-Gadget", "FastPM"]
CHANGES = st.lists(st.tuples(st.integers(0, 400), st.binary(min_size=1, max_size=8)), max_size=3)


@contextlib.contextmanager
def damaged(path, changes, kept):
    original = path.read_bytes()
    content = bytearray(original)
    for place, new in changes:
        place %= len(content)
        content[place : place + len(new)] = new
    path.write_bytes(content[: int(kept * len(content))])
    try:
        yield
    finally:
        path.write_bytes(original)


@pytest.fixture(scope="module", params=DIALECTS)
def written(request, box, tmp_path_factory):
    folder = tmp_path_factory.mktemp("parsers")
    stem, values = write(request.param, with_gas(box, slice(200)), folder)
    return stem, values, sorted(path for path in folder.rglob("*") if path.is_file())


def peak_of_reading(stem, values):
    tracemalloc.start()
    try:
        snapshot = halofly.read_snapshot(stem, **values)
        assert sum(map(len, snapshot.particles)) == 200, "part of a box was read silently"
    except halofly.HaloflyError as error:
        assert str(stem.parent) in str(error)
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return peak


@settings(max_examples=150)
@given(data=st.data(), changes=CHANGES, kept=st.just(1.0) | st.floats(0, 1))
def test_damaged_snapshots(written, data, changes, kept):
    stem, values, files = written
    with damaged(data.draw(st.sampled_from(files)), changes, kept):
        # Python's own tables may grow during one read. What a file asks for, it asks for each time.
        assert any(peak_of_reading(stem, values) < 5e6 for _ in range(2))


@settings(max_examples=300)
@given(changes=CHANGES, kept=st.floats(0, 1), encoding=st.sampled_from(["utf-8", "utf-16"]))
def test_damaged_settings(tmp_path_factory, changes, kept, encoding):
    path = tmp_path_factory.getbasetemp() / "damaged.txt"
    path.write_text('Threads 2\nOutputDir "a b" % c\nScaleFactors 0.5, 1\nMeshOnly=yes\n', encoding)
    with damaged(path, changes, kept):
        try:
            assert 1 <= float(settings_in(path)["threads"]) <= 1024
        except halofly.HaloflyError as error:
            assert str(path) in str(error)
