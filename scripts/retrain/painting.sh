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

# fit_set NAME OPTION... fits what was added, and the control that has no layers.
fit_set() {
  train -o "$work/$1" "${@:2}"
  cp "$work/$1/$method.ldl" "python/halofly/models/$method$1.ldl"
  train -o "$work/$1/output" --layers 0 --steps 50
  cp "$work/$1/output/$method.ldl" "benchmarks/recipes/$method${1/_z/_output_z}.ldl"
}

# fit_redshift REDSHIFT OUTPUT SCALE_FACTOR
fit_redshift() {
  local hydro=("$boxes"/hydro{1,3,4,5}/"snapshot_$2.hdf5") pm_steps=() box steps run
  local about="The stars and gas of four Gadget-4 boxes $gadget, one of 18 Mpc/h and three of 12. \
They are small, with a few hundred galaxies and one halo of 1e14 Msun/h. They have no AGN and no \
winds, so their galaxies are too heavy."
  snapshots=("${hydro[@]}") references=("${hydro[@]}")
  credit="$about The input was the dark matter of the hydrodynamical runs themselves, which the \
baryons have already shaped, so a run of dark matter alone will match less well. Refit for science"
  local effort=(--starts 1 --steps 40)
  [[ $method != stellar ]] || effort=(--steps 60)
  [[ $method != ksz ]] || effort=(--layers 0 --steps 50)
  fit_set "_z$1" "${effort[@]}"

  about="The stars and gas of three Gadget-4 boxes $gadget of 12, 15 and 18 Mpc/h. They are \
small, with a few hundred galaxies each. They have no AGN and no winds, so their galaxies are too \
heavy."
  credit="$about The input was three runs of the PM example for each box, of 5, 10 and 40 steps on \
two cells per particle spacing. Refit for science"
  snapshots=() references=()
  for box in "$boxes"/hydro{1,7,8}; do
    for steps in 5 10 40; do
      run=$work/$(basename "$box")_$2_$steps
      [[ -e $run/snapshot_000.hdf5 ]] || build/example/pm_simulation --output "$run" \
        --ics "$box/snapshot_ics.hdf5" --steps "$steps" --end "$3"
      snapshots+=("$run/snapshot_000.hdf5") references+=("$box/snapshot_$2.hdf5")
      pm_steps+=("$(awk "BEGIN { printf \"%.4f\", ($3 - 0.04) / $steps }")")
    done
  done
  fit_set "_pm_z$1" --correction own --pm-steps "${pm_steps[@]}" --layers 0 --steps 40
}

fit_baryons() {
  fit_redshift 1 0.5 0.4945390874327027
  fit_redshift 0.5 0.67 0.6687403049764221
  fit_redshift 0 1 1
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
