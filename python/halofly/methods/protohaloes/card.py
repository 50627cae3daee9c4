"""What a model's card says of the network, and of its scores."""

from halofly.methods.method import Recorded


def sections(said: Recorded) -> tuple[str, str]:
    levels = "three" if said("network") == "deep" else "two"
    if said("recipe") == "True":
        sees = "It sees the linear field and gives a mask, as in Berger & Stein (2019)."
    elif levels == "three":
        sees = (
            "It sees the linear field on six scales, its tides and its slope on four, the infall "
            "and the radius of spherical collapse. It gives a mask, and the patches' radii."
        )
    else:
        sees = (
            "It sees the linear field, smoothed on five scales, its tidal shear on three, and "
            "the radius of spherical collapse. It gives a mask, and each site's depth in its "
            "halo's patch."
        )
    keys = ("count_ratio", "completeness", "dice")
    scores = f"""\
For haloes of 60 particles or more from the held-out sites, which also set the thresholds.

| Haloes | Count over the reference's | Patches found | Dice score of the mask |
|---|---|---|---|
| {said("held_out_haloes")} | {" | ".join(said(f"held_out_{key}") for key in keys)} |"""
    network = f"A dense 3D U-Net of {levels} levels, with a reach of {said('reach')} sites."
    if said("motion_head") != "not recorded":
        sees += " A head corrects each patch's displacement and velocity."
    return f"{network}\n{sees}", scores
