# shellcheck shell=bash
# How scripts/retrain.sh makes the shipped models of the methods galaxies and subhaloes.

retrain_galaxies() {
  add fof_subhalo_tab hydro1/{0.33,0.5,0.67,1}
  .venv/bin/halofly mock {1..20} -o "$work/mock" --overwrite --quiet
  snapshots+=("$work"/mock/snapshot_*.hdf5)
  references+=("$work"/mock/fof_subhalo_tab_*.hdf5)
  credit="One Gadget-4 box with cooling and star formation $gadget from z = 2 to 0, labelled by \
$subfind, and 60 synthetic clusters from halofly mock, seeds 1 to 20"
  ship_network
}

retrain_subhaloes() {
  add fof_subhalo_tab fine1/{0.5,1} hydro1/{0.5,1} coarse2/{0.5,0.7,1} cosmo5/{0.33,0.5,0.7}
  options=(--steps 1200)
  credit="Four Gadget-4 boxes $gadget, one of them with gas and stars, from z = 2 to 0, labelled \
by $subfind"
  ship_network
}
