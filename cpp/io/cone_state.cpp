#include "io/cone_state.hpp"

#include "history/links.hpp"
#include "io/record_tables.hpp"
#include "support/key_values.hpp"

namespace halofly {
namespace {

using namespace hdf5;

constexpr const char *kGroup = "ResumeCone";

constexpr auto kTrailFields = [](auto visit) {
  visit("TrackID", HALOFLY_FIELD(id));
  visit("Position", HALOFLY_FIELD(position));
  visit("Winding", HALOFLY_FIELD(winding));
  visit("Time", HALOFLY_FIELD(time));
};

constexpr auto kSightingFields = [](auto visit) {
  kTrailFields(visit);
  visit("Velocity", HALOFLY_FIELD(velocity));
  visit("Mass", HALOFLY_FIELD(mass));
  visit("Row", HALOFLY_FIELD(row));
  visit("HostTrackID", HALOFLY_FIELD(host_id));
  visit("ToHost", HALOFLY_FIELD(to_host));
};

TableName rows_of(const std::string &table) { return {kGroup + table, "s"}; }
TableName trails_of(Kind kind) { return {kGroup + prefix_of(kind) + "Trail", "s"}; }

}  // namespace

void store_sightings(Communicator &ranks, const Sightings &sightings, Catalogue &file) {
  std::string names;
  for (const SightedTable &table : sightings.tables) {
    const TableName name = rows_of(table.name);
    store_records(ranks, name, table.objects, kSightingFields, file);
    file.tables.back().columns.push_back(
        {name.stem + "Columns", "", HALOFLY_UINT64, int(table.width), table.words});
    file.attributes.push_back({name.whole(), "Layout", table.layout});
    file.attributes.push_back({name.whole(), "Width", table.width});
    names += table.name + " ";
  }
  for (const Kind kind : {kHaloes, kSubhaloes})
    store_records(ranks, trails_of(kind), sightings.vanished[kind], kTrailFields, file);
  file.attributes.push_back({kGroup, "Tables", names});
  file.attributes.push_back({kGroup, "Catalogue", sightings.catalogue});
}

std::optional<Sightings> load_sightings(StoredOutput &stored) {
  if (!stored.has(kGroup)) return {};
  Sightings sightings;
  sightings.catalogue = read_count(stored.file, kGroup, "Catalogue", -1);
  for (const std::string &table_name : split_words(read_text(stored.file, kGroup, "Tables"))) {
    const TableName name = rows_of(table_name);
    const std::string group = name.whole();
    SightedTable &table = sightings.tables.emplace_back();
    table.name = table_name;
    table.layout = read_text(stored.file, group.c_str(), "Layout");
    table.width = read_count(stored.file, group.c_str(), "Width", 1);
    constexpr int64_t kWidest = 1 << 20;
    checked(table.width <= kWidest ? 0 : -1);
    const int64_t total = record_count(stored, name);
    const int64_t first = load_records(stored, name, kSightingFields, table.objects, total);
    table.words.resize(table.objects.size() * table.width);
    stored.read(group, name.stem + "Columns", first, std::ssize(table.objects), total,
                H5T_NATIVE_UINT64, table.width, table.words.data());
  }
  for (const Kind kind : {kHaloes, kSubhaloes})
    load_records(stored, trails_of(kind), kTrailFields, sightings.vanished[kind]);
  return sightings;
}

}  // namespace halofly
