// The C API for Python, which goes through the same calls as any host code.
#include "run/finder.hpp"

#include "bindings/module.hpp"

namespace halofly::bindings {
namespace {

void raise_on(halofly_status status) {
  if (status != HALOFLY_OK) throw Error(status, halofly_last_error());
}

halofly_frame frame_of(double scale_factor, std::array<double, 3> shift, int64_t number,
                       double expansion_rate) {
  return {
      sizeof(halofly_frame), scale_factor, {shift[0], shift[1], shift[2]}, number, expansion_rate};
}

class BoundFinder {
 public:
  BoundFinder(int32_t communicator, const py::object &given, const std::string &settings) {
    halofly_simulation simulation = simulation_of(given);
    simulation.settings = settings.c_str();
    simulation.log_context = this;
    simulation.log = [](int32_t level, const char *message, void *self) {
      static_cast<BoundFinder *>(self)->messages_.emplace_back(level, message);
    };
    raise_on(halofly_create(communicator, &simulation, nullptr, &handle_));
  }
  BoundFinder(const BoundFinder &) = delete;
  ~BoundFinder() { halofly_destroy(handle_); }

  // Returns each array's membership of haloes, and of subhaloes if there are any.
  auto step(double scale_factor, std::array<double, 3> shift, int64_t number, double expansion_rate,
            const py::object &given_mesh, const std::vector<py::object> &given_arrays) {
    const halofly_frame frame = frame_of(scale_factor, shift, number, expansion_rate);
    std::optional<halofly_mesh> mesh;
    if (!given_mesh.is_none()) mesh = mesh_of(given_mesh);
    std::vector<halofly_particles> arrays;
    std::vector<py::array_t<int64_t>> membership, of_subhaloes;
    Lists<halofly_named_field> fields;
    for (const py::object &given : given_arrays) {
      arrays.push_back(particles_of(given));
      arrays.back().named_fields = fields.emplace_back(named_fields_of(given)).data();
      arrays.back().named_field_count = std::ssize(fields.back());
      arrays.back().membership = membership.emplace_back(arrays.back().count).mutable_data();
      const Settings &settings = handle_->finder->settings();
      if (!settings.follow && !finding_method(settings).finds_subhaloes) continue;
      arrays.back().subhalo_membership =
          of_subhaloes.emplace_back(arrays.back().count).mutable_data();
    }
    {
      const py::gil_scoped_release unlocked;
      raise_on(halofly_step(handle_, &frame, mesh ? &*mesh : nullptr, arrays.data(),
                            int32_t(arrays.size())));
    }
    return std::pair(membership, of_subhaloes);
  }

  void paint(double scale_factor, std::array<double, 3> shift, int64_t number,
             double expansion_rate, const std::vector<py::object> &given_arrays) {
    const halofly_frame frame = frame_of(scale_factor, shift, number, expansion_rate);
    std::vector<halofly_particles> arrays;
    for (const py::object &given : given_arrays) arrays.push_back(particles_of(given));
    const py::gil_scoped_release unlocked;
    raise_on(halofly_paint(handle_, &frame, arrays.data(), int32_t(arrays.size())));
  }

  void checkpoint() { raise_on(halofly_checkpoint(handle_)); }

  template <class Stored>
  void continue_from(const Stored &stored) {
    handle_->ranks.together([&] { handle_->finder->continue_from(stored); });
  }

  py::object setting(const std::string &key) const {
    return decoded(handle_->finder->settings().as_typed(key));
  }

  bool wants_step(double scale_factor) {
    int32_t wanted = 0;
    raise_on(halofly_wants_step(handle_, scale_factor, &wanted));
    return wanted;
  }

  bool wants_field(double scale_factor, const std::string &name) const {
    int32_t wanted = 0;
    raise_on(halofly_wants_field(handle_, scale_factor, name.c_str(), &wanted));
    return wanted;
  }
  auto named_fields() const { return handle_->finder->named_fields(); }

  int64_t estimate_memory(int64_t mesh_size, int64_t own_particles) const {
    int64_t bytes = 0;
    raise_on(halofly_estimate_memory(handle_, mesh_size, own_particles, &bytes));
    return bytes;
  }

  // (name, first row, total rows, {column: (values, units)}) for each table.
  py::list tables(bool painted) const {
    py::list tables;
    for (const Table &table : result(painted).tables) {
      py::dict columns;
      for (const Column &column : table.columns) {
        py::array words = copy_to_numpy(column.words).reshape(column.shape(table.rows));
        columns[column.name.c_str()] =
            py::make_tuple(words.view(column.numpy_type()), column.units);
      }
      tables.append(py::make_tuple(table.name, table.first_row, table.total_rows, columns));
    }
    return tables;
  }

  py::dict attributes(bool painted) const {
    py::dict attributes;
    for (const auto &[group, name, value] : result(painted).attributes) {
      if (group != "Header" && (group != "Halofly" || name == "Columns")) continue;
      const auto *words = std::get_if<std::string>(&value);
      attributes[name.c_str()] = words ? decoded(*words) : py::cast(value);
    }
    return attributes;
  }

  auto path(bool painted) const { return result(painted).path; }
  auto timings() const { return handle_->finder->timings().stages(); }
  auto traffic() const {
    const Traffic &sent = handle_->ranks.traffic();
    return std::map<std::string, int64_t>{{"collectives", sent.rounds},
                                          {"messages", sent.messages},
                                          {"bytes", sent.bytes},
                                          {"cpu_nanoseconds", sent.cpu_nanoseconds}};
  }
  py::list take_messages() {
    py::list taken;
    for (const auto &[level, message] : std::exchange(messages_, {}))
      taken.append(py::make_tuple(level, decoded(message)));
    return taken;
  }

 private:
  const Catalogue &result(bool painted) const {
    return painted ? handle_->finder->fields().value() : handle_->finder->catalogue();
  }

  std::vector<std::pair<int32_t, std::string>> messages_;
  halofly_finder *handle_ = nullptr;
};

const ModulePart finder_part([](py::module_ &module) {
  py::class_<BoundFinder>(module, "Finder")
      .def(py::init<int32_t, const py::object &, const std::string &>())
      .def("step", &BoundFinder::step)
      .def("paint", &BoundFinder::paint)
      .def("checkpoint", &BoundFinder::checkpoint)
      .def("continue_from", &BoundFinder::continue_from<int64_t>)
      .def("continue_from_dump", &BoundFinder::continue_from<Path>)
      .def("setting", &BoundFinder::setting)
      .def("wants_step", &BoundFinder::wants_step)
      .def("wants_field", &BoundFinder::wants_field)
      .def("named_fields", &BoundFinder::named_fields)
      .def("estimate_memory", &BoundFinder::estimate_memory)
      .def("tables", &BoundFinder::tables)
      .def("attributes", &BoundFinder::attributes)
      .def("path", &BoundFinder::path)
      .def("timings", &BoundFinder::timings)
      .def("traffic", &BoundFinder::traffic)
      .def("take_messages", &BoundFinder::take_messages);
});

}  // namespace

}  // namespace halofly::bindings
