# shellcheck shell=bash
# How scripts/retrain.sh makes the shipped model of the method lattice.

retrain_lattice() {
  add rockstar fine1/{1,0.5,0.33}
  credit="One Gadget-4 box $gadget at z = 2, 1 and 0, labelled by $rockstar"
  ship_network
}
