"""Writes the table at the end of reference/properties.md from the core's table of properties."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

PAGE = Path(__file__).parents[1] / "reference" / "properties.md"
MARKER = "<!-- `make docs` writes the rest of this page from cpp/properties/table.cpp. -->\n"
OWNERS = {"Group": "of_host_haloes", "Subhalo": "of_subhaloes"}


def row(record: Mapping[str, Any]) -> str:
    names = ", ".join(f"`{table}{record['name']}`" for table, has in OWNERS.items() if record[has])
    needs = " It needs velocities." if record["needs_velocities"] else ""
    return f"| {names} | {record['unit']} | {record['description']}{needs} |\n"


def current_page(records: Iterable[Mapping[str, Any]]) -> str:
    introduction = PAGE.read_text(encoding="utf-8").partition(MARKER)[0]
    heading = "\n| Column | Unit | Meaning |\n|---|---|---|\n"
    return introduction + MARKER + heading + "".join(map(row, records))


if __name__ == "__main__":
    from halofly import _core

    PAGE.write_text(current_page(_core.properties()), encoding="utf-8")
