// NumPy arrays as the C API's views, and vectors as NumPy arrays.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
#include <pybind11/stl/filesystem.h>

#include "halofly.h"
#include "support/error.hpp"

namespace halofly::bindings {

namespace py = pybind11;

template <class T>
using Packed = py::array_t<T, py::array::c_style | py::array::forcecast>;

// 0, which the core refuses on every rank together, for a type that the C API lacks.
inline int32_t type_of(const py::array &array) {
  const std::pair<py::dtype, halofly_type> known[] = {
      {py::dtype::of<float>(), HALOFLY_FLOAT32}, {py::dtype::of<double>(), HALOFLY_FLOAT64},
      {py::dtype::of<int8_t>(), HALOFLY_INT8},   {py::dtype::of<uint8_t>(), HALOFLY_UINT8},
      {py::dtype::of<int32_t>(), HALOFLY_INT32}, {py::dtype::of<uint32_t>(), HALOFLY_UINT32},
      {py::dtype::of<int64_t>(), HALOFLY_INT64}, {py::dtype::of<uint64_t>(), HALOFLY_UINT64},
      {py::dtype::of<bool>(), HALOFLY_UINT8}};
  for (const auto &[dtype, type] : known) {
    if (array.dtype().equal(dtype)) return type;
  }
  return 0;
}

template <class T>
py::array_t<T> copy_to_numpy(const std::vector<T> &values, py::ssize_t width = 0) {
  if (width == 0) return py::array_t<T>(values.size(), values.data());
  return py::array_t<T>({py::ssize_t(values.size()) / width, width}, values.data());
}

// Text that quotes what users typed, which need not be UTF-8.
inline py::object decoded(const std::string &bytes) {
  return py::bytes(bytes).attr("decode")("utf-8", "replace");
}

// From the package's Simulation, Mesh and Particles, which have checked the shapes and own the
// memory.
halofly_simulation simulation_of(const py::object &given);
halofly_mesh mesh_of(const py::object &mesh);
halofly_particles particles_of(const py::object &particles);
// Likewise.
std::vector<halofly_named_field> named_fields_of(const py::object &particles);

}  // namespace halofly::bindings
