#include "run/assembly.hpp"

#include "catalogue/gadget_layout.hpp"
#include "history/columns.hpp"
#include "history/spans.hpp"
#include "input/species.hpp"
#include "io/fields_file.hpp"
#include "measure/membership.hpp"
#include "methods/whole_objects.hpp"

namespace halofly {
namespace {

constexpr WholeCost kMemberListCost = {"a list of members", 70, 80, 0};

void check_ids(const Step &step, Matches::Flaw flaw) {
  Log &log = step.log;
  if (step.settings.follow && flaw == Matches::kMostRepeated) {
    throw Error(HALOFLY_ERROR_DATA, "most particle IDs are zero or repeated, so no halo can be ",
                "followed; pass unique IDs, or turn Follow off");
  }
  if (flaw == Matches::kSomeRepeated) {
    log.warn("ids", "some particle IDs are repeated; host haloes are unaffected, but their ",
             "tracks ignore those particles, and member lists are ambiguous");
  } else if (flaw == Matches::kMostRepeated) {
    log.warn("most ids", "most particle IDs are repeated or zero, so haloes are tracked by ",
             "position, and member lists are ambiguous");
  } else if (flaw == Matches::kNoTracers) {
    log.warn("tracers", "no collisionless member has an ID, so haloes are tracked by position");
  }
}

void check_losses(const Step &step, const Links &links, bool by_ids) {
  // Among fewer, most may drop under the least mass by chance.
  constexpr int64_t kLeastTracks = 30;
  if (links.previous_count < kLeastTracks || 2 * links.lost_count <= links.previous_count) return;
  step.log.warn("lost tracks", links.lost_count, " of ", links.previous_count,
                " haloes have no descendant at a = ", step.scale_factor,
                ", so their histories end; ",
                by_ids ? "their particles' IDs are in no halo now, so check that IDs keep their "
                         "meaning from step to step"
                       : "they are matched by position, so take shorter steps, or pass particles "
                         "with unique IDs");
}

bool has_ids(const Step &step, const Objects &objects) {
  return objects.is_measured && step.particles->has_ids();
}

// Collective. The links of this one step. `next` gets the tracks.
Links match(const Step &step, Kind kind, const Objects &objects, const Table &table,
            const History &past, History &next) {
  const CurrentHaloes present{kind,        objects.list,      table.first_row,
                              step.number, step.scale_factor, has_ids(step, objects)};
  const Matches matches = match_tracks(step.team, past, present, step.universe);
  check_ids(step, matches.flaw_of_ids);
  auto [links, tracks] =
      continue_tracks(step.team.ranks, past.track_sets[kind], present, matches, step.universe);
  if (kind == kHaloes) check_losses(step, links, matches.has_ids && past.track_sets[kind].has_ids);
  next.track_sets[kind] = std::move(tracks);
  return std::move(links);
}

// Collective. Adds `table` to the catalogue, with the objects' tracks, and then their members and
// links.
void add_objects(const Step &step, Kind kind, Objects &objects, Table table, Links links,
                 const History &past, History &next, Catalogue &catalogue) {
  Communicator &ranks = step.team.ranks;
  if (step.universe.zoom && objects.is_measured) add_contamination(table, objects.list.haloes);
  const size_t place = catalogue.tables.size();
  if (step.settings.member_ids) {
    if (has_ids(step, objects)) {
      // Following has gathered them already.
      if (!step.settings.follow) {
        WholeObjectCap(step, kMemberListCost, "turn MemberIds off").admit(lengths_of(objects.list));
        gather_members(step.team, objects.list);
      }
      catalogue.tables.push_back(member_table(prefix_of(kind), objects.list.members));
    } else {
      step.log.warn(
          "members",
          "MemberIds is set, but without particles and their IDs there are no members to list");
    }
  }
  if (past.span.steps > 0 || !step.is_written) {
    links = span_links(ranks, kind, past, links, next.span.links[kind]);
  }
  add_links(kind, std::move(links), table, catalogue);
  add_decoy_offsets(table);
  catalogue.tables.insert(catalogue.tables.begin() + place, std::move(table));
}

// Collective.
void add_subhaloes(const Step &step, Objects &subhaloes, std::optional<FollowedHistory> followed,
                   const History &past, History &next, Catalogue &catalogue) {
  Communicator &ranks = step.team.ranks;
  Table table = subhalo_table(subhaloes.list, *step.particles, step.universe, step.epoch());
  if (followed) add_history_columns(table, *followed, step.universe, step.scale_factor);
  Links links =
      followed ? std::move(followed->links) : match(step, kSubhaloes, subhaloes, table, past, next);
  add_objects(step, kSubhaloes, subhaloes, std::move(table), std::move(links), past, next,
              catalogue);
  if (!followed) return;
  catalogue.tables.push_back(orphan_table(ranks, *followed, step.universe));
  catalogue.attributes.push_back({"Header", "Norphans_Total", catalogue.total_rows("Orphan")});
  next.track_sets[kSubhaloes].next_track = followed->next_track;
  next.following = std::move(followed->next);
}

}  // namespace

std::string precision_of(const Method &method) {
  return method.model() ? method.model()->network().precision() : "float32";
}

std::pair<Catalogue, History> assemble_catalogue(const Step &step, const Method &method,
                                                 Found &found,
                                                 std::optional<FollowedHistory> followed,
                                                 const History &past) {
  Communicator &ranks = step.team.ranks;
  Catalogue catalogue;
  History next = past.with_tracks_ended();
  next.number = step.number;
  next.scale_factor = step.scale_factor;

  Table groups = group_table(found.haloes.list, step.universe);
  if (found.haloes.is_measured) {
    add_measured_columns(groups, found.haloes.list.haloes, *step.particles, step.epoch());
  }
  method.add_columns(step, found.haloes.list.haloes, groups);
  Links links = match(step, kHaloes, found.haloes, groups, past, next);
  add_objects(step, kHaloes, found.haloes, std::move(groups), std::move(links), past, next,
              catalogue);
  if (found.subhaloes)
    add_subhaloes(step, *found.subhaloes, std::move(followed), past, next, catalogue);

  const WrittenCatalogue previous = past.last_written();
  if (!step.is_written) {
    next.span.steps = past.span.steps + 1;
    next.span.start = previous;
  } else if (past.span.steps > 0) {
    end_span(ranks, next);
  }
  Round round(ranks);
  for (Table &table : catalogue.tables) table.count_rows(round);
  next.identity = identity_of(round, next);

  std::ranges::move(found.fields, std::back_inserter(catalogue.tables));

  add_header(catalogue, step.universe, found.predicted_for.value_or(step.scale_factor));
  auto &attributes = catalogue.attributes;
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
