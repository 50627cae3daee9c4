#!/usr/bin/env bash
# Trains the network of the experiment of Berger & Stein (2019). It needs a GPU, and 80 GB of memory.
set -euo pipefail
work=$(realpath "${1:?usage: scripts/protohaloes_of_collapse.sh WORK}")
cd "$(dirname "$0")/.."
make build/example/pm_simulation
mkdir -p "$work"
for seed in {1..17}; do
  [[ -e $work/linear$seed.hdf5 ]] || scripts/protohaloes_box.sh "$work/linear$seed.hdf5" "$seed"
done

train() { .venv/bin/halofly train "$@" --method protohaloes --reference ellipsoids; }

train "$work"/linear{1..16}.hdf5 --large \
  --device cuda --steps 16000 --held-out 0.25 -o "$work/collapse" --credit "16 linear fields of \
256³ cells in the setting of Berger & Stein (2019), model-labelled by ellipsoidal collapse"
train "$work/linear17.hdf5" --fine-tune "$work/collapse/protohaloes.pt" \
  --steps 1 --held-out 0.5 -o "$work/radii" --credit "A further linear field, which only sets the radii"
cp "$work/radii/protohaloes.pt" benchmarks/recipes/protohaloes_of_collapse.pt
