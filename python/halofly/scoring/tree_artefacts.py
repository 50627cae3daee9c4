"""Counts the marks that a finder's mistakes leave in merger trees.

The kinds are those of Srisawat et al. (2013) and Chandro-Gomez et al. (2025).
"""

import numpy as np

from halofly.io.merger_trees import Trees

LARGE = 100  # Particles.
DROP, SPIKE = 0.5, 1.3  # Ratios of the sizes in two catalogues.
ARTEFACTS = {
    "born_large": f"It first appears, after the first catalogue, with {LARGE // 2} particles or "
    "more, so its earlier history is lost.",
    "with_gaps": "It is missing from a catalogue after it first was large.",
    "with_drops": "While large, it loses over half of its mass from one catalogue to the next.",
    "with_spikes": "While large, its mass changes by over 30%, and the next catalogue undoes at "
    "least half of that.",
    "vanished": "It is last seen while large, and has no descendant. This is a share of all "
    "tracks that ever were large.",
}


def flawed_tracks(trees: Trees) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """The IDs of the tracks with each artefact, and the scores.

    A score is a share of the tracks that are large in the last catalogue.
    """
    times = [one.header["Time"] for one in trees.catalogues]
    order = np.argsort(trees[f"{trees.table}TrackID"], kind="stable")
    track, size = (trees[trees.table + name][order] for name in ("TrackID", "Len"))
    level, last = np.searchsorted(times, trees["Time"][order]), len(times) - 1
    is_large = size >= LARGE
    is_first, is_last = np.diff(track, prepend=-1) != 0, np.diff(track, append=-1) != 0
    survivors, ever_large = track[is_large & (level == last)], np.unique(track[is_large])

    # From each node to the next of its track, and from that one to the one after.
    change = np.diff(np.log10(np.maximum(size, 1)), append=0)
    then = np.roll(change, -1)
    has_next, has_two = is_large & ~is_last, is_large & ~is_last & ~np.roll(is_last, -1)
    large_so_far = np.cumsum(is_large)
    was_large = large_so_far > np.maximum.accumulate((large_so_far - is_large) * is_first)
    is_undone = -then * np.sign(change) > abs(change) / 2
    marks = {
        "born_large": is_first & (level > 0) & (size >= LARGE / 2),
        "with_gaps": was_large & ~is_last & (np.diff(level, append=0) > 1),
        "with_drops": has_next & (change < np.log10(DROP)),
        "with_spikes": has_two & (abs(change) > np.log10(SPIKE)) & is_undone,
    }
    flawed = {name: np.intersect1d(track[marked], survivors) for name, marked in marks.items()}
    scores = {name: len(ids) / max(len(survivors), 1) for name, ids in flawed.items()}
    is_lost = is_last & is_large & (level < last) & (trees["Descendant"][order] < 0)
    flawed["vanished"] = track[is_lost]
    scores["vanished"] = float(is_lost.sum() / max(len(ever_large), 1))
    bends = ((change - then) / 2)[has_two & np.isin(track, survivors)]
    scores["noise_dex"] = float(np.sqrt(np.sum(bends**2) / max(len(bends), 1)))
    return flawed, {"tracks": int(is_first.sum()), "large_at_end": len(survivors), **scores}
