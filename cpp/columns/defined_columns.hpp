// Measures a set of columns on a step's objects, in three rounds: two take what must be known of
// each object to the ranks that hold its particles, and one brings back what they have made of
// those.
#pragma once

#include "catalogue/catalogue.hpp"
#include "columns/definition.hpp"
#include "input/named_fields.hpp"
#include "measure/halo_list.hpp"
#include "profile/epoch.hpp"

namespace halofly {

// Whether the step has the column. One that is switched off has no types.
inline bool is_due(const ColumnDefinition &column, bool is_written) {
  return column.types != 0 && (is_written || !column.is_only_written);
}

// Whether a column of the step may read this named field.
bool reads_field(const ColumnSet &set, const std::string &field, bool is_written);

// Refuses a set that needs what the particles lack, whether or not its columns are due.
void check_fields(const ColumnSet &set, const NamedFields &fields, const ParticleView &particles,
                  bool has_subhaloes);

struct ColumnInput {
  Team team;
  const ParticleView &particles;
  const NamedFields &fields;
  const Universe &universe;
  Epoch epoch;
  Position shift;
  bool is_written;
};

// Collective. For the host haloes and for the subhaloes, either of which may be null.
std::array<std::vector<Column>, 2> measure_columns(const ColumnSet &set, const ColumnInput &input,
                                                   std::array<const HaloList *, 2> lists);

// A line for each profile: its name, the spacing of its bins, their first and last edge, and the
// unit.
std::string describe_profiles(const ColumnSet &set);

}  // namespace halofly
