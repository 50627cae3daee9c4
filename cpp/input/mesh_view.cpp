#include "input/mesh_view.hpp"

#include <algorithm>

namespace halofly {
namespace {

// A density contrast has a mean of 0. This much is allowed for round-off in the host code.
constexpr double kLargestMeanContrast = 0.01;
// Fixed, so that the order of the sums does not depend on the number of threads.
constexpr int64_t kLinesPerTask = 512;

template <class... Parts>
Error bad_mesh(const Parts &...parts) {
  return Error(HALOFLY_ERROR_ARGUMENT, "halofly_mesh: ", parts...);
}

struct Sums {
  double plain = 0, absolute = 0;
};

template <class T>
HALOFLY_VECTORISED Sums sum_line(const T *values, int64_t count, int64_t stride, double add) {
  double plain = 0, absolute = 0;
  int64_t i = 0;
  if (stride == 1) {
    // Enough separate sums that no addition waits for the one before.
    constexpr int kLanes = 16;
    double plains[kLanes] = {}, absolutes[kLanes] = {};
    for (; i + kLanes <= count; i += kLanes) {
#pragma omp simd
      for (int lane = 0; lane < kLanes; ++lane) {
        plains[lane] += values[i + lane] + add;
        absolutes[lane] += std::fabs(values[i + lane] + add);
      }
    }
#pragma omp simd reduction(+ : plain, absolute)
    for (int lane = 0; lane < kLanes; ++lane) plain += plains[lane], absolute += absolutes[lane];
  }
  for (; i < count; ++i) {
    plain += values[i * stride] + add;
    absolute += std::fabs(values[i * stride] + add);
  }
  return {plain, absolute};
}

template <class T>
HALOFLY_VECTORISED void flag_above(const T *values, int count, int64_t stride, T threshold,
                                   uint8_t *__restrict flags) {
  if (stride == 1) {
#pragma omp simd
    for (int i = 0; i < count; ++i) flags[i] = values[i] > threshold;
  } else {
    for (int i = 0; i < count; ++i) flags[i] = values[i * stride] > threshold;
  }
}

// Cell (x, y, z) weighs the product of three of these, so a box's weight is cheap to sum.
uint64_t weight_of_run(int axis, int64_t first, int64_t count) {
  uint64_t sum = 0;
  for (int64_t i = first; i < first + count; ++i) sum += hash64(3 * i + axis) | 1;
  return sum;
}

}  // namespace

void MeshView::check_extent(const BoxShape &box) const {
  const int64_t *size = mesh_.size;
  const double described = mesh_.cell_size + mesh_.corner[0] + mesh_.corner[1] + mesh_.corner[2];
  if (!(mesh_.cell_size >= 0 && std::isfinite(described))) {
    throw bad_mesh("cell_size is ", mesh_.cell_size, "; give 0 for a mesh that covers the box, ",
                   "or else a length and a finite corner");
  }
  if (is_partial() && is_delta()) {
    throw bad_mesh("a mesh over a part of the box cannot be a contrast; give each cell's mass");
  }
  bool fits = shape().shortest() >= 4 && shape().longest() <= kLargestMesh;
  for (int axis = 0; axis < 3 && !is_partial(); ++axis) {
    // No whole number of cubic cells need fit along the longer sides.
    fits &= std::fabs(size[axis] - this->size() * box.sides[axis]) < 1;
  }
  if (fits) return;
  throw bad_mesh("size is ", size[0], " x ", size[1], " x ", size[2],
                 "; give the whole mesh, with ", "4 to ", kLargestMesh,
                 " cells a side and the shape of the box");
}

MeshView::MeshView(Round &round, const halofly_mesh &mesh, const BoxShape &box, const Units &units)
    : mesh_(mesh), units_(units) {
  const Communicator &ranks = round.ranks();
  check_extent(box);
  if (mesh.type != HALOFLY_FLOAT32 && mesh.type != HALOFLY_FLOAT64) {
    throw bad_mesh("type is ", mesh.type, "; use HALOFLY_FLOAT32 or HALOFLY_FLOAT64");
  }
  if (mesh.content != HALOFLY_MESH_DENSITY && mesh.content != HALOFLY_MESH_DELTA) {
    throw bad_mesh("content is ", mesh.content, "; use HALOFLY_MESH_DENSITY or _DELTA");
  }
  if (mesh.assignment < HALOFLY_NGP || mesh.assignment > HALOFLY_PCS) {
    throw bad_mesh("assignment is ", mesh.assignment, "; use HALOFLY_NGP, _CIC, _TSC or _PCS");
  }
  if (!(std::fabs(mesh.sample_offset) <= 1)) {
    throw bad_mesh("sample_offset is ", mesh.sample_offset, "; it is in cells, mostly 0 or 0.5");
  }
  if (mesh.layout == HALOFLY_MESH_REPLICATED) {
    std::fill_n(mesh_.start, 3, 0);
    std::ranges::copy(mesh_.size, mesh_.count);
  } else if (mesh.layout != HALOFLY_MESH_BOX && mesh.layout != HALOFLY_MESH_ROWS) {
    throw bad_mesh("layout is ", mesh.layout, "; use HALOFLY_MESH_BOX, _ROWS or _REPLICATED");
  }
  mesh.layout == HALOFLY_MESH_ROWS ? describe_rows() : describe_box();
  if (line_count_ > 0 && !mesh.data) throw bad_mesh("data is NULL, but the part is not empty");
  if (mesh.layout == HALOFLY_MESH_REPLICATED) {
    mesh_.first_row = line_count_ * ranks.rank() / ranks.size();
    line_count_ = line_count_ * (ranks.rank() + 1) / ranks.size() - mesh_.first_row;
  }
  const double shared[] = {double(mesh.size[0]),
                           double(mesh.size[1]),
                           double(mesh.size[2]),
                           mesh.cell_size,
                           mesh.corner[0],
                           mesh.corner[1],
                           mesh.corner[2],
                           double(mesh.content),
                           double(mesh.assignment),
                           mesh.sample_offset,
                           double(mesh.layout == HALOFLY_MESH_REPLICATED)};
  round.require_same(shared,
                     "halofly_mesh: the ranks differ in size, layout, content, assignment or "
                     "sample_offset; set these alike on all, empty ranks too");
  check_cover(round);
  check_momentum(round);
}

void MeshView::check_momentum(Round &round) {
  if (mesh_.velocity_scale == 0) mesh_.velocity_scale = 1;
  if (!std::isfinite(mesh_.velocity_scale)) {
    throw bad_mesh("velocity_scale is ", mesh_.velocity_scale, "; give a finite value");
  }
  const auto lacking = std::ranges::count(mesh_.momentum, nullptr);
  has_momentum_ = lacking < 3;
  round.any(has_momentum_);
  round.then([this, lacking] {
    if (!has_momentum_ || lacking == 0 || line_count_ == 0) return;
    throw bad_mesh("a momentum is NULL; give all three on every rank that has cells, or none");
  });
}

void MeshView::describe_box() {
  const int64_t *count = mesh_.count;
  int64_t *stride = mesh_.stride;
  mesh_.first_row = 0;
  if (std::ranges::count(mesh_.count, 0) > 0) return;
  for (int axis = 0; axis < 3; ++axis) {
    if (count[axis] < 0 || mesh_.start[axis] < 0 ||
        mesh_.start[axis] > mesh_.size[axis] - count[axis]) {
      throw bad_mesh("start ", mesh_.start[axis], " and count ", count[axis], " on axis ", axis,
                     " lie outside the size ", mesh_.size[axis], "; leave padding out of count");
    }
  }
  if (std::ranges::count(mesh_.stride, 0) == 3) {
    stride[0] = count[1] * count[2];
    stride[1] = count[2];
    stride[2] = 1;
  }
  for (int axis = 0; axis < 3; ++axis) {
    if (stride[axis] == 0 && count[axis] > 1) {
      throw bad_mesh("stride on axis ", axis, " is 0; give all three strides, or none");
    }
  }
  // Lines run along the axis with the shortest stride, so that memory is read in order.
  std::ranges::stable_sort(axes_, std::greater(), [&](int axis) {
    return count[axis] == 1 ? INT64_MAX : std::abs(stride[axis]);
  });
  line_count_ = count[axes_[0]] * count[axes_[1]];
  line_length_ = count[axes_[2]];
}

void MeshView::describe_rows() {
  if (mesh_.row_count == 0) return;
  const int64_t rows = mesh_.size[0] * mesh_.size[1], length = mesh_.size[2];
  if (mesh_.row_count < 0 || mesh_.first_row < 0 || mesh_.first_row > rows - mesh_.row_count) {
    throw bad_mesh("first_row ", mesh_.first_row, " and row_count ", mesh_.row_count,
                   " lie outside the mesh's ", rows, " rows");
  }
  if (mesh_.row_stride == 0) mesh_.row_stride = length;
  if (mesh_.row_stride < length) {
    throw bad_mesh("row_stride ", mesh_.row_stride, " is shorter than a row; count it in elements");
  }
  std::fill_n(mesh_.start, 3, 0);
  std::ranges::copy(mesh_.size, mesh_.count);
  mesh_.stride[2] = 1;
  line_count_ = mesh_.row_count;
  line_length_ = length;
}

MeshView::Line MeshView::line(int64_t index) const {
  const auto [slow, middle, fast] = axes_;
  const int64_t plane = (mesh_.first_row + index) / mesh_.count[middle];
  const int64_t row = (mesh_.first_row + index) % mesh_.count[middle];
  Line result;
  result.first[slow] = uint16_t(mesh_.start[slow] + plane);
  result.first[middle] = uint16_t(mesh_.start[middle] + row);
  result.first[fast] = uint16_t(mesh_.start[fast]);
  result.offset = mesh_.layout == HALOFLY_MESH_ROWS
                      ? index * mesh_.row_stride
                      : plane * mesh_.stride[slow] + row * mesh_.stride[middle];
  return result;
}

std::vector<double> MeshView::raw_cells(const void *data) const {
  std::vector<double> cells;
  cells.reserve(cell_count());
  for (int64_t index = 0; index < line_count_; ++index) {
    int64_t at = line(index).offset;
    for (int64_t i = 0; i < line_length_; ++i, at += mesh_.stride[line_axis()]) {
      cells.push_back(value_at(data, at));
    }
  }
  return cells;
}

std::optional<int64_t> MeshView::own_offset(const std::array<int64_t, 3> &cell) const {
  const auto [slow, middle, fast] = axes_;
  int64_t within[3];
  for (int axis = 0; axis < 3; ++axis) {
    within[axis] = cell[axis] - mesh_.start[axis];
    if (line_count_ == 0 || within[axis] < 0 || within[axis] >= mesh_.count[axis]) return {};
  }
  const int64_t index = within[slow] * mesh_.count[middle] + within[middle] - mesh_.first_row;
  if (index < 0 || index >= line_count_) return {};
  return line(index).offset + within[fast] * mesh_.stride[fast];
}

double MeshView::own_density(const std::array<int64_t, 3> &cell) const {
  const auto offset = own_offset(cell);
  return offset ? value_at(mesh_.data, *offset) + is_delta() : 0;
}

Vector MeshView::own_velocity(const std::array<int64_t, 3> &cell) const {
  const int64_t offset = own_offset(cell).value();
  const double scale =
      mesh_.velocity_scale * units_.velocity / (value_at(mesh_.data, offset) + is_delta());
  Vector velocity;
  for (int axis = 0; axis < 3; ++axis) {
    velocity[axis] = scale * value_at(mesh_.momentum[axis], offset);
    if (std::isfinite(velocity[axis])) continue;
    throw Error(HALOFLY_ERROR_DATA, "the momentum is not finite in cell (", cell[0], ", ", cell[1],
                ", ", cell[2], "); check its deposit, and that it has the mesh's type and strides");
  }
  return velocity;
}

// The cells' count and their sum of weights must both be those of the whole mesh.
void MeshView::check_cover(Round &round) {
  const auto [slow, middle, fast] = axes_;
  covered_[0] = uint64_t(cell_count());
  for (int64_t index = 0; index < line_count_; ++index) {
    const Cell first = line(index).first;
    covered_[1] += weight_of_run(slow, first[slow], 1) * weight_of_run(middle, first[middle], 1);
  }
  if (line_count_ > 0) covered_[1] *= weight_of_run(fast, mesh_.start[fast], line_length_);
  round.reduce(covered_, Reduce::kSum);
  round.then([this] {
    const uint64_t cells = shape().count();
    const uint64_t weight = weight_of_run(0, 0, mesh_.size[0]) *
                            weight_of_run(1, 0, mesh_.size[1]) * weight_of_run(2, 0, mesh_.size[2]);
    if (covered_[0] == cells && covered_[1] == weight) return;
    throw bad_mesh("the ranks' pieces ",
                   covered_[0] > cells   ? "overlap"
                   : covered_[0] < cells ? "leave a gap"
                                         : "overlap and leave a gap",
                   ": they hold ", covered_[0], " cells of ", cells,
                   "; check start and count, or use HALOFLY_MESH_REPLICATED for full copies");
  });
}

template <class T>
void MeshView::sum_cells(ThreadPool &threads) {
  std::vector<Sums> partial((line_count_ + kLinesPerTask - 1) / kLinesPerTask);
  threads.for_ranges(line_count_, kLinesPerTask, [&](int64_t first, int64_t end, int) {
    Sums sums;
    for (int64_t index = first; index < end; ++index) {
      const T *values = static_cast<const T *>(mesh_.data) + line(index).offset;
      const Sums of_line = sum_line(values, line_length_, mesh_.stride[axes_[2]], is_delta());
      sums.plain += of_line.plain;
      sums.absolute += of_line.absolute;
    }
    partial[first / kLinesPerTask] = sums;
  });
  for (const Sums &part : partial) {
    sums_[0] += part.plain;
    sums_[1] += part.absolute;
  }
}

void MeshView::weigh(Round &round, ThreadPool &threads) {
  mesh_.type == HALOFLY_FLOAT32 ? sum_cells<float>(threads) : sum_cells<double>(threads);
  round.reduce(sums_, Reduce::kSum);
}

std::string MeshView::flaw_of_sums() const {
  const auto [plain, absolute] = sums_;
  // Some deposits leave a few negative cells, so only a large share of them is no density.
  if (!(plain > 0 && absolute < 2 * plain)) {
    return text("the mesh sums to ", plain, " and its magnitudes to ", absolute,
                ", so it is no density; pass it before the FFT, or if it holds the density ",
                "contrast, say so in its content");
  }
  const double mean = plain / double(shape().count());
  if (is_delta() && std::fabs(mean - 1) > kLargestMeanContrast) {
    return text("the mesh has mean ", mean - 1, ", so it is no density ",
                "contrast; pass mass, density or 1 + delta as a density");
  }
  return {};
}

template <class T>
double MeshView::total(Team team) const {
  const int64_t stride = mesh_.stride[axes_[2]];
  if (!std::isfinite(sums_[1])) {
    for (int64_t index = 0; index < line_count_; ++index) {
      auto [cell, offset] = line(index);
      for (int64_t i = 0; i < line_length_; ++i, ++cell[axes_[2]]) {
        const T value = static_cast<const T *>(mesh_.data)[offset + i * stride];
        if (std::isfinite(value)) continue;
        throw Error(HALOFLY_ERROR_DATA, "the mesh holds ", std::isnan(value) ? "NaN" : "infinity",
                    " in cell (", cell[0], ", ", cell[1], ", ", cell[2],
                    "); check the deposit, the type and the strides");
      }
    }
    team.ranks.roll_call();  // A rank that found the cell has more to tell than the others.
  }
  if (!is_density()) throw Error(HALOFLY_ERROR_DATA, flaw_of_sums());
  return sum();
}

template <class T>
void MeshView::keep(Team team, double particle_count, double particle_mass, float floor,
                    TileFiller &tiles) const {
  const double sum = total<T>(team);
  const double scale = is_partial() ? units_.mass / particle_mass : particle_count / sum;
  // A zoom's region is a few times as dense as the mean at most, unless the unit is wrong.
  constexpr double kWidestFactor = 1000;
  if (const double ratio = sum * scale / particle_count;
      std::max(ratio, 1 / ratio) > kWidestFactor) {
    throw Error(HALOFLY_ERROR_DATA, "the mesh covers a part of the box with ", ratio, " times the ",
                "mean density; give each cell's mass, in the simulation's unit");
  }
  const double add = is_delta();
  // Rounded down, so that the same values pass it in the mesh's own precision.
  const double exact = floor / scale - add;
  const T threshold = T(exact) > exact ? std::nextafter(T(exact), T(-HUGE_VAL)) : T(exact);
  const int fast = axes_[2];
  const int64_t stride = mesh_.stride[fast], length = line_length_;
  team.threads.for_ranges(line_count_, kLinesPerTask, [&](int64_t first, int64_t end, int thread) {
    FlagList heavy;
    Scratch<TileFiller::HeavyCell> cells;
    for (int64_t index = first; index < end; ++index) {
      const auto [start, offset] = line(index);
      const T *values = static_cast<const T *>(mesh_.data) + offset;
      flag_above(values, int(length), stride, threshold, heavy.flags(int(length)));
      const auto places = heavy.places();
      cells.resize(cells.size() + places.size());
      auto next = cells.end() - places.size();
      for (const uint16_t i : places) {
        *next = {start, float((values[i * stride] + add) * scale)};
        next++->cell[fast] += i;
      }
    }
    tiles.add(thread, cells);
  });
}

void MeshView::keep_heavy_cells(Team team, double particle_count, double particle_mass, float floor,
                                TileFiller &tiles) const {
  mesh_.type == HALOFLY_FLOAT32 ? keep<float>(team, particle_count, particle_mass, floor, tiles)
                                : keep<double>(team, particle_count, particle_mass, floor, tiles);
}

}  // namespace halofly
