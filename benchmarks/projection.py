"""Projects a step to thousands of ranks, from the counts that `ranks.py -o FILE` saved.

The constants below are assumptions. Nothing has run on more than one machine.
"""

import argparse
import json
import math
from pathlib import Path
from typing import Any

from table_rows import beside, cells, header

PARTICLES_PER_RANK = 256**3
CACHE_FACTOR = 1.25  # The work for each particle there, over that on the fewest ranks.
RANK_BYTES_PER_SECOND = 1e9
MESSAGE_SECONDS = 5e-6
HOP_SECONDS = 5e-6  # A round is a message, its receipt, and a roll call up and down a tree.
ROUND_SECONDS = 1e-3  # Besides, for the rank that the system happens to delay.
RANKS_PER_FILE = 64
WRITER_BYTES_PER_SECOND = 5e8
WRITTEN_BYTES_PER_ROUND = 8e6  # For each writer.

WRITTEN_ROW = {"both": "kept", "particles": "kept", "followed": "followed-kept"}
Count = dict[str, Any]


def round_seconds(ranks: int) -> float:
    return ROUND_SECONDS + (2 + 2 * math.log2(ranks)) * HOP_SECONDS


def step_seconds(counts: list[Count], ranks: int) -> dict[str, float]:
    """The busiest rank's, from one input's counts on two or more numbers of ranks.

    Work is scaled from the fewest ranks, whose domains are the largest. Bytes for each particle
    are the highest that were counted, which overstates them, since small domains have more margin.
    Messages go on growing in a straight line.
    """
    counts = sorted(counts, key=lambda count: count["ranks"])
    fewer, most = counts[-2:]

    def scaled(count: Count, name: str) -> float:
        return float(count[name] * PARTICLES_PER_RANK * count["ranks"] / count["particles"])

    growth = max(0, (most["messages"] - fewer["messages"]) / (most["ranks"] - fewer["ranks"]))
    return {
        "Computing": CACHE_FACTOR * scaled(counts[0], "work"),
        "Bytes": max(scaled(count, "bytes") for count in counts) / RANK_BYTES_PER_SECOND,
        "Messages": (most["messages"] + growth * (ranks - most["ranks"])) * MESSAGE_SECONDS,
        "Rounds": max(count["collectives"] for count in counts) * round_seconds(ranks),
    }


def writing_seconds(written: Count, ranks: int) -> float:
    """Rank 0 takes longest, since it writes its share and all the tables that are not shared."""
    growth = ranks * PARTICLES_PER_RANK / written["particles"]
    files = math.ceil(ranks / RANKS_PER_FILE)
    size = float(growth * (written["shared_bytes"] / files + written["first_file_bytes"]))
    moving = size / RANK_BYTES_PER_SECOND + size / WRITTEN_BYTES_PER_ROUND * round_seconds(ranks)
    return moving + size / WRITER_BYTES_PER_SECOND


def print_projection(counts: list[Count], ranks: int) -> None:
    def of(row: str | None, is_baseline: bool) -> list[Count]:
        return [one for one in counts if (one["row"], one["is_baseline"]) == (row, is_baseline)]

    side = round((ranks * PARTICLES_PER_RANK) ** (1 / 3))
    parts = ("Computing", "Bytes", "Messages", "Rounds")
    header(f"{side:,}³ particles on {ranks:,} ranks, s", *parts, "A step", "Writing adds")
    for row, label in {count["row"]: count["label"] for count in counts}.items():
        releases = [is_baseline for is_baseline in (False, True) if len(of(row, is_baseline)) > 1]
        if not releases or row in WRITTEN_ROW.values():
            continue
        steps = [step_seconds(of(row, is_baseline), ranks) for is_baseline in releases]
        written = [one for release in releases for one in of(WRITTEN_ROW.get(row), release)[:1]]
        cells(
            label,
            *(beside([step[part] for step in steps], ".2f") for part in parts),
            beside([sum(step.values()) for step in steps], ".1f"),
            beside([writing_seconds(one, ranks) for one in written], ",.1f") if written else "",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", type=Path)
    parser.add_argument("--ranks", type=int, nargs="+", default=[512, 4096])
    arguments = parser.parse_args()
    counts = json.loads(arguments.counts.read_text())
    counted = sorted({count["ranks"] for count in counts})
    if len(counted) < 2:
        parser.error("a trend needs two numbers of ranks; run ranks.py with --ranks 4 8")
    print(f"A projection from counts on {counted} ranks, with any baseline in brackets.")
    header("Assumption", "Value")
    for name, value in globals().items():
        if name.isupper() and isinstance(value, int | float):
            cells(f"`{name}`", f"{value:,.10g}")
    for ranks in arguments.ranks:
        print_projection(counts, ranks)


if __name__ == "__main__":
    main()
