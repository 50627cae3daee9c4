#include "methods/method.hpp"

#include "methods/lattice/lattice.hpp"
#include "methods/protohaloes/protohaloes.hpp"

namespace halofly {

Method::Method(Communicator &ranks, const Settings &settings) {
  const std::string &name = settings.word("Method");
  if (name != "haloes" && settings.is_on("MeshOnly")) {
    throw Error(HALOFLY_ERROR_SETTINGS, "the method ", name,
                " does not work from a deposit of the particles; turn MeshOnly off");
  }
  if (!settings.works_on_lattice()) {
    haloes_.emplace(ranks, settings);
    if (settings.finds_substructure()) substructure_.emplace(ranks, settings);
  } else if (settings.word("Centres") == "network") {
    on_lattice_.emplace(ranks, settings, "Model", name);
  } else {
    throw Error(HALOFLY_ERROR_SETTINGS, "the method ", name, " has no Centres peaks; ",
                "halofly evaluate reports its control");
  }
}

Found Method::find(const Step &step) const {
  if (step.settings.word("Method") == "protohaloes") return predict_haloes(step, *on_lattice_);
  if (on_lattice_) return find_on_lattice(step, *on_lattice_);
  return substructure_ ? find_substructure(step) : find_haloes(step, *haloes_);
}

Found Method::find_substructure(const Step &step) const {
  if (!step.particles) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "the method ", step.settings.word("Method"),
                " needs particles, and a mesh is too coarse for it; pass them");
  }
  // A host may pass its stars alone. The haloes then come from its mesh, if there is one.
  Step of_haloes = step;
  if (step.settings.word("Method") == "galaxies" &&
      step.particles->total_mass() < 0.5 * step.universe.box_mass()) {
    of_haloes.particles = nullptr;
  }
  Found found = of_haloes.particles || step.mesh ? find_haloes(of_haloes, *haloes_) : Found();
  found.subhaloes = substructure_->find(step, found.haloes.list.haloes);
  return found;
}

}  // namespace halofly
