"""Prints the time per particle from 1 to 64 tiled boxes, on coarse and fine meshes."""

import warnings

import halofly
from cases import Case
from speed import run_case

RESOLUTIONS = (0.25, 0.5, 1, 2)  # Cells per particle spacing.
COPIES = (1, 2, 4)  # Along each axis.
ROUNDS = 2


def main() -> None:
    warnings.simplefilter("ignore", halofly.HaloflyWarning)
    print(
        "| Cells per spacing | Input | ns a particle, for 1, 8 and 64 boxes | Largest over 1 box |"
    )
    print("|---|---|---|---|")
    for particles in (False, True):
        for resolution in RESOLUTIONS:
            cases = [
                Case(copies, particles, resolution=resolution, repeats=2 + 16 // copies**3)
                for copies in COPIES
            ]
            # A shared machine has slow spells, so the cases take turns and the best time is kept.
            rounds = [[run_case(case)["seconds"] for case in cases] for _ in range(ROUNDS)]
            rates = [
                1e9 * min(seconds) / (64 * copies) ** 3
                for copies, *seconds in zip(COPIES, *rounds, strict=True)
            ]
            print(
                f"| {resolution} | {'With particles' if particles else 'Mesh alone'} | "
                f"{', '.join(f'{rate:.0f}' for rate in rates)} | {max(rates) / rates[0]:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
