"""What a model's card says of the network, and of its scores."""

from halofly.methods.method import Recorded


def sections(said: Recorded) -> tuple[str, str]:
    sees = (
        "It sees the linear field and gives a mask, as in Berger & Stein (2019)."
        if said("recipe") == "True"
        else "It sees the linear field, smoothed on five scales, its tidal shear on three, and "
        "the radius of spherical collapse. It gives a mask, and each site's depth in its "
        "halo's patch."
    )
    keys = ("count_ratio", "completeness", "dice")
    scores = f"""\
For haloes of 60 particles or more from the held-out sites, which also set the thresholds.

| Haloes | Count over the reference's | Patches found | Dice score of the mask |
|---|---|---|---|
| {said("held_out_haloes")} | {" | ".join(said(f"held_out_{key}") for key in keys)} |"""
    return f"A dense 3D U-Net of two levels, with a reach of {said('reach')} sites.\n{sees}", scores
