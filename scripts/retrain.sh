#!/usr/bin/env bash
# Retrains the shipped model from the boxes that docs/training.md describes.
set -euo pipefail
boxes=$(realpath "${1:?usage: scripts/retrain.sh BOXES}")
cd "$(dirname "$0")/.."
make build/example/pm_simulation
work=build/retrain
mkdir -p $work

snapshots=() references=()
for name in fine1/{1,0.5,0.33} coarse2/{0.33,0.5,0.7,1} cosmo5/{0.25,0.5,0.7}; do
  snapshots+=("$boxes/${name%/*}/snapshot_${name#*/}.hdf5")
  references+=("$boxes/${name%/*}/rockstar_${name#*/}.hdf5")
done

run_pm() {
  [[ -e $work/pm$1/snapshot_002.hdf5 ]] ||
    build/example/pm_simulation --snapshots 0.333333,0.5 --output "$work/pm$1" --seed "$@"
}
run_pm 11 --mesh 128
run_pm 12 --mesh 192 --steps 30
run_pm 13 --mesh 128 --steps 20 --sigma8 0.95
for name in 11/snapshot_00{2,1} 12/snapshot_002 13/snapshot_00{2,0}; do
  snapshots+=("$work/pm$name.hdf5")
  references+=(pm)
done

.venv/bin/halofly train "${snapshots[@]}" --reference "${references[@]}" --steps 22000 -o $work \
  --credit "Three Gadget-4 boxes (Springel et al. 2021) from z = 3 to 0, labelled by Rockstar \
(Behroozi et al. 2013), and three runs of the PM example, labelled by particle FoF"
cp $work/haloes.pt python/halofly/models/haloes.pt
cp $work/haloes.md docs/model-card.md
make install
