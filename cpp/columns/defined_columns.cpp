#include "columns/defined_columns.hpp"

#include <deque>

#include "columns/batch.hpp"
#include "gather/particle_store.hpp"
#include "properties/table.hpp"
#include "spatial/grids.hpp"

namespace halofly {
namespace {

constexpr size_t kMostTasks = 64;

std::vector<std::vector<std::string>> fields_of(const ColumnSet &set, int quantity) {
  if (quantity < kFirstField) return fields_behind(quantity);
  return {{set.name_of(quantity)}};
}

std::string unit_of(const ColumnDefinition &column, const NamedFields &fields) {
  if (column.unit) return *column.unit;
  switch (column.reduction) {
    case Reduction::kVelocityDispersion:
      return "km/s";
    case Reduction::kAngularMomentum:
      return "1e10 Msun/h Mpc/h km/s";
    case Reduction::kHalfRadius:
      return "Mpc/h";
    case Reduction::kKappaCorot:
      return "";
    default:
      std::string whole;
      for (const auto [quantity, power] : column.field) {
        std::string own = quantity < kFirstField ? unit_of(Quantity(quantity))
                                                 : fields.unit(quantity - kFirstField);
        if (own.empty()) continue;
        whole += text(whole.empty() ? "" : " ", power == 1 ? own : text("(", own, ")^", power));
      }
      return whole;
  }
}

std::vector<Subject> subjects_of(const HaloList &list, const ColumnInput &input,
                                 const Batch &batch) {
  static const Property &halfmass = *property_named("HalfmassRad");
  std::vector<Subject> subjects;
  for (int64_t row = list.rows.first; const Halo &halo : list.haloes) {
    Subject &subject = subjects.emplace_back(Subject{halo.position,
                                                     0,
                                                     row++,
                                                     input.team.ranks.rank(),
                                                     halo.velocity,
                                                     halo.mass,
                                                     *values_of(halfmass, halo),
                                                     {}});
    for (int axis = 0; axis < 3; ++axis) subject.position[axis] += input.shift[axis];
    for (size_t s = 0; s < input.epoch.all_matter.size(); ++s)
      subject.radii[s] =
          sphere_radius(std::max(halo.all_matter[s], 0.0), input.epoch.all_matter[s].density);
    subject.reach = batch.reach(subject);
  }
  return subjects;
}

// Calls `work(item, worker, shipment, task)`.
template <class Work>
std::vector<Shipment> in_tasks(ThreadPool &threads, const Batch &batch, size_t count, Work work) {
  std::vector<Shipment> shipments(std::min<size_t>(threads.size(), kMostTasks));
  threads.for_each(shipments.size(), [&](size_t task, int) {
    BatchWorker worker(batch);
    for (size_t item = task; item < count; item += shipments.size())
      work(item, worker, shipments[task], task);
  });
  return shipments;
}

// Two rounds.
Stage<std::vector<Shipment>> reduce_members(Round &round, const ColumnInput &input,
                                            const Batch &batch, const HaloList &list,
                                            const std::vector<Subject> &own) {
  const Holdings &held = list.holdings;
  std::vector<Entry<Subject>> entries;
  for (const Subject &subject : own) {
    if (subject.reach > 0) entries.push_back({subject.row, subject});
  }
  std::vector<int64_t> rows;
  for (const Place &place : held.places) rows.push_back(place.row);
  const auto subjects = co_await look_up(round, std::move(entries), std::move(rows));

  struct Room {
    std::vector<int64_t> indices;
    Scratch<Particle> loaded;
    Scratch<Neighbour> particles;
  };
  std::vector<Room> rooms(kMostTasks);
  co_return in_tasks(input.team.threads, batch, subjects.size(),
                     [&](size_t p, BatchWorker &worker, Shipment &shipment, size_t task) {
                       if (!subjects[p]) return;
                       auto &[indices, loaded, particles] = rooms[task];
                       indices.clear();
                       for (const Member &member : held.parts[p]) {
                         if (batch.types >> member.type & 1) indices.push_back(member.origin.index);
                       }
                       if (indices.empty()) return;
                       std::ranges::sort(indices);  // By array, and mostly by place in memory.
                       loaded.resize(indices.size()), particles.resize(indices.size());
                       input.particles.load_particles(indices, loaded.data());
                       for (size_t i = 0; i < indices.size(); ++i)
                         particles[i] = {loaded[i], {0, uint64_t(indices[i])}};
                       worker.begin(*subjects[p]);
                       worker.add(particles);
                       worker.post(shipment);
                     });
}

std::unordered_set<uint64_t> regions_held(const ColumnInput &input, const RegionGrid &grid) {
  Lists<uint64_t> met(input.team.threads.size());
  input.particles.for_batches(
      input.team.threads, [&](const ParticleView::Batch &batch, int thread) {
        for (const Position &at : std::span(batch.positions).first(batch.count)) {
          if (met[thread].empty() || met[thread].back() != grid.region(at))
            met[thread].push_back(grid.region(at));
        }
      });
  std::unordered_set<uint64_t> regions;
  for (const auto &of_thread : met) regions.insert(of_thread.begin(), of_thread.end());
  return regions;
}

// Two rounds.
Stage<std::vector<Shipment>> reduce_spheres(Round &round, const ColumnInput &input,
                                            const Batch &batch, ParticleStore &store,
                                            std::vector<Subject> subjects) {
  std::erase_if(subjects, [](const Subject &one) { return one.reach == 0; });
  if (round.ranks().size() > 1) {
    const RegionGrid grid = regions_of(round.ranks(), input.universe).grid();
    auto asking = spheres_in_regions(round, SphereIndex<Subject>::placed(grid, subjects),
                                     regions_held(input, grid));
    const auto near = co_await asking;
    subjects.clear();
    for (const auto &one : near) subjects.push_back(one.sphere);
    std::ranges::sort(subjects, {}, &Subject::row);
    subjects.erase(std::ranges::unique(subjects, {}, &Subject::row).begin(), subjects.end());
  }
  std::vector<Search> searches;
  // The margin is for offsets in single precision.
  for (const Subject &one : subjects)
    searches.push_back({one.position, 1.0001 * one.reach + 2, 0, 0});
  store.cover(searches);
  std::vector<ParticleStore::Room> rooms(kMostTasks);
  co_return in_tasks(input.team.threads, batch, subjects.size(),
                     [&](size_t s, BatchWorker &worker, Shipment &shipment, size_t task) {
                       worker.begin(subjects[s]);
                       worker.add(store.load(searches[s], rooms[task]));
                       worker.post(shipment);
                     });
}

// Fills the batch's columns, which are by their number in the set, each with that of its IDs.
Stage<> measure_batch(Round &round, const ColumnInput &input, const Batch &batch,
                      const HaloList &list, ParticleStore &store,
                      std::vector<std::array<Column, 2>> &columns) {
  const std::vector<Subject> subjects = subjects_of(list, input, batch);
  auto reducing = batch.column(0).is_of_members
                      ? reduce_members(round, input, batch, list, subjects)
                      : reduce_spheres(round, input, batch, store, subjects);
  std::vector<Shipment> shipments = co_await reducing;
  for (Shipment &one : shipments) one.exchange(round);
  co_await round;

  const auto sums = by_row(shipments, &Shipment::sums, list.rows.first, list.haloes.size());
  const auto greatest = by_row(shipments, &Shipment::greatest, list.rows.first, list.haloes.size());
  const auto particles =
      by_row(shipments, &Shipment::particles, list.rows.first, list.haloes.size());
  in_tasks(input.team.threads, batch, subjects.size(),
           [&](size_t h, BatchWorker &worker, Shipment &, size_t) {
             worker.begin(subjects[h]);
             for (const auto &part : sums[h]) worker.add(part);
             for (const auto &part : greatest[h]) worker.add(part);
             for (const auto &part : particles[h]) worker.add(part);
             worker.finish([&](size_t c, std::span<const double> values, uint64_t id) {
               auto &[of_values, of_ids] = columns[batch.numbers[c]];
               std::memcpy(&of_values.words[h * values.size()], values.data(), values.size_bytes());
               if (!of_ids.name.empty()) of_ids.words[h] = id;
             });
           });
  co_return {};
}

std::array<Column, 2> blank_columns(const ColumnDefinition &column, const NamedFields &fields,
                                    size_t rows) {
  std::array<Column, 2> both = {
      Column{column.name, unit_of(column, fields), HALOFLY_FLOAT64, column.width(), {}},
      Column{column.id_name, "", HALOFLY_UINT64, 1, {}}};
  both[0].description = column.description;
  both[1].description = text("ID of the particle that has ", column.name, ", or 2^64 - 1.");
  for (Column &one : both) one.words.resize(one.name.empty() ? 0 : rows * one.width);
  return both;
}

}  // namespace

bool reads_field(const ColumnSet &set, const std::string &field, bool is_written) {
  for (const ColumnDefinition &column : set.columns) {
    for (const int quantity :
         is_due(column, is_written) ? column.quantities() : std::vector<int>()) {
      for (const auto &choices : fields_of(set, quantity)) {
        const bool helps = field == "electron_abundance" && choices[0] == "temperature";
        if (helps || std::ranges::count(choices, field) > 0) return true;
      }
    }
  }
  return false;
}

void check_fields(const ColumnSet &set, const NamedFields &fields, const ParticleView &particles,
                  bool has_subhaloes) {
  for (const ColumnDefinition &column : set.columns) {
    if (column.types == 0 || (column.is_of_subhaloes && !has_subhaloes)) continue;
    for (const int quantity : column.quantities()) {
      if (is_of_motion(quantity) && !particles.has_velocities())
        throw Error(HALOFLY_ERROR_ARGUMENT, column.name,
                    " needs the particles' velocities; pass them");
      for (const auto &choices : fields_of(set, quantity)) {
        for (int type = 0; type < kParticleTypes; ++type) {
          const auto is_offered = [&](const std::string &name) {
            return fields.is_offered(set.field_named(name), type);
          };
          if (column.types >> type & 1 && particles.summary(type).count > 0 &&
              std::ranges::none_of(choices, is_offered))
            throw missing_field(choices[0], type, column.name);
        }
      }
    }
  }
}

std::array<std::vector<Column>, 2> measure_columns(const ColumnSet &set, const ColumnInput &input,
                                                   std::array<const HaloList *, 2> lists) {
  std::map<std::pair<bool, bool>, std::vector<int>> numbers;
  std::vector<std::array<Column, 2>> columns(set.columns.size());
  for (size_t c = 0; c < set.columns.size(); ++c) {
    const ColumnDefinition &column = set.columns[c];
    const HaloList *list = lists[column.is_of_subhaloes];
    if (!list || !is_due(column, input.is_written)) continue;
    numbers[{column.is_of_subhaloes, column.is_of_members}].push_back(int(c));
    columns[c] = blank_columns(column, input.fields, list->haloes.size());
  }
  const Physics physics(set, input.fields, input.universe, input.epoch);
  ParticleStore store(input.team, input.particles,
                      RegionGrid(input.universe.particles_per_side(), input.universe.shape));
  Round round(input.team.ranks);
  std::deque<Batch> batches;
  std::vector<Stage<>> stages;
  for (const auto &[kind, own] : numbers) {
    const Batch &batch = batches.emplace_back(physics, own);
    stages.push_back(
        started(measure_batch(round, input, batch, *lists[kind.first], store, columns)));
  }
  for (Stage<> &stage : stages) stage.finish(round);

  std::array<std::vector<Column>, 2> by_table;
  for (size_t c = 0; c < columns.size(); ++c) {
    for (Column &one : columns[c]) {
      if (!one.name.empty()) by_table[set.columns[c].is_of_subhaloes].push_back(std::move(one));
    }
  }
  return by_table;
}

std::string describe_profiles(const ColumnSet &set) {
  std::string lines;
  for (const ColumnDefinition &column : set.columns) {
    if (!column.edges.empty()) lines += text(column.name, " ", column.edges, "\n");
  }
  return lines;
}

}  // namespace halofly
