# shellcheck shell=bash
# How scripts/retrain.sh makes the shipped model of the method protohaloes.

retrain_protohaloes() {
  add rockstar fine1/{1,0.5}
  for time in 1 0.5; do
    snapshots+=("$boxes/fine4/snapshot_$time.hdf5")
    references+=("$work/labels_$time")
    .venv/bin/halofly find "${snapshots[-1]}" -o "${references[-1]}" --member-ids --overwrite
  done
  labeller=$(.venv/bin/python -c "import halofly; print(halofly.load('$work/labels_1').method)")
  options=(--held-out 0.3 --ics "$boxes"/{fine1,fine1,fine4,fine4}/snapshot_ics.hdf5)
  credit="Two Gadget-4 boxes $gadget at z = 1 and 0, one labelled by $rockstar and one \
model-labelled by the method $labeller"
  ship_network
}
