// The fine network's input, for training.
#include <cstring>
#include "bindings/stage_support.hpp"
#include "methods/substructure/fine_wiring.hpp"

namespace halofly::bindings {
namespace {

// The fine network's input for groups, each with a Tracer's first seven values in each row. Also
// gives each group's active centroids, and for each of its tracers the output row, or 0.
py::tuple wire_groups(const std::vector<Packed<float>> &groups, float mass_floor) {
  FineWiring wiring;
  py::list centroids, rows;
  int32_t next_row = 1;
  for (const auto &group : groups) {
    const auto values = group.unchecked<2>();
    if (values.shape(1) != 7) throw Error(HALOFLY_ERROR_ARGUMENT, "a tracer has 7 values");
    std::vector<Tracer> tracers(values.shape(0));
    for (size_t t = 0; t < tracers.size(); ++t) {
      std::memcpy(&tracers[t], values.data(t, 0), 7 * sizeof(float));
      tracers[t].source = int32_t(t);
    }
    const Octree tree(std::move(tracers), kFineLevels + 1);
    std::vector<float> places;
    std::vector<int32_t> row_of(values.shape(0));
    for (const FineCell &cell : wiring.add(tree, mass_floor)) {
      places.insert(places.end(), cell.centroid.begin(), cell.centroid.end());
      const Octree::Site &site = tree.sites(0)[cell.site];
      for (int32_t t = site.first; t < site.end; ++t) row_of[tree.tracers()[t].source] = next_row;
      ++next_row;
    }
    centroids.append(copy_to_numpy(places, 3));
    rows.append(copy_to_numpy(row_of));
  }
  const NetworkInput input = std::move(wiring).finish();
  return py::make_tuple(copy_to_numpy(input.values, input.width), tables_of(input), centroids,
                        rows);
}

const ModulePart substructure_part([](py::module_ &module) {
  module.def("wire_groups", &wire_groups);
});

}  // namespace
}  // namespace halofly::bindings
