#include "run/subsample.hpp"

#include <numeric>
#include <ranges>

#include "catalogue/gadget_layout.hpp"
#include "parallel/sort.hpp"

namespace halofly {

Table subsample_of(const Step &step, const HaloList &haloes, double fraction, Table &groups) {
  struct Sampled : Particle {
    int64_t row;
  };
  Parcels<Sampled> parcels;
  std::vector<int64_t> indices;
  std::vector<Particle> particles;
  for (size_t p = 0; p < haloes.holdings.parts.size(); ++p) {
    indices.clear();
    for (const Member &member : haloes.holdings.parts[p]) {
      if (member.id != kNoId && double(hash64(member.id) >> 11) * 0x1p-53 < fraction)
        indices.push_back(member.origin.index);
    }
    particles.resize(indices.size());
    step.particles->load_particles(indices, particles.data());
    const auto [row, rank] = haloes.holdings.places[p];
    for (const Particle &particle : particles) parcels[rank].push_back({particle, row});
  }
  RowRun run;
  Round round(step.team.ranks);
  round.exchange(parcels, run);
  round.run();
  const auto sample = sorted_by(joined(std::move(parcels)), [](const Sampled &one) {
    return std::tuple(one.row, hash64(one.id), one.position);
  });

  std::vector<int64_t> counts(haloes.haloes.size()), starts(counts.size());
  for (const Sampled &one : sample) ++counts[one.row - haloes.rows.first];
  std::exclusive_scan(counts.begin(), counts.end(), starts.begin(), run.first);
  const auto add = [](Table &to, const char *name, const char *units, const auto &items, auto get,
                      const char *description) {
    to.add(name, units, items, get);
    to.columns.back().description = description;
  };
  add(groups, "GroupSubsampleStart", "", starts, std::identity(),
      "The first of the halo's rows in Subsample.");
  add(groups, "GroupSubsampleLen", "", counts, std::identity(),
      "Number of the halo's rows in Subsample.");

  Table table("Subsample", sample.size(), run);
  table.is_shared_out = true;
  add(table, "SubsampleID", "", sample, &Particle::id, "ID of the particle.");
  add(table, "SubsampleType", "", sample, &Particle::type, "Type of the particle, as in Gadget.");
  add(
      table, "SubsamplePos", "Mpc/h", sample,
      [&](Sampled one) {
        for (int axis = 0; axis < 3; ++axis) one.position[axis] -= step.shift[axis];
        return comoving(one.position, step.universe);
      },
      "Comoving position.");
  if (step.particles->has_velocities()) {
    add(
        table, "SubsampleVel", "km/s", sample,
        [](const Sampled &one) {
          return one.has_velocity ? one.velocity : std::array{NAN, NAN, NAN};
        },
        "Peculiar velocity.");
  }
  return table;
}

}  // namespace halofly
