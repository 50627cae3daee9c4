#include "io/resume_state.hpp"

#include "io/cone_state.hpp"
#include "io/followed_state.hpp"
#include "io/record_tables.hpp"

namespace halofly {
namespace {

using namespace hdf5;

// The group that describes a history which is stored apart from its catalogue.
constexpr const char *kApart = "ResumeStep";

// All that every release stores of a track.
constexpr auto kFirstTrackFields = [](auto visit) {
  visit("TrackID", HALOFLY_FIELD(id));
  visit("Catalogue", HALOFLY_FIELD(catalogue));
  visit("Row", HALOFLY_FIELD(row));
  visit("Missed", HALOFLY_FIELD(missed));
  visit("Position", HALOFLY_FIELD(position));
  visit("Mass", HALOFLY_FIELD(mass));
  visit("CoreSize", HALOFLY_FIELD(core_size));
  visit("Core", HALOFLY_FIELD(core));
};

constexpr auto kLaterTrackFields = [](auto visit) {
  visit("Inside", HALOFLY_FIELD(inside));
  visit("LastSeen", HALOFLY_FIELD(last_seen));
};

constexpr auto kSampleFields = [](auto visit) {
  visit("SampleID", HALOFLY_FIELD(id));
  visit("SampleRow", HALOFLY_FIELD(row));
};

constexpr auto kLinkFields = [](auto visit) {
  visit("TrackID", HALOFLY_FIELD(track_id));
  visit("Catalogue", HALOFLY_FIELD(catalogue));
  visit("Row", HALOFLY_FIELD(row));
  visit("Mass", HALOFLY_FIELD(mass));
  visit("Carrier", HALOFLY_FIELD(descendant_track_id));
};

TableName table_of(Kind kind, const char *plural) { return {"Resume" + prefix_of(kind), plural}; }
TableName span_table(Kind kind) { return {"Resume" + prefix_of(kind) + "Link", "s"}; }

void store_track_set(Communicator &ranks, const TrackSet &set, Kind kind, Catalogue &catalogue) {
  const TableName tracks = table_of(kind, "Tracks");
  const auto all_fields = [](auto visit) {
    kFirstTrackFields(visit);
    kLaterTrackFields(visit);
  };
  store_records(ranks, tracks, set.tracks, all_fields, catalogue);
  store_records(ranks, table_of(kind, "Samples"), set.samples, kSampleFields, catalogue);
  catalogue.attributes.push_back({tracks.whole(), "NextTrackID", set.next_track});
  catalogue.attributes.push_back({tracks.whole(), "HasIDs", int64_t(set.has_ids)});
  catalogue.attributes.push_back({tracks.whole(), "MayHoldGas", int64_t(set.may_hold_gas)});
}

TrackSet load_track_set(StoredOutput &stored, Kind kind, double scale_factor) {
  const hid_t file = stored.file;
  const TableName tracks = table_of(kind, "Tracks");
  const std::string group = tracks.whole();
  TrackSet set;
  set.next_track = read_count(file, group.c_str(), "NextTrackID");
  set.has_ids = read_number(file, group.c_str(), "HasIDs") != 0;
  load_records(stored, tracks, kFirstTrackFields, set.tracks);
  const bool is_first_release = !has_attribute(file, group.c_str(), "MayHoldGas");
  set.may_hold_gas = is_first_release || read_number(file, group.c_str(), "MayHoldGas") != 0;
  for (Track &track : set.tracks) {
    const bool is_sound = uint64_t(track.core_size) <= kCoreSize && track.id >= 0 &&
                          track.id < set.next_track && track.mass > 0;
    checked(is_sound ? 0 : -1);
    track.last_seen = scale_factor;
  }
  const auto present_fields = [&](auto visit) {
    kLaterTrackFields([&](const char *name, auto field) {
      if (stored.has(text(group, "/", tracks.stem, name))) visit(name, field);
    });
  };
  load_records(stored, tracks, present_fields, set.tracks);
  load_records(stored, table_of(kind, "Samples"), kSampleFields, set.samples);
  return set;
}

std::string next_track_attribute(Kind kind) { return text("Next", prefix_of(kind), "TrackID"); }

// The tracks of a catalogue's rows, which can be matched only by position.
TrackSet tracks_of_rows(StoredOutput &stored, Kind kind, const History &history) {
  struct Row {
    int64_t id;
    Vector position;
    double mass;
  };
  const auto fields = [](auto visit) {
    visit("TrackID", HALOFLY_FIELD(id));
    visit("Pos", HALOFLY_FIELD(position));
    visit("Mass", HALOFLY_FIELD(mass));
  };
  const hid_t file = stored.file;
  TrackSet set{
      read_count(file, "Halofly", next_track_attribute(kind).c_str()), false, false, {}, {}};
  const int64_t total =
      read_count(file, "Header", kind == kHaloes ? "Ngroups_Total" : "Nsubhalos_Total");
  if (total == 0) return set;
  std::vector<Row> rows;
  int64_t row =
      load_records(stored, {kind == kHaloes ? "Group" : "Subhalo", ""}, fields, rows, total);
  Vector sides;
  for (int axis = 0; axis < 3; ++axis) {
    const std::string own = text("BoxSize", "XYZ"[axis]);
    sides[axis] = read_number(file, "Header",
                              has_attribute(file, "Header", own.c_str()) ? own.c_str() : "BoxSize");
  }
  for (const auto &[id, at, mass] : rows) {
    checked(id >= 0 && id < set.next_track && mass >= 0 ? 0 : -1);
    const Position position = {to_ticks(at[0] / sides[0]), to_ticks(at[1] / sides[1]),
                               to_ticks(at[2] / sides[2])};
    set.tracks.push_back(
        {id, history.number, row++, 0, position, mass, 0, {}, -1, history.scale_factor});
  }
  return set;
}

void load_step_apart(StoredOutput &stored, History &history) {
  const hid_t file = stored.file;
  history.number = read_count(file, kApart, "Number");
  history.scale_factor = read_number(file, kApart, "Time");
  history.span.steps = read_count(file, kApart, "UnwrittenSteps");
  history.span.start = {read_count(file, kApart, "WrittenNumber", -1),
                        read_number(file, kApart, "WrittenTime"),
                        read_text(file, kApart, "WrittenIdentity")};
  for (const Kind kind : {kHaloes, kSubhaloes}) {
    load_records(stored, span_table(kind), kLinkFields, history.span.links[kind]);
  }
}

}  // namespace

void store_history(Communicator &ranks, const History &history, Catalogue &catalogue) {
  store_track_set(ranks, history.track_sets[kHaloes], kHaloes, catalogue);
  if (history.track_sets[kSubhaloes].next_track > 0) {
    store_track_set(ranks, history.track_sets[kSubhaloes], kSubhaloes, catalogue);
  }
  if (history.following) store_following(ranks, *history.following, catalogue);
  if (history.sightings) store_sightings(ranks, *history.sightings, catalogue);
}

void note_missing_history(const History &history, Catalogue &catalogue) {
  for (const Kind kind : {kHaloes, kSubhaloes}) {
    catalogue.attributes.push_back(
        {"Halofly", next_track_attribute(kind), history.track_sets[kind].next_track});
  }
}

void store_history_apart(Communicator &ranks, const History &history, Catalogue &file) {
  store_history(ranks, history, file);
  const WrittenCatalogue written = history.last_written();
  file.attributes.insert(file.attributes.end(), {{kApart, "Number", history.number},
                                                 {kApart, "Time", history.scale_factor},
                                                 {kApart, "UnwrittenSteps", history.span.steps},
                                                 {kApart, "WrittenNumber", written.number},
                                                 {kApart, "WrittenTime", written.scale_factor},
                                                 {kApart, "WrittenIdentity", written.identity}});
  for (const Kind kind : {kHaloes, kSubhaloes}) {
    store_records(ranks, span_table(kind), history.span.links[kind], kLinkFields, file);
  }
}

History load_history(Communicator &ranks, const Path &path) {
  History history;
  reading(SharedFiles(ranks, {path}).when_seen(0), [&](hid_t file) {
    StoredOutput stored(ranks, path, file);
    if (stored.has(kApart)) {
      load_step_apart(stored, history);
    } else {
      history.number = read_count(file, "Halofly", "Number");
      history.scale_factor = read_input_time(file);
    }
    history.is_from_columns = has_attribute(file, "Halofly", next_track_attribute(kHaloes).c_str());
    for (const Kind kind : {kHaloes, kSubhaloes}) {
      if (history.is_from_columns) {
        history.track_sets[kind] = tracks_of_rows(stored, kind, history);
        history.identity = read_text(file, "Halofly", "Identity");
      } else if (kind == kHaloes || stored.has(table_of(kind, "Tracks").whole())) {
        history.track_sets[kind] = load_track_set(stored, kind, history.scale_factor);
      }
    }
    history.following = load_following(stored, history.track_sets[kSubhaloes].next_track);
    history.sightings = load_sightings(stored);
  });
  Round round(ranks);
  if (!history.is_from_columns) history.identity = identity_of(round, history);
  return history;
}

}  // namespace halofly
