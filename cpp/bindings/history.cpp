// The history in a stored catalogue, and the linking of catalogues that were made apart.
#include "bindings/stage_support.hpp"
#include "history/relinking.hpp"
#include "io/history_file.hpp"

namespace halofly::bindings {
namespace {

template <class T>
std::vector<T> vector_of(const py::handle &given) {
  const auto values = given.cast<Packed<T>>();
  return {values.data(), values.data() + values.size()};
}

History history_in(const Path &path) {
  Communicator ranks(HALOFLY_NO_MPI);
  History history = load_history(ranks, path);
  trace_followed(history);
  return history;
}

// Each of `given` has the members of StoredObjects, in order. Returns the history and the columns.
py::tuple relink_catalogue(const History &past, const Path &path,
                           const std::vector<py::tuple> &given) {
  std::vector<StoredObjects> objects;
  for (const py::tuple &one : given) {
    objects.push_back({vector_of<double>(one[0]), vector_of<int64_t>(one[1]),
                       vector_of<uint64_t>(one[2]), vector_of<int64_t>(one[3]),
                       vector_of<int64_t>(one[4]), vector_of<uint8_t>(one[5])});
  }
  History next;
  Catalogue links;
  as_team(HALOFLY_NO_MPI, 1, [&](Team team) {
    next = relink(team, load_universe(path), past, history_in(path), objects, links);
  });
  py::dict columns;
  for (const Table &table : links.tables) {
    for (const Column &column : table.columns) {
      columns[column.name.c_str()] = copy_to_numpy(column.words).view(column.numpy_type());
    }
  }
  return py::make_tuple(std::move(next), columns);
}

// For each kind of object, the tracks' IDs and rows, as the next catalogue's links list them.
py::list open_tracks(const History &history) {
  py::list kinds;
  for (const TrackSet &set : history.track_sets) {
    std::vector<int64_t> ids, rows;
    for (const Track &track : set.tracks) ids.push_back(track.id), rows.push_back(track.row);
    kinds.append(py::make_tuple(copy_to_numpy(ids), copy_to_numpy(rows)));
  }
  return kinds;
}

const ModulePart history_part([](py::module_ &module) {
  py::class_<History>(module, "History")
      .def_readonly("number", &History::number)
      .def_readonly("scale_factor", &History::scale_factor)
      .def_readonly("identity", &History::identity)
      .def("open_tracks", &open_tracks)
      .def("has_haloes_of", [](const History &history, const std::string &identity) {
        return have_same_haloes(history.identity, identity);
      });
  module.attr("UNKNOWN_DESCENDANT") = kUnknownDescendant;
  module.def("load_history", &history_in);
  module.def("relink", &relink_catalogue);
});

}  // namespace
}  // namespace halofly::bindings
