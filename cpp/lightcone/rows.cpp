#include "lightcone/rows.hpp"

#include <ranges>
#include <tuple>

#include "catalogue/descriptions.hpp"
#include "parallel/sort.hpp"

namespace halofly {
namespace {

// A reader takes or leaves so many rows at a time.
constexpr int64_t kBlockRows = 512;
constexpr double kDegrees = 180 / std::numbers::pi;

// Along a Morton curve through the cube that reaches `far` on each side of the observer.
uint64_t curve_key(const Vector &position, double far) {
  constexpr int kBits = 10;
  uint64_t key = 0;
  for (int axis = 0; axis < 3; ++axis) {
    const uint64_t cell = uint64_t((position[axis] / far + 1) / 2 * ((1 << kBits) - 1));
    for (int bit = 0; bit < kBits; ++bit) key |= (cell >> bit & 1) << (3 * bit + axis);
  }
  return key;
}

// By observer, by falling factors of 8 in mass, and then by place.
std::vector<size_t> order_in_file(const std::vector<ConeRow> &rows) {
  double far = 1;
  for (const ConeRow &row : rows) far = std::max(far, std::sqrt(squared(row.position)));
  return sorted_order(rows, [far](const ConeRow &row) {
    const int band = row.mass > 0 ? int(std::floor(std::ilogb(row.mass) / 3.0)) : -1000;
    return std::tuple(row.observer, -band, curve_key(row.position, far), row.track_id, row.replica);
  });
}

double observed_redshift(const ConeRow &row) {
  const auto &[x, y, z] = row.position;
  const double away = (x * row.velocity[0] + y * row.velocity[1] + z * row.velocity[2]) /
                      std::max(std::sqrt(squared(row.position)), 1e-300);
  return row.redshift + (1 + row.redshift) * away / kSpeedOfLight;
}

double right_ascension(const ConeRow &row) {
  return std::fmod(kDegrees * std::atan2(row.position[1], row.position[0]) + 360, 360);
}

double declination(const ConeRow &row) {
  return kDegrees * std::atan2(row.position[2], std::hypot(row.position[0], row.position[1]));
}

template <class Rows>
void add_own_columns(const Rows &rows, Table &table) {
  const auto add = [&](const char *name, const char *units, auto get, const char *description) {
    table.add(name, units, rows, get);
    table.columns.back().description = description;
  };
  add("TrackID", "", &ConeRow::track_id, "ID of the track.");
  add("Observer", "", &ConeRow::observer, "Number of the observer, from 0.");
  add("Replica", "", &ConeRow::replica,
      "The copy of the box, which a track keeps when it passes a face.");
  add("Pos", "Mpc/h", &ConeRow::position, "Comoving position, from the observer.");
  add("Vel", "km/s", &ConeRow::velocity, "Peculiar velocity, or NaN if the run gave none.");
  add("Mass", "1e10 Msun/h", &ConeRow::mass, "Mass when the light left, or 0 for an orphan.");
  add("Redshift", "", &ConeRow::redshift, "Cosmological redshift.");
  add("ObservedRedshift", "", observed_redshift,
      "Redshift with the velocity along the line of sight.");
  add("RA", "deg", right_ascension, "Angle about the box's z axis, from its x axis.");
  add("Dec", "deg", declination, "Angle above the box's x-y plane.");
  add("Flags", "", &ConeRow::flags,
      "The sum of 1 for a new track, 2 for one that ends, and 4 for a merger in the step.");
  add("StepTime", "", &ConeRow::step_time,
      "Scale factor of the nearer step, which gives the other columns.");
  add("Catalogue", "", &ConeRow::catalogue,
      "Number of that step's catalogue, or -1 if it was not written.");
  add("Row", "", &ConeRow::row, "Row in that step's catalogue.");
  if (table.name == "Group") return;
  add("HostTrackID", "", &ConeRow::host_track_id, "TrackID of its host halo, or -1.");
  add("HostReplica", "", &ConeRow::host_replica, "Replica of its host halo.");
}

struct Block {
  int64_t end = 0;
  std::array<int64_t, 2> observers = {INT64_MAX, -1};
  std::array<double, 2> redshifts = {HUGE_VAL, -HUGE_VAL}, masses = redshifts;
  Vector low = {HUGE_VAL, HUGE_VAL, HUGE_VAL}, high = {-HUGE_VAL, -HUGE_VAL, -HUGE_VAL};

