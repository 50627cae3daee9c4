# shellcheck shell=bash
# How scripts/retrain.sh makes the shipped models of the methods galaxies and subhaloes. Each learns
# from uniform boxes, and is then fine-tuned with zooms of clusters.

# fine_tune STEPS: goes on from the model that was shipped last, with what was added since.
fine_tune() {
  train -o "$work/tuned$1" --fine-tune default --steps "$1"
  cp "$work/tuned$1/$method.pt" python/halofly/models/
  cp "$work/tuned$1/$method.md" docs/training/cards/
  make install
}

add_hydro_box_and_mocks() {
  add fof_subhalo_tab hydro1/{0.33,0.5,0.67,1}
  snapshots+=("$work"/mock/snapshot_*.hdf5)
  references+=("$work"/mock/fof_subhalo_tab_*.hdf5)
}

retrain_galaxies() {
  .venv/bin/halofly mock {1..20} -o "$work/mock" --overwrite --quiet
  add_hydro_box_and_mocks
  credit="One Gadget-4 box with cooling and star formation $gadget from z = 2 to 0, labelled by \
$subfind, and 60 synthetic clusters from halofly mock, seeds 1 to 20"
  ship_network

  snapshots=() references=()
  add fof_subhalo_tab hydro_cluster1/{0.5,0.7,1}
  add_hydro_box_and_mocks
  credit="A Gadget-4 zoom of a cluster, labelled by Subfind, with the earlier data"
  fine_tune 1500
}

retrain_subhaloes() {
  add fof_subhalo_tab fine1/{0.5,1} hydro1/{0.5,1} coarse2/{0.5,0.7,1} cosmo5/{0.33,0.5,0.7}
  options=(--steps 1200)
  credit="Four Gadget-4 boxes $gadget, one of them with gas and stars, from z = 2 to 0, labelled \
by $subfind"
  ship_network

  snapshots=() references=()
  add fof_subhalo_tab dark_cluster1/{0.5,0.6,0.7} hydro_cluster1/1 fine1/{0.5,1} hydro1/{0.5,1}
  credit="Two Gadget-4 zooms of clusters, labelled by Subfind, with two of the earlier boxes"
  fine_tune 2000

  snapshots=() references=()
  add fof_subhalo_tab pair7/{1,0.5} pair31/1 fine1/{1,0.5} hydro1/1 pair{64,128,304}/1
  for seed in 1 2; do
    .venv/bin/python scripts/cored_mergers.py "$work/cored" "$seed"
    snapshots+=("$work/cored/snapshot_$seed.hdf5")
    references+=("$work/cored/fof_subhalo_tab_$seed.hdf5")
  done
  credit="Seven Gadget-4 boxes with spacings of 0.11 to 3.8 Mpc/h, labelled by Subfind, and 54 \
synthetic mergers of cored haloes"
  fine_tune 700
}
