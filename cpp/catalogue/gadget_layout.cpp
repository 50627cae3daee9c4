#include "catalogue/gadget_layout.hpp"

#include <cstring>
#include <iomanip>
#include <ranges>

#include "properties/table.hpp"

namespace halofly {
namespace {

void add_properties(Table &table, PropertyOwner owner, const std::vector<Halo> &haloes,
                    const ParticleView &particles, const Epoch &epoch) {
  for (const Property &property : all_properties()) {
    if (!(property.owners & owner && property.sets & epoch.property_sets)) continue;
    if (property.reads == Reads::kVelocities && !particles.has_velocities()) continue;
    Column column{table.name + property.name, property.unit, HALOFLY_FLOAT64, property.width, {}};
    column.words.resize(haloes.size() * property.width);
    for (size_t h = 0; h < haloes.size(); ++h) {
      std::memcpy(&column.words[h * property.width], values_of(property, haloes[h]),
                  property.width * sizeof(double));
    }
    table.columns.push_back(std::move(column));
  }
}

}  // namespace

Vector comoving(const Position &position, const Universe &universe) {
  Vector result;
  for (int axis = 0; axis < 3; ++axis) {
    result[axis] = std::min(position[axis] / kTicksPerBox, 1 - 0x1p-22) * universe.side(axis);
  }
  return result;
}

Path catalogue_path(const Path &folder, int64_t number) {
  const std::string digits = text(std::setfill('0'), std::setw(3), number);
  return folder / ("groups_" + digits) / ("fof_subhalo_tab_" + digits + ".0.hdf5");
}

Table group_table(const HaloList &list, const Universe &universe) {
  const auto &haloes = list.haloes;
  Table table("Group", haloes.size(), list.rows);
  const auto add = [&](const char *name, const char *units, auto get) {
    table.add(name, units, haloes, get);
  };
  add("GroupPos", "Mpc/h", [&](const Halo &h) { return comoving(h.position, universe); });
  add("GroupMass", "1e10 Msun/h", &Halo::mass);
  add("GroupLen", "", &Halo::length);
  add("GroupLenType", "", &Halo::length_by_type);
  add("GroupScore", "", &Halo::score);
  add("Group_M_Mean200", "1e10 Msun/h", &Halo::mass);
  add("Group_R_Mean200", "Mpc/h", &Halo::radius);
  add("GroupNsubs", "", &Halo::subhalo_count);
  add("GroupFirstSub", "", &Halo::first_subhalo);
  return table;
}

void add_measured_columns(Table &table, const std::vector<Halo> &haloes,
                          const ParticleView &particles, const Epoch &epoch) {
  const auto add = [&](const char *name, const char *units, auto get) {
    table.add(name, units, haloes, get);
  };
  add_properties(table, kOfHostHaloes, haloes, particles, epoch);
  for (size_t s = 0; s < epoch.all_matter.size(); ++s) {
    const NamedDensity &sphere = epoch.all_matter[s];
    add(text("Group_M_", sphere.name, "_AllMatter").c_str(), "1e10 Msun/h",
        [&](const Halo &h) { return h.all_matter[s]; });
    add(text("Group_R_", sphere.name, "_AllMatter").c_str(), "Mpc/h",
        [&](const Halo &h) { return sphere_radius(h.all_matter[s], sphere.density); });
  }
  add("GroupMassType", "1e10 Msun/h", &Halo::mass_by_type);
  if (particles.has_ids()) add("GroupMostBoundID", "", &Halo::most_bound_id);
}

Table subhalo_table(const HaloList &list, const ParticleView &particles, const Universe &universe,
                    const Epoch &epoch) {
  const auto &subhaloes = list.haloes;
  Table table("Subhalo", subhaloes.size(), list.rows);
  const auto add = [&](const char *name, const char *units, auto get) {
    table.add(table.name + name, units, subhaloes, get);
  };
  add("Pos", "Mpc/h", [&](const Halo &h) { return comoving(h.position, universe); });
  add("Mass", "1e10 Msun/h", &Halo::mass);
  add("MassType", "1e10 Msun/h", &Halo::mass_by_type);
  add("Len", "", &Halo::length);
  add("LenType", "", &Halo::length_by_type);
  add("Score", "", &Halo::score);
  add_properties(table, kOfSubhaloes, subhaloes, particles, epoch);
  add("GroupNr", "", &Halo::host_row);
  add("GrNr", "", &Halo::host_row);  // Arepo's name for it.
  add("RankInGr", "", &Halo::rank_in_host);
  if (particles.has_ids()) add("IDMostbound", "", &Halo::most_bound_id);
  return table;
}

void add_contamination(Table &objects, const std::vector<Halo> &haloes) {
  objects.add(objects.name + "Contamination", "", haloes, &Halo::contamination);
  objects.add(objects.name + "HeavyDistance", "Mpc/h", haloes, &Halo::heavy_distance);
}

Table member_table(const std::string &prefix, const std::vector<Members> &members) {
  size_t count = 0;
  for (const Members &of_halo : members) count += of_halo.size();
  Table table(prefix + "IDs", count);
  // Readers know the haloes' lists by the short names.
  const std::string stem = prefix.empty() ? "" : prefix + "Member";
  table.add(stem + "ID", "", members | std::views::join, &Member::id);
  table.add(stem + "Type", "", members | std::views::join, &Member::type);
  return table;
}

void add_decoy_offsets(Table &objects) {
  std::array<int64_t, kParticleTypes> offsets;
  offsets.fill(int64_t(1) << 60);
  objects.add(objects.name + "OffsetType", "", std::views::iota(int64_t(0), objects.rows),
              [&](int64_t) { return offsets; });
}

void add_header(Catalogue &catalogue, const Universe &universe, double scale_factor) {
  auto &attributes = catalogue.attributes;
  for (const auto &[count, table] : {std::pair{"Ngroups", "Group"},
                                     {"Nsubgroups", "Subhalo"},
                                     {"Nsubhalos", "Subhalo"},
                                     {"Nids", "IDs"}}) {
    for (const char *scope : {"_ThisFile", "_Total"}) {
      attributes.push_back({"Header", text(count, scope), catalogue.total_rows(table)});
    }
  }
  attributes.push_back({"Header", "NumFiles", int64_t(1)});
  attributes.push_back({"Header", "VelocityConvention", "peculiar"});
  attributes.push_back({"Group", "NTask", int64_t(1)});
  attributes.push_back({"Subhalo", "NTask", int64_t(1)});
  describe_box(catalogue, universe, scale_factor);
}

void describe_box(Catalogue &catalogue, const Universe &universe, double scale_factor) {
  auto &attributes = catalogue.attributes;
  for (const char *group : {"Header", "Parameters"}) {
    // As in Gadget, that is the longest side.
    attributes.push_back(
        {group, "BoxSize", universe.box_size * std::ranges::max(universe.shape.sides)});
    for (int axis = 0; axis < 3 && !universe.shape.is_cube(); ++axis) {
      attributes.push_back({group, text("BoxSize", "XYZ"[axis]), universe.side(axis)});
    }
    attributes.push_back({group, "Omega0", universe.omega_matter});
    attributes.push_back({group, "OmegaLambda", universe.omega_lambda});
    attributes.push_back({group, "HubbleParam", universe.hubble});
    attributes.push_back({group, "DarkEnergyW0", universe.w0});
    attributes.push_back({group, "DarkEnergyWa", universe.wa});
    attributes.push_back({group, "OmegaRadiation", universe.omega_radiation});
    attributes.push_back({group, "OmegaNeutrino", universe.omega_neutrino});
    attributes.push_back({group, "NeutrinoTemperature", universe.neutrino_temperature});
    for (int n = 0; n < 3; ++n) {
      attributes.push_back({group, text("NeutrinoMass", n + 1), universe.neutrino_masses[n]});
    }
  }
  attributes.push_back({"Header", "ExpansionRate", std::sqrt(universe.rate_squared(scale_factor))});
  attributes.push_back({"Header", "Softening", universe.softening_at(scale_factor)});
  attributes.push_back({"Header", "Time", scale_factor});
  attributes.push_back({"Header", "Redshift", 1 / scale_factor - 1});
  attributes.push_back({"Parameters", "UnitLength_in_cm", kMegaparsecInCm});
  attributes.push_back({"Parameters", "UnitMass_in_g", kMassUnitInGrams});
  attributes.push_back({"Parameters", "UnitVelocity_in_cm_per_s", kVelocityUnitInCmPerS});
  std::string columns;
  for (const Table &table : catalogue.tables) {
    for (const Column &column : table.columns) {
      columns += text(table.name, " ", column.name, " ", column.numpy_type(), " ", column.width,
                      " ", column.units, "\n");
    }
  }
  attributes.push_back({"Halofly", "Columns", columns});
  attributes.push_back({"Halofly", "Version", HALOFLY_VERSION});
  attributes.push_back({"Halofly", "ParticleCount", universe.particle_count});
  attributes.push_back({"Halofly", "ParticleMass", universe.particle_mass()});
  if (universe.zoom)
    attributes.push_back({"Halofly", "EffectiveCount", universe.effective_count()});
}

}  // namespace halofly
