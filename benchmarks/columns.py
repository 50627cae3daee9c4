"""What each ready-made set of columns adds to a step on a snapshot with gas and stars."""

import argparse
import time
from pathlib import Path

import halofly

REPEATS = 12
FIELDS = (
    "density",
    "temperature",
    "electron_abundance",
    "sfr",
    "metallicity",
    "birth_scale_factor",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("snapshots", nargs="+", type=Path)
    for path in parser.parse_args().snapshots:
        box = halofly.read_snapshot(path, fields=FIELDS)
        for follow in (False, True):
            finders = {
                name: halofly.Finder(box.simulation, properties=name, follow=follow, audit_every=0)
                for name in ("standard", "baryons", "profiles")
            }
            best = dict.fromkeys(finders, float("inf"))
            for step in range(REPEATS):  # In turn, since speeds drift.
                for name, finder in finders.items():
                    start = time.process_time()
                    finder.step(box.scale_factor * (1 + 1e-4 * step), particles=box.particles)
                    best[name] = min(best[name], time.process_time() - start)
            plain = best.pop("standard")
            added = ", ".join(
                f"{name} {seconds / plain - 1:+.0%}" for name, seconds in best.items()
            )
            print(
                f"{path.name}, {'followed' if follow else 'plain'}: {1e3 * plain:.0f} ms, {added}"
            )


if __name__ == "__main__":
    main()
