#include "run/assembly.hpp"

#include "catalogue/gadget_layout.hpp"
#include "io/fields_file.hpp"

namespace halofly {
namespace {

void warn_of_ids(Log &log, Matches::Flaw flaw) {
  if (flaw == Matches::kSomeRepeated) {
    log.warn("ids", "some particle IDs are repeated; haloes are unaffected, but tracks ignore ",
             "those particles, and member lists are ambiguous");
  } else if (flaw == Matches::kMostRepeated) {
    log.warn("most ids", "most particle IDs are zero or repeated, so haloes are tracked by ",
             "position, and member lists are ambiguous");
  } else if (flaw == Matches::kNoTracers) {
    log.warn("tracers", "no collisionless member has an ID, so haloes are tracked by position");
  }
}

// Adds `table` to the catalogue, with the objects' tracks, and then their members and links.
TrackSet add_objects(const Step &step, Kind kind, const Objects &objects, Table table,
                     const History &history, Catalogue &catalogue) {
  Communicator &ranks = step.team.ranks;
  const size_t place = catalogue.tables.size();
  const bool has_ids = objects.is_measured && step.particles->has_ids();
  if (step.settings.member_ids) {
    if (has_ids) {
      catalogue.tables.push_back(member_table(ranks, prefix_of(kind), objects.list.members));
    } else {
      step.log.warn(
          "members",
          "MemberIds is set, but without particles and their IDs there are no members to list");
    }
  }
  const TrackSet &past = history.track_sets[kind];
  const CurrentHaloes present{kind,        objects.list,      table.first_row,
                              step.number, step.scale_factor, has_ids};
  const Matches matches = match_tracks(step.team, history, present, step.universe);
  warn_of_ids(step.log, matches.flaw_of_ids);
  TrackSet next = continue_tracks(ranks, past, present, matches, step.universe, table, catalogue);
  add_decoy_offsets(table);
  catalogue.tables.insert(catalogue.tables.begin() + place, std::move(table));
  return next;
}

}  // namespace

std::string precision_of(const Method &method) {
  return method.model() ? method.model()->network().precision() : "float32";
}

std::pair<Catalogue, History> assemble_catalogue(const Step &step, const Method &method,
                                                 Found &found, const History &past) {
  Communicator &ranks = step.team.ranks;
  Catalogue catalogue;
  History next = past.with_tracks_ended();
  next.number = step.number;
  next.scale_factor = step.scale_factor;

  Table groups = group_table(ranks, found.haloes.list.haloes, step.universe);
  if (found.haloes.is_measured) {
    add_measured_columns(groups, found.haloes.list.haloes, *step.particles, step.epoch());
  }
  method.add_columns(step, found.haloes.list.haloes, groups);
  next.track_sets[kHaloes] =
      add_objects(step, kHaloes, found.haloes, std::move(groups), past, catalogue);
  if (const auto &subhaloes = found.subhaloes) {
    Table table = subhalo_table(ranks, subhaloes->list.haloes, *step.particles, step.universe);
    next.track_sets[kSubhaloes] =
        add_objects(step, kSubhaloes, *subhaloes, std::move(table), past, catalogue);
  }

  next.identity = identity_of(ranks, next);

  std::ranges::move(found.fields, std::back_inserter(catalogue.tables));

  add_header(catalogue, step.universe, found.predicted_for.value_or(step.scale_factor));
  auto &attributes = catalogue.attributes;
  attributes.push_back({"Halofly", "Number", step.number});
  attributes.push_back({"Halofly", "PreviousNumber", past.number});
  attributes.push_back({"Halofly", "PreviousTime", past.scale_factor});
  attributes.push_back({"Halofly", "Identity", next.identity});
  attributes.push_back({"Halofly", "PreviousIdentity", past.identity});
  if (found.predicted_for) attributes.push_back({"Halofly", "InputTime", step.scale_factor});
  attributes.push_back({"Halofly", "Method", step.settings.method});
  attributes.push_back({"Halofly", "Settings", step.settings.as_text()});
  attributes.push_back(
      {"Halofly", "ModelChecksum", method.model() ? method.model()->checksum() : ""});
  attributes.push_back({"Halofly", "Precision", precision_of(method)});
  std::ranges::move(found.attributes, std::back_inserter(attributes));
  step.timings.lap("catalogue");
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
