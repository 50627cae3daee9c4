# shellcheck shell=bash
# How scripts/retrain.sh makes the shipped model of the method protohaloes.

retrain_protohaloes() {
  add_stream --count 32
  credit="32 runs of the PM example of many cosmologies and resolutions, each at three times, \
model-labelled by the method $labeller"
  train -o "$work/stream" --held-out 0.05 --ics "${ics[@]}"

  snapshots=() references=() ics=()
  add rockstar fine1/{1,0.5,0.33} fine6/{1,0.7,0.5,0.33} box128/{1,0.75,0.55} box192/{1,0.8} \
    deep2/{1,0.5,0.33} box10/{0.5,0.3}
  credit="Six Gadget-4 boxes $gadget at 17 times in all, labelled by $rockstar"
  options=(--held-out 0.3 --ics "${ics[@]}")
  ship_network --fine-tune "$work/stream/$method.pt" --steps 600

  # One step leaves the network as it is, and trains the head on more haloes.
  snapshots=() references=() ics=()
  add rockstar fine1/{1,0.5,0.33} pair{31,7}/{1,0.67,0.5} pair64/{1,0.83,0.66} \
    pair128/{1,0.85,0.66} pair304/{1,0.8} pair24/1
  credit="Seven Gadget-4 boxes $gadget at 18 times in all, labelled by $rockstar"
  train -o "$work/head" --held-out 0.3 --ics "${ics[@]}" --fine-tune default --steps 1
  cp "$work/head/$method.pt" python/halofly/models/
  cp "$work/head/$method.md" docs/training/cards/
  make install
}