  void add(const ConeRow &row) {
    const auto widen = [](auto &ends, auto value) {
      ends = {std::min(ends[0], value), std::max(ends[1], value)};
    };
    widen(observers, row.observer), widen(redshifts, row.redshift), widen(masses, row.mass);
    for (int axis = 0; axis < 3; ++axis) {
      low[axis] = std::min(low[axis], row.position[axis]);
      high[axis] = std::max(high[axis], row.position[axis]);
    }
  }
};

}  // namespace

ConeRow::ConeRow(const Crossing &crossing, const Interval &interval,
                 std::array<int64_t, 2> catalogues) {
  const WorldLine &path = *crossing.path;
  const Sighting &nearer = *crossing.nearer().object, *before = path.before.object,
                 *after = path.after.object;
  const double share = crossing.share;
  track_id = nearer.id, observer = crossing.observer, position = crossing.offset;
  redshift = 1 / interval.time_at(share) - 1;
  step_time = nearer.time, catalogue = catalogues[&nearer == after], row = nearer.row;
  host_track_id = nearer.host_id;
  for (int axis = 0; axis < 3; ++axis) {
    replica[axis] = crossing.copy[axis] - path.winding[axis];
    host_replica[axis] = replica[axis] + nearer.to_host[axis];
    velocity[axis] = std::lerp(path.first_velocity[axis], path.last_velocity[axis], share);
    if (std::isnan(velocity[axis])) velocity[axis] = nearer.velocity[axis];
  }
  flags = !before ? kIsNew : !after ? kHasEnded : after->has_merged ? kHasMerged : int64_t(0);
  // Across a merger, a growing mass would count the other progenitor twice.
  const bool is_smooth = flags == 0 && before->mass > 0 && after->mass > 0;
  mass = is_smooth ? before->mass * std::pow(after->mass / before->mass, share) : nearer.mass;
}

void add_cone_tables(const Table &like, const std::vector<ConeRow> &rows,
                     const std::vector<uint64_t> &words, Catalogue &file) {
  const std::vector<size_t> order = order_in_file(rows);
  const auto in_order = order | std::views::transform([&](size_t r) -> auto & { return rows[r]; });
  Table table(like.name, rows.size());
  add_own_columns(in_order, table);
  const size_t own_columns = table.columns.size();
  for (const Column *column : carried_columns(like)) {
    table.columns.push_back({column->name, column->units, column->type, column->width,
                             std::vector<uint64_t>(rows.size() * column->width), 0,
                             column->description});
  }
  for (size_t place = 0; place < order.size(); ++place) {
    const uint64_t *next = &words[order[place] * (words.size() / rows.size())];
    for (Column &column : std::span(table.columns).subspan(own_columns)) {
      for (int w = 0; w < column.width; ++w) column.words[place * column.width + w] = *next++;
    }
  }

  std::vector<Block> blocks((rows.size() + kBlockRows - 1) / kBlockRows);
  for (int64_t place = 0; const ConeRow &row : in_order) {
    Block &block = blocks[place / kBlockRows];
    block.add(row);
    block.end = ++place;
  }
  Table index(like.name + "Blocks", blocks.size());
  index.add("End", "", blocks, &Block::end);
  index.add("Observers", "", blocks, &Block::observers);
  index.add("Redshifts", "", blocks, &Block::redshifts);
  index.add("Masses", "1e10 Msun/h", blocks, &Block::masses);
  index.add("LeastPos", "Mpc/h", blocks, &Block::low);
  index.add("MostPos", "Mpc/h", blocks, &Block::high);
  file.tables.push_back(std::move(table));
  file.tables.push_back(std::move(index));
}

}  // namespace halofly
