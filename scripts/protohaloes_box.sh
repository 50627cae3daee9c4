#!/usr/bin/env bash
# Writes initial conditions in the setting of Berger & Stein (2019): their cosmology, and cells of 1 Mpc.
set -euo pipefail
usage="usage: scripts/protohaloes_box.sh FILE SEED [CELLS_A_SIDE]"
file=${1:?$usage} seed=${2:?$usage} side=${3:-256}
work=$(mktemp -d "$file.XXXXXX")
trap 'rm -r "$work"' EXIT
echo "ScaleFactors 9" >"$work/settings.txt"
"$(dirname "$0")/../build/example/pm_simulation" --output "$work" --settings "$work/settings.txt" \
  --seed "$seed" --particles "$side" --box "$((side * 7))e-1" --omega-matter 0.25 \
  --omega-baryon 0.043 --hubble 0.7 --spectral-index 0.96 --sigma8 0.8 \
  --mesh 16 --steps 1 --snapshots 0.04 --end 0.041 >/dev/null
mv "$work/snapshot_000.hdf5" "$file"
