#include "lightcone/paths.hpp"

#include <tsl/robin_map.h>

#include "history/links.hpp"
#include "parallel/lookup.hpp"
#include "support/key_values.hpp"

namespace halofly {
namespace {

// A track that has been gone while the scale factor grew by this factor never comes back.
constexpr double kLongestAbsence = 2.5;

Kind kind_of(const std::string &table) { return table == "Group" ? kHaloes : kSubhaloes; }

const Column *column_named(const Table &table, const std::string &name) {
  const auto column = std::ranges::find(table.columns, table.name + name, &Column::name);
  return column == table.columns.end() ? nullptr : &*column;
}

Vector vector_in(const Column *column, int64_t row) {
  if (!column) return {NAN, NAN, NAN};
  const uint64_t *words = &column->words[3 * row];
  return std::bit_cast<Vector>(std::array{words[0], words[1], words[2]});
}

// The copy in which `to` lies nearest to `from`.
Shift nearest_copy(const Vector &from, const Vector &to, const Vector &sides) {
  Shift copy;
  for (int axis = 0; axis < 3; ++axis)
    copy[axis] = std::llround((from[axis] - to[axis]) / sides[axis]);
  return copy;
}

Vector drifted(const Sighting &object, const Interval &interval, double sign) {
  Vector position = object.position;
  for (int axis = 0; axis < 3 && !std::isnan(object.velocity[axis]); ++axis)
    position[axis] += sign * interval.move_at(object.velocity[axis]);
  return position;
}

struct Place {
  int64_t first, width;
  halofly_type type;
};
std::vector<std::pair<std::string, Place>> places_in(const SightedTable &table) {
  std::vector<std::pair<std::string, Place>> places;
  const auto words = split_words(table.layout, " \n");
  for (int64_t w = 0, first = 0; w + 2 < std::ssize(words); w += 3) {
    const auto number = [&](int64_t at) { return int64_t(parse_number(words[at]).value_or(0)); };
    const Place place = {first, number(w + 2), halofly_type(number(w + 1))};
    if (place.width <= 0 || (first += place.width) > table.width) break;
    places.emplace_back(words[w], place);
  }
  return places;
}

}  // namespace

std::vector<const Column *> carried_columns(const Table &table) {
  std::vector<const Column *> columns;
  for (const Column &column : table.columns) {
    if (column.name != table.name + "OffsetType") columns.push_back(&column);
  }
  return columns;
}

Sightings sightings_of(const Catalogue &catalogue, const Mergers &mergers, double time) {
  Sightings sightings;
  for (const Table &table : catalogue.tables) {
    const Column *ids = column_named(table, "TrackID"), *position = column_named(table, "Pos");
    if (!ids || !position) continue;
    const Column *velocity = column_named(table, "Vel"), *mass = column_named(table, "Mass"),
                 *host = column_named(table, "GroupNr");
    SightedTable &sighted = sightings.tables.emplace_back();
    sighted.name = table.name;
    sighted.objects.resize(table.rows);
    for (int64_t row = 0; Sighting &object : sighted.objects) {
      object.id = int64_t(ids->words[row]), object.row = table.first_row + row, object.time = time;
      object.position = vector_in(position, row), object.velocity = vector_in(velocity, row);
      if (host) object.host_row = int64_t(host->words[row]);
      if (mass) {
        object.mass = std::bit_cast<double>(mass->words[row]);
        object.has_merged = mergers[kind_of(table.name)][row];
      }
      ++row;
    }
    const auto columns = carried_columns(table);
    for (const Column *column : columns) {
      sighted.layout += text(column->name, " ", int(column->type), " ", column->width, "\n");
      sighted.width += column->width;
    }
    sighted.words.resize(table.rows * sighted.width);
    for (int64_t row = 0, next = 0; row < table.rows; ++row) {
      for (const Column *column : columns) {
        for (int w = 0; w < column->width; ++w)
          sighted.words[next++] = column->words[row * column->width + w];
      }
    }
  }
  return sightings;
}

Stage<> send_home(Round &round, Sightings &sightings) {
  const Communicator &ranks = round.ranks();
  const size_t count = sightings.tables.size();
  std::vector<Parcels<Sighting>> objects(count);
  std::vector<Parcels<uint64_t>> words(count);
  std::array<Parcels<Trail>, 2> vanished;
  if (ranks.size() == 1) {
    co_await round;
    co_return {};
  }
  for (size_t t = 0; t < count; ++t) {
    SightedTable &table = sightings.tables[t];
    for (const Sighting &object : table.objects) {
      const int home = home_rank(object.id, ranks);
      objects[t][home].push_back(object);
      const auto own = End{&table, &object}.words();
      words[t][home].insert(words[t][home].end(), own.begin(), own.end());
    }
    table.objects = {}, table.words = {};
    round.exchange(objects[t]);
    round.exchange(words[t]);
  }
  for (const Kind kind : {kHaloes, kSubhaloes}) {
    for (const Trail &trail : sightings.vanished[kind])
      vanished[kind][home_rank(trail.id, ranks)].push_back(trail);
    round.exchange(vanished[kind]);
  }
  co_await round;
  for (size_t t = 0; t < count; ++t) {
    sightings.tables[t].objects = joined(std::move(objects[t]));
    sightings.tables[t].words = joined(std::move(words[t]));
  }
  for (const Kind kind : {kHaloes, kSubhaloes})
    sightings.vanished[kind] = joined(std::move(vanished[kind]));
  co_return {};
}

void conform(Sightings &before, const Sightings &after) {
  std::erase_if(before.tables, [&](const SightedTable &table) {
    return std::ranges::count(after.tables, table.name, &SightedTable::name) == 0;
  });
  for (SightedTable &table : before.tables) {
    const SightedTable &wanted = *std::ranges::find(after.tables, table.name, &SightedTable::name);
    if (table.layout == wanted.layout && table.width == wanted.width) continue;
    const auto had = places_in(table);
    std::vector<uint64_t> words(table.objects.size() * wanted.width);
    for (const auto &[name, place] : places_in(wanted)) {
      const auto old =
          std::ranges::find_if(had, [&, &name = name, &place = place](const auto &one) {
            return one.first == name && one.second.width == place.width &&
                   one.second.type == place.type;
          });
      const uint64_t blank =
          place.type == HALOFLY_FLOAT64 ? std::bit_cast<uint64_t>(double(NAN)) : UINT64_MAX;
      for (size_t row = 0; row < table.objects.size(); ++row) {
        for (int64_t w = 0; w < place.width; ++w) {
          words[row * wanted.width + place.first + w] =
              old == had.end() ? blank : table.words[row * table.width + old->second.first + w];
        }
      }
    }
    table.layout = wanted.layout, table.width = wanted.width, table.words = std::move(words);
  }
}

// A subhalo and the orphan that it becomes are one track.
std::vector<WorldLine> join_tracks(const Sightings &before, Sightings &after, const Vector &sides,
                                   const Interval &interval, double time) {
  struct Known {
    const Trail *trail;
    End end;
  };
  std::vector<WorldLine> paths;
  for (const Kind kind : {kHaloes, kSubhaloes}) {
    tsl::robin_map<int64_t, Known> known;
    for (const Trail &trail : before.vanished[kind]) known[trail.id] = {&trail, {}};
    for (const SightedTable &table : before.tables) {
      if (kind_of(table.name) != kind) continue;
      for (const Sighting &object : table.objects) known[object.id] = {&object, {&table, &object}};
    }
    for (SightedTable &table : after.tables) {
      if (kind_of(table.name) != kind) continue;
      for (Sighting &now : table.objects) {
        WorldLine path{
            {},           {&table, &now}, drifted(now, interval, -1), now.position, {}, {},
            now.velocity, now.velocity};
        if (const auto entry = known.find(now.id); entry != known.end()) {
          const auto [trail, end] = entry->second;
          known.erase(entry);
          const Shift across = nearest_copy(trail->position, now.position, sides);
          for (int axis = 0; axis < 3; ++axis)
            now.winding[axis] = trail->winding[axis] + across[axis];
          path.winding = now.winding;
          if (end.object) {
            path.before = end, path.first = trail->position,
            path.first_velocity = end.object->velocity;
            path.across = across, path.winding = trail->winding;
          }
        }
        paths.push_back(path);
      }
    }
    for (const auto &[id, gone] : known) {
      if (time < kLongestAbsence * gone.trail->time) after.vanished[kind].push_back(*gone.trail);
      if (const Sighting *last = gone.end.object) {
        paths.push_back({gone.end,
                         {},
                         last->position,
                         drifted(*last, interval, 1),
                         {},
                         last->winding,
                         last->velocity,
                         last->velocity});
      }
    }
  }
  return paths;
}

Stage<> name_hosts(Round &round, Sightings &sightings, const Vector &sides) {
  std::vector<Entry<Trail>> hosts;
  std::vector<Sighting *> guests;
  std::vector<int64_t> rows;
  for (SightedTable &table : sightings.tables) {
    for (Sighting &object : table.objects) {
      if (kind_of(table.name) == kHaloes) {
        hosts.push_back({object.row, object});
      } else {
        guests.push_back(&object), rows.push_back(object.host_row);
      }
    }
  }
  const auto found = co_await look_up(round, std::move(hosts), std::move(rows));
  for (size_t g = 0; g < guests.size(); ++g) {
    if (!found[g]) continue;
    Sighting &guest = *guests[g];
    guest.host_id = found[g]->id;
    guest.to_host = nearest_copy(guest.position, found[g]->position, sides);
    for (int axis = 0; axis < 3; ++axis)
      guest.to_host[axis] += guest.winding[axis] - found[g]->winding[axis];
  }
  co_return {};
}

}  // namespace halofly
