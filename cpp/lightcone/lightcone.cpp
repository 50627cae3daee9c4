#include "lightcone/lightcone.hpp"

#include "catalogue/gadget_layout.hpp"
#include "io/cone_files.hpp"
#include "lightcone/rows.hpp"

namespace halofly {
namespace {

// A writer holds a whole file, so a shell has as many as keep each to about this many rows.
constexpr double kRowsPerFile = 250'000;
// The boxes' own counts are in bins of the mass in particles, from one particle on.
constexpr int kBinsPerDex = 50, kBins = 12 * kBinsPerDex;
// The share by which a host code's own expansion rate may differ from that of the cosmology.
constexpr double kRateSlack = 1e-3;

std::vector<int64_t> counts_by_mass(const Sightings &sightings, const Universe &universe) {
  std::vector<int64_t> counts(kBins);
  for (const SightedTable &table : sightings.tables) {
    if (table.name != "Group") continue;
    for (const Sighting &halo : table.objects) {
      // A bin begins just below a whole number of particles, which round-off may not reach.
      const double bin = kBinsPerDex * std::log10(halo.mass / universe.particle_mass()) + 1e-3;
      ++counts[int(std::clamp(bin, 0.0, kBins - 1.0))];
    }
  }
  return counts;
}

std::string listed(const std::vector<Observer> &observers, Vector Observer::*vector) {
  std::ostringstream numbers;
  numbers.precision(17);
  for (const Observer &observer : observers) {
    for (const double along : observer.*vector) numbers << along << ' ';
  }
  return numbers.str();
}

// A host halo and its satellites share a file.
int64_t part_of(const Crossing &crossing, int64_t part_count) {
  const Sighting &object = *crossing.nearer().object;
  return int64_t(hash64(object.host_id >= 0 ? object.host_id : object.id) % part_count);
}

}  // namespace

bool has_lightcone(const Settings &settings) {
  if (!settings.lightcone_redshifts.empty()) return true;
  if (settings.lightcone_observer.empty() && settings.lightcone_direction.empty() &&
      settings.lightcone_angle == 180)
    return false;
  throw Error(HALOFLY_ERROR_SETTINGS, "a light cone has an observer or a beam, but no ",
              "LightconeRedshifts; give its nearest and its farthest redshift");
}

Lightcone::Lightcone(const Settings &settings, const Universe &universe, Log &log)
    : settings_(settings), survey_(settings, universe) {
  if (settings.output_dir.empty()) {
    throw Error(HALOFLY_ERROR_SETTINGS,
                "LightconeRedshifts is set, but there is no OutputDir to write the cone in");
  }
  log.info(survey_.forecast());
}

bool Lightcone::needs(const History &past) const {
  return past.scale_factor * (1 + settings_.lightcone_redshifts[0]) < 1;
}

Stage<> Lightcone::join(Round &round, const ConeStep &step, const Catalogue &catalogue,
                        const Mergers &mergers, Joined &joined) const {
  // The past is copied, since a step that fails must leave it as it was.
  if (step.past.sightings) joined.before = *step.past.sightings;
  joined.after = sightings_of(catalogue, mergers, step.scale_factor);
  conform(joined.before, joined.after);
  joined.counts = {counts_by_mass(joined.before, step.universe),
                   counts_by_mass(joined.after, step.universe)};
  for (auto &counts : joined.counts) round.reduce(counts, Reduce::kSum);
  for (const SightedTable &table : joined.after.tables)
    joined.total_rows += std::ssize(table.objects);
  round.reduce({&joined.total_rows, 1}, Reduce::kSum);
  auto earlier = started(send_home(round, joined.before));
  co_await send_home(round, joined.after);
  co_await earlier;
  if (step.past.sightings) {
    const Interval interval(step.universe, step.past.scale_factor, step.scale_factor);
    joined.paths =
        join_tracks(joined.before, joined.after, survey_.sides(), interval, step.scale_factor);
  }
  if (joined.after.tables.size() > 1) co_await name_hosts(round, joined.after, survey_.sides());
  co_return {};
}

Catalogue Lightcone::header_of(const ConeStep &step, const Catalogue &catalogue,
                               const Joined &joined, const Shell &shell,
                               const std::string &identity) const {
  Catalogue file;
  for (const Attribute &attribute : catalogue.attributes) {
    for (const char *name : {"Method", "Settings", "ModelChecksum", "InputCheck", "Profiles",
                             "CompleteMass", "EstimatedColumns"}) {
      if (attribute.name == name) file.attributes.push_back(attribute);
    }
  }
  const auto &observers = survey_.observers();
  file.attributes.insert(file.attributes.end(),
                         {{"Halofly", "LightconeVersion", kLightconeFormat},
                          {"Halofly", "Identity", identity},
                          {"Halofly", "PreviousIdentity", step.past.identity},
                          {"Halofly", "PreviousTime", step.past.scale_factor},
                          {"Header", "ShellNear", shell.near},
                          {"Header", "ShellFar", shell.far},
                          {"Header", "Observers", listed(observers, &Observer::position)},
                          {"Header", "Directions", listed(observers, &Observer::axis)},
                          {"Header", "Angle", settings_.lightcone_angle}});
  // Only the bins that hold some halo.
  std::vector<int> bins;
  for (int bin = 0; bin < kBins; ++bin) {
    if (joined.counts[0][bin] + joined.counts[1][bin] > 0) bins.push_back(bin);
  }
  Table &counts = file.tables.emplace_back("BoxCounts", bins.size());
  counts.add("Masses", "1e10 Msun/h", bins, [unit = step.universe.particle_mass()](int bin) {
    return std::array{unit * std::pow(10, double(bin) / kBinsPerDex),
                      unit * std::pow(10, (bin + 1.0) / kBinsPerDex)};
  });
  counts.add("Counts", "", bins,
             [&](int bin) { return std::array{joined.counts[0][bin], joined.counts[1][bin]}; });
  return file;
}

void Lightcone::write(const ConeStep &step, const Catalogue &catalogue, const Joined &joined,
                      const std::string &identity) const {
  const double time = step.scale_factor, first_time = step.past.scale_factor;
  if (!step.past.sightings) {
    if (joined.total_rows > 0 && time * (1 + settings_.lightcone_redshifts[1]) > 1 + 1e-6) {
      step.log.warn("late cone", "no step is known before z = ", 1 / time - 1,
                    ", so the light cone ",
                    "has no rows from there to the step before, or to its far end; begin earlier, ",
                    "or restart from a checkpoint that has the cone");
    }
    return;
  }
  const Interval interval(step.universe, first_time, time);
  const Shell shell = survey_.within_range({interval.last_distance(), interval.first_distance()});
  if (shell.is_empty()) return;
  if (std::fabs(step.universe.rate_squared(time) / step.universe.expansion_squared(time) - 1) >
      2 * kRateSlack) {
    step.log.warn("cone's rate", "the light cone's distances follow the cosmology of ",
                  "halofly_simulation, but the frame's expansion_rate differs from that; describe ",
                  "the dark energy, radiation and neutrinos there");
  }
  const auto has_velocity = [](const Table &table) {
    return std::ranges::count(table.columns, "GroupVel", &Column::name) > 0;
  };
  if (std::ranges::none_of(catalogue.tables, has_velocity)) {
    step.log.warn(
        "cone's velocities", "the haloes have no velocities, so the light cone has no ",
        "observed redshifts; pass particles too, with MeshOnly if you like, or a mesh of momentum");
  }
  Communicator &ranks = step.team.ranks;
  const int64_t part_count =
      std::max(settings_.num_files_per_catalogue,
               int64_t(std::ceil(survey_.boxes_in(shell) * joined.total_rows / kRowsPerFile)));
  Lists<Crossing> of_parts(part_count);
  for (const Crossing &crossing :
       find_crossings(step.team.threads, survey_, interval, joined.paths))
    of_parts[part_of(crossing, part_count)].push_back(crossing);
  if (ranks.rank() == 0) remove_replaced_shells(settings_.output_dir, first_time, time, part_count);

  // Each round gives up to one file to each rank, with the writers spread evenly.
  const auto &tables = joined.after.tables;
  for (int64_t first = 0; first < part_count; first += ranks.size()) {
    const int64_t count = std::min<int64_t>(ranks.size(), part_count - first);
    std::vector<Parcels<ConeRow>> rows(tables.size());
    std::vector<Parcels<uint64_t>> words(tables.size());
    int64_t own_part = -1;
    for (int64_t part = first; part < first + count; ++part) {
      const int writer = int((part - first) * ranks.size() / count);
      if (writer == ranks.rank()) own_part = part;
      for (const Crossing &crossing : std::exchange(of_parts[part], {})) {
        const End &end = crossing.nearer();
        const size_t t =
            std::ranges::find(tables, end.table->name, &SightedTable::name) - tables.begin();
        rows[t][writer].emplace_back(crossing, interval,
                                     std::array{joined.before.catalogue, joined.after.catalogue});
        const auto own = end.words();
        words[t][writer].insert(words[t][writer].end(), own.begin(), own.end());
      }
    }
    Round round(ranks);
    for (size_t t = 0; t < tables.size(); ++t) round.exchange(rows[t]), round.exchange(words[t]);
    round.run();
    if (own_part < 0) continue;
    Catalogue file = header_of(step, catalogue, joined, shell, identity);
    file.attributes.push_back({"Halofly", "ThisPart", own_part});
    file.attributes.push_back({"Halofly", "NumParts", part_count});
    for (size_t t = 0; t < tables.size(); ++t) {
      add_cone_tables(*std::ranges::find(catalogue.tables, tables[t].name, &Table::name),
                      halofly::joined(std::move(rows[t])), halofly::joined(std::move(words[t])),
                      file);
    }
    describe_box(file, step.universe, time);
    write_cone_file(settings_.output_dir, first_time, own_part, file);
  }
}

}  // namespace halofly
