#include "run/assembly.hpp"

#include "catalogue/gadget_layout.hpp"
#include "history/columns.hpp"
#include "input/species.hpp"
#include "io/fields_file.hpp"
#include "io/history_file.hpp"
#include "measure/membership.hpp"
#include "methods/whole_objects.hpp"
#include "run/subsample.hpp"

namespace halofly {
namespace {

constexpr WholeCost kMemberListCost = {"a list of members", 70, 80, 0};

// Collective. Adds `table` to the catalogue, with the objects' tracks, and then their members and
// links.
void add_objects(const Step &step, Kind kind, Objects &objects, Table table, Links links,
                 Catalogue &catalogue) {
  if (step.universe.zoom && objects.is_measured) add_contamination(table, objects.list.haloes);
  const size_t place = catalogue.tables.size();
  if (step.settings.member_ids) {
    if (has_ids(step, objects)) {
      WholeObjectCap(step, kMemberListCost, "turn MemberIds off").admit(lengths_of(objects.list));
      gather_members(step.team, objects.list);
      catalogue.tables.push_back(member_table(prefix_of(kind), objects.list.members));
      objects.list.members = {};
    } else {
      step.log.warn(
          "members",
          "MemberIds is set, but without particles and their IDs there are no members to list");
    }
  }
  add_links(kind, std::move(links), table, catalogue);
  add_decoy_offsets(table);
  catalogue.tables.insert(catalogue.tables.begin() + place, std::move(table));
}

// Collective.
void add_subhaloes(const Step &step, Objects &subhaloes, Tracked &tracked, Catalogue &catalogue) {
  Table table = subhalo_table(subhaloes.list, *step.particles, step.universe, step.epoch());
  const auto &following = tracked.next.following;
  if (following) {
    add_history_columns(table, following->subhaloes, tracked.parent_rows, step.universe,
                        step.scale_factor);
  }
  add_objects(step, kSubhaloes, subhaloes, std::move(table), std::move(tracked.links[kSubhaloes]),
              catalogue);
  if (!following) return;
  catalogue.tables.push_back(orphan_table(tracked.orphans, step.universe));
  // A light cone notes each object's row before the tables are counted.
  if (!step.settings.lightcone_redshifts.empty()) {
    Round round(step.team.ranks);
    catalogue.tables.back().count_rows(round);
    round.run();
  }
}

}  // namespace

std::string precision_of(const Method &method) {
  return method.model() ? method.model()->network().precision() : "float32";
}

std::pair<Catalogue, History> assemble_catalogue(const Step &step, const Method &method,
                                                 Found &found, Tracked tracked, AddedColumns added,
                                                 const History &past, const Lightcone *cone) {
  Catalogue catalogue;
  Table groups = group_table(found.haloes.list, step.universe);
  if (found.haloes.is_measured) {
    add_measured_columns(groups, found.haloes.list.haloes, *step.particles, step.epoch());
  }
  method.add_columns(step, found.haloes.list.haloes, groups);
  std::optional<Table> subsample;
  if (step.settings.subsample > 0 && has_ids(step, found.haloes)) {
    subsample = subsample_of(step, found.haloes.list, step.settings.subsample, groups);
  } else if (step.settings.subsample > 0) {
    step.log.warn("subsample", "Subsample is set, but without particles and their IDs there are ",
                  "no members to choose from");
  }
  add_objects(step, kHaloes, found.haloes, std::move(groups), std::move(tracked.links[kHaloes]),
              catalogue);
  if (found.subhaloes) add_subhaloes(step, *found.subhaloes, tracked, catalogue);

  if (subsample) catalogue.tables.push_back(std::move(*subsample));
  for (Table &table : catalogue.tables) {
    if (table.name != "Group" && table.name != "Subhalo") continue;
    std::ranges::move(added.of_tables[table.name == "Subhalo"], std::back_inserter(table.columns));
  }
  catalogue.attributes = std::move(added.attributes);

  History &next = tracked.next;
  const WrittenCatalogue previous = past.last_written();
  Round round(step.team.ranks);
  for (Table &table : catalogue.tables) table.count_rows(round);
  const ConeStep cone_step{step.team, step.universe, past, step.scale_factor, step.log};
  Lightcone::Joined joined;
  std::optional<Stage<>> joining;
  if (cone) {
    step.timings.lap("catalogue");
    joining.emplace(started(cone->join(round, cone_step, catalogue, tracked.mergers, joined)));
  }
  next.identity = identity_of(round, next);
  if (cone) {
    joining->finish(round);
    step.timings.lap("light cone");
  }

  std::ranges::move(found.fields, std::back_inserter(catalogue.tables));

  auto &attributes = catalogue.attributes;
  if (next.following)
    attributes.push_back({"Header", "Norphans_Total", catalogue.total_rows("Orphan")});
  add_header(catalogue, step.universe, found.predicted_for.value_or(step.scale_factor));
  attributes.push_back({"Halofly", "FormatVersion", format_for(step.settings)});
  attributes.push_back({"Halofly", "Number", step.number});
  attributes.push_back({"Halofly", "PreviousNumber", previous.number});
  attributes.push_back({"Halofly", "PreviousTime", previous.scale_factor});
  attributes.push_back({"Halofly", "Identity", next.identity});
  attributes.push_back({"Halofly", "PreviousIdentity", previous.identity});
  if (found.predicted_for) attributes.push_back({"Halofly", "InputTime", step.scale_factor});
  attributes.push_back({"Halofly", "Method", step.settings.method});
  attributes.push_back({"Halofly", "Settings", step.settings.as_text()});
  attributes.push_back(
      {"Halofly", "ModelChecksum", method.model() ? method.model()->checksum() : ""});
  attributes.push_back({"Halofly", "InputCheck", step.log.verdict()});
  if (step.particles) {
    attributes.push_back({"Halofly", "Species", describe_species(*step.particles, step.universe)});
  }
  attributes.push_back({"Halofly", "Precision", precision_of(method)});
  std::ranges::move(found.attributes, std::back_inserter(attributes));
  step.timings.lap("catalogue");
  if (cone) {
    joined.after.catalogue = step.is_written ? step.number : -1;
    cone->write(cone_step, catalogue, joined, next.identity);
    next.sightings = std::move(joined.after);
    step.timings.lap("light cone");
  }
  return {std::move(catalogue), std::move(next)};
}

Catalogue assemble_fields(const Step &step, Found found) {
  Catalogue fields;
  fields.tables = std::move(found.fields);
  fields.attributes = {{"Halofly", "FieldsVersion", kFieldsFormat},
                       {"Halofly", "Number", step.number},
                       {"Halofly", "Settings", step.settings.as_text()}};
  std::ranges::move(found.attributes, std::back_inserter(fields.attributes));
  describe_box(fields, step.universe, step.scale_factor);
  return fields;
}

}  // namespace halofly
