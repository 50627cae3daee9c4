// A dense field as a column, in which each row is an x plane.
#pragma once

#include <algorithm>

#include "catalogue/catalogue.hpp"
#include "input/slabs.hpp"

namespace halofly {

template <class Real>
void add_field(Table &table, const std::string &name, const std::string &units, const Slabs &slabs,
               const std::vector<Real> &field) {
  Column column{name, units, HALOFLY_FLOAT64, int(slabs.plane_cells()), {}, int(slabs.side())};
  column.words.resize(field.size());
  std::ranges::transform(field, column.words.begin(),
                         [](double value) { return std::bit_cast<uint64_t>(value); });
  table.columns.push_back(std::move(column));
}

// Collective. Its sums along each axis, times `scale`, as NAMEAlongX and so on. Their rows are
// divided as the planes are.
void add_projections(Team team, Table &table, const std::string &name, const std::string &units,
                     const Slabs &slabs, const std::vector<double> &field, double scale);

}  // namespace halofly
