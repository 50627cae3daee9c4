"""Two catalogues side by side: their pairs, and how each pair differs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.periodic import nearest_image
from halofly.scoring.haloes import Haloes
from halofly.scoring.matching import SCATTER_CUT, bias_and_scatter, is_off_by_a_tenth, match, scores
from halofly.scoring.matter import Matter
from halofly.scoring.membership import UnknownMembers, membership_scores, rows_of_particles


class Comparison:
    """Matches `found` to `reference`.

    Attributes
    ----------
    found_rows, reference_rows
        The two haloes of each pair.
    members
        For `found` and for `reference`, the halo of each particle. If None, `why_no_members`.
    """

    def __init__(self, found: Haloes, reference: Haloes, matter: Matter | None = None) -> None:
        self.found, self.reference, self.matter = found, reference, matter
        partner = match(found, reference)
        self.is_recovered = partner >= 0
        self.is_confirmed = np.isin(np.arange(len(found.size)), partner)
        self.reference_rows = np.flatnonzero(self.is_recovered)
        self.found_rows = partner[self.reference_rows]
        self.members: tuple[NDArray[Any], NDArray[Any]] | None = None
        self.why_no_members = ""
        if matter:
            try:
                self.members = (
                    rows_of_particles(found, matter),
                    rows_of_particles(reference, matter),
                )
            except UnknownMembers as reason:
                self.why_no_members = str(reason)

    def centre_offsets(self) -> NDArray[Any]:
        """For each pair, in units of the reference's radius."""
        rows, reference = self.reference_rows, self.reference
        offset = self.found.position[self.found_rows] - reference.position[rows]
        distance = np.linalg.norm(nearest_image(offset, reference.sides), axis=1)
        return np.asarray(distance / reference.radius[rows])

    def velocity_offsets(self) -> NDArray[Any] | None:
        ours, true = self.found.velocity, self.reference.velocity
        if ours is None or true is None:
            return None
        return np.asarray(ours[self.found_rows] - true[self.reference_rows])

    def vmax_errors(self) -> NDArray[Any] | None:
        """For each pair, in dex. Not finite where either is unmeasured."""
        ours, true = self.found.vmax, self.reference.vmax
        if ours is None or true is None:
            return None
        with np.errstate(all="ignore"):
            return np.asarray(np.log10(ours[self.found_rows] / true[self.reference_rows]))

    def shared_members(self) -> NDArray[Any]:
        """For each pair, the particles in both haloes, over those in the first and the second."""
        assert self.members
        ours, true = self.members
        partner = np.full(len(self.reference.size) + 1, -1)
        partner[self.reference_rows] = self.found_rows

        def counts(rows: NDArray[Any], wanted: NDArray[Any]) -> NDArray[Any]:
            return np.bincount(rows[rows >= 0], minlength=wanted.max(initial=0) + 1)[wanted]

        shared = counts(ours[partner[true] == ours], self.found_rows)
        totals = [counts(ours, self.found_rows), counts(true, self.reference_rows)]
        return np.asarray(shared / np.maximum(totals, 1))

    def scores(self) -> dict[str, float]:
        """A score that the data do not allow is left out."""
        result = scores(self.found, self.reference)
        resolved = self.reference.at_least(SCATTER_CUT)[self.reference_rows]
        if resolved.any():
            ratios = self.found.size[self.found_rows] / self.reference.size[self.reference_rows]
            result["off_by_a_tenth"] = float(is_off_by_a_tenth(np.log10(ratios[resolved])).mean())
        errors = {
            ("centre_offset_r200", None): self.centre_offsets(),
            (None, "velocity_scatter_km_s"): self.velocity_offsets(),
            ("vmax_bias_dex", "vmax_scatter_dex"): self.vmax_errors(),
        }
        for names, values in errors.items():
            if values is not None and (finite := np.isfinite(values[resolved])).any():
                both = zip(names, bias_and_scatter(values[resolved][finite]), strict=True)
                result |= {name: value for name, value in both if name}
        if self.members:
            result |= membership_scores(self.found, self.reference, *self.members)
        return result
