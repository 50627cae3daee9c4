#!/usr/bin/env bash
# Retrains a shipped model from the boxes that docs/training/models.md describes.
set -euo pipefail
usage="usage: scripts/retrain.sh METHOD BOXES"
method=${1:?$usage}
boxes=$(realpath "${2:?$usage}")
cd "$(dirname "$0")/.."
make build/example/pm_simulation
work=build/retrain/$method
mkdir -p "$work"
snapshots=() references=()
gadget="(Springel et al. 2021)" rockstar="Rockstar (Behroozi et al. 2013)"
subfind="Subfind (Springel et al. 2001)"

# add LABELS BOX/A...
add() {
  for name in "${@:2}"; do
    snapshots+=("$boxes/${name%/*}/snapshot_${name#*/}.hdf5")
    references+=("$boxes/${name%/*}/$1_${name#*/}.hdf5")
  done
}

run_pm() {
  [[ -e $work/pm$1/snapshot_002.hdf5 ]] ||
    build/example/pm_simulation --snapshots 0.333333,0.5 --output "$work/pm$1" --seed "$@"
}

train() {
  .venv/bin/halofly train "${snapshots[@]}" --reference "${references[@]}" --method "$method" \
    --credit "$credit" "$@"
}

# fit REDSHIFT SNAPSHOT...
fit() {
  .venv/bin/halofly train "${@:2}" --method "$method" --steps 60 --credit "$credit" \
    -o "$work/$1"
  cp "$work/$1/$method.ldl" "python/halofly/models/${method}_z$1.ldl"
}

finish_fits() {
  make install
  .venv/bin/halofly card "$method" >"docs/training/cards/$method.md"
  exit
}

options=()
case $method in
haloes)
  add rockstar fine1/{1,0.5,0.33} coarse2/{0.33,0.5,0.7,1} cosmo5/{0.25,0.5,0.7}
  run_pm 11 --mesh 128
  run_pm 12 --mesh 192 --steps 30
  run_pm 13 --mesh 128 --steps 20 --sigma8 0.95
  for name in 11/snapshot_00{2,1} 12/snapshot_002 13/snapshot_00{2,0}; do
    snapshots+=("$work/pm$name.hdf5")
    references+=(pm)
  done
  options=(--steps 22000)
  credit="Three Gadget-4 boxes $gadget from z = 3 to 0, labelled by $rockstar, and three runs of \
the PM example, labelled by particle FoF"
  ;;
galaxies)
  add fof_subhalo_tab hydro1/{0.33,0.5,0.67,1}
  .venv/bin/halofly mock {1..20} -o "$work/mock" --overwrite --quiet
  snapshots+=("$work"/mock/snapshot_*.hdf5)
  references+=("$work"/mock/fof_subhalo_tab_*.hdf5)
  credit="One Gadget-4 box with cooling and star formation $gadget from z = 2 to 0, labelled by \
$subfind, and 60 synthetic clusters from halofly mock, seeds 1 to 20"
  ;;
subhaloes)
  add fof_subhalo_tab fine1/{0.5,1} hydro1/{0.5,1} coarse2/{0.5,0.7,1} cosmo5/{0.33,0.5,0.7}
  options=(--steps 1200)
  credit="Four Gadget-4 boxes $gadget, one of them with gas and stars, from z = 2 to 0, labelled \
by $subfind"
  ;;
lattice)
  add rockstar fine1/{1,0.5,0.33}
  credit="One Gadget-4 box $gadget at z = 2, 1 and 0, labelled by $rockstar"
  ;;
protohaloes)
  add rockstar fine1/{1,0.5}
  for time in 1 0.5; do
    snapshots+=("$boxes/fine4/snapshot_$time.hdf5")
    references+=("$work/labels_$time")
    .venv/bin/halofly find "${snapshots[-1]}" -o "${references[-1]}" --member-ids --overwrite
  done
  options=(--held-out 0.3 --ics "$boxes"/{fine1,fine1,fine4,fine4}/snapshot_ics.hdf5)
  credit="Two Gadget-4 boxes $gadget at z = 1 and 0, one labelled by $rockstar and one \
model-labelled by the method haloes"
  ;;
stellar | ksz | tsz | xray)
  credit="The stars and gas of one Gadget-4 box $gadget of 18 Mpc/h. The box is small, with about \
100 galaxies and no cluster. It has no AGN and no winds, so its galaxies are too heavy. The input \
was the dark matter of the hydrodynamical run itself, which the baryons have already shaped, so a \
run of dark matter alone will match less well. Refit for science"
  fit 0 "$boxes/hydro1/snapshot_1.hdf5"
  fit 0.5 "$boxes/hydro1/snapshot_0.67.hdf5"
  fit 1 "$boxes/hydro1/snapshot_0.5.hdf5"
  .venv/bin/halofly train "$boxes/hydro1/snapshot_0.5.hdf5" --method "$method" --layers 0 \
    --steps 60 --credit "$credit" -o "$work/output"
  cp "$work/output/$method.ldl" "benchmarks/recipes/${method}_output.ldl"
  finish_fits
  ;;
pm)
  credit="The PM example, with 40 steps on two cells per particle spacing, against Gadget-4 \
$gadget from the same initial conditions, in one box of 31 Mpc/h. Another PM code, mesh or number \
of steps needs its own fit"
  [[ -e $work/snapshot_001.hdf5 ]] || build/example/pm_simulation --output "$work" \
    --ics "$boxes/fine1/snapshot_ics.hdf5" --snapshots 0.4945390874327027
  fit 0 "$work/snapshot_001.hdf5" --reference "$boxes/fine1/snapshot_1.hdf5"
  fit 1 "$work/snapshot_000.hdf5" --reference "$boxes/fine1/snapshot_0.5.hdf5"
  finish_fits
  ;;
*)
  echo "$usage" >&2
  exit 1
  ;;
esac

train -o "$work" "${options[@]}"
cp "$work/$method.pt" python/halofly/models/
cp "$work/$method.md" docs/training/cards/
if [[ -e benchmarks/recipes/$method.pt ]]; then
  train -o "$work/recipe" "${options[@]}" --recipe --steps 800
  cp "$work/recipe/$method.pt" benchmarks/recipes/
fi
make install
