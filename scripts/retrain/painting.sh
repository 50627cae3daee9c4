# shellcheck shell=bash
# How scripts/retrain.sh makes the shipped fits for painting.

# fit REDSHIFT SNAPSHOT...
fit() {
  .venv/bin/halofly train "${@:2}" --method "$method" --steps 60 --credit "$credit" \
    -o "$work/$1"
  cp "$work/$1/$method.ldl" "python/halofly/models/${method}_z$1.ldl"
}

finish_fits() {
  make install
  .venv/bin/halofly card "$method" >"docs/training/cards/$method.md"
}

fit_baryons() {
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
}

retrain_stellar() { fit_baryons; }
retrain_ksz() { fit_baryons; }
retrain_tsz() { fit_baryons; }
retrain_xray() { fit_baryons; }

retrain_pm() {
  credit="The PM example, with 40 steps on two cells per particle spacing, against Gadget-4 \
$gadget from the same initial conditions, in one box of 31 Mpc/h. Another PM code, mesh or number \
of steps needs its own fit"
  [[ -e $work/snapshot_001.hdf5 ]] || build/example/pm_simulation --output "$work" \
    --ics "$boxes/fine1/snapshot_ics.hdf5" --snapshots 0.4945390874327027
  fit 0 "$work/snapshot_001.hdf5" --reference "$boxes/fine1/snapshot_1.hdf5"
  fit 1 "$work/snapshot_000.hdf5" --reference "$boxes/fine1/snapshot_0.5.hdf5"
  finish_fits
}
