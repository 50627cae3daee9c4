#include "spectral/clouds.hpp"

namespace halofly {
namespace {

// The units of the integer sums. Values are clamped, so that one cannot overflow a sum.
constexpr float kStepsPerParticle = 1 << 24;
constexpr float kStepsPerValue = 64, kLargestValue = 1e6;
// In (km/s)^2. In this unit a cluster's heat stays far below the largest value.
constexpr float kHeatUnit = 1024;
// The gradient reaches two cells past a cloud's two.
constexpr int kBelow = 2, kAbove = 3;

struct Cloud {
  std::array<int64_t, 3> cell;
  float weights[3][2];

  Cloud(const Position &position, int64_t side) {
    for (int axis = 0; axis < 3; ++axis) {
      const uint64_t coordinate = uint64_t(position[axis]) * side;
      cell[axis] = int64_t(coordinate >> 32);
      weights[axis][1] = float(uint32_t(coordinate)) * 0x1p-32f;
      weights[axis][0] = 1 - weights[axis][1];
    }
  }
};

int64_t plane_of(const Position &position, const Slabs &slabs) {
  return int64_t(uint64_t(position[0]) * slabs.side() >> 32);
}

template <class T>
std::vector<T> sent_with(Communicator &ranks, const Slabs &slabs,
                         const std::vector<Position> &positions, const std::vector<T> &items) {
  Parcels<T> outgoing;
  for (size_t p = 0; p < items.size(); ++p) {
    outgoing[slabs.owner(plane_of(positions[p], slabs))].push_back(items[p]);
  }
  return ranks.exchange_joined(std::move(outgoing));
}

// A field's own planes and those around them.
class GhostedField {
 public:
  // Collective.
  GhostedField(Communicator &ranks, const Slabs &slabs, const Field &field) {
    const auto for_planes_of = [&](int rank, auto visit) {
      const int64_t first = slabs.first_of(rank), end = slabs.first_of(rank + 1);
      for (int64_t x = first - kBelow; x < end + kAbove && first < end; ++x) {
        visit(wrap(x, slabs.side()));
      }
    };
    const auto is_own = [&](int64_t x) { return slabs.owner(x) == ranks.rank(); };
    const auto own_plane = [&](int64_t x) { return &field[slabs.index(x, 0, 0)]; };
    for (int r = 0; r < ranks.size(); ++r) {
      for_planes_of(r, [&](int64_t x) {
        if (r == ranks.rank() || !is_own(x)) return;
        ghosts_[r].insert(ghosts_[r].end(), own_plane(x), own_plane(x) + slabs.plane_cells());
      });
    }
    ghosts_ = ranks.exchange(std::move(ghosts_));
    std::map<int, int64_t> taken;
    for_planes_of(ranks.rank(), [&](int64_t x) {
      const int from = slabs.owner(x);
      planes_.push_back(is_own(x) ? own_plane(x)
                                  : &ghosts_[from][taken[from]++ * slabs.plane_cells()]);
    });
  }

  // The six planes that a cloud in this one of the rank's own reads.
  const float *const *around(int64_t plane) const { return &planes_[plane]; }

 private:
  Parcels<float> ghosts_;
  std::vector<const float *> planes_;
};

// The fourth-order difference at a cloud's two nodes along one axis, as weights for six nodes.
std::array<float, 6> difference_weights(const float (&weights)[2]) {
  const float low = weights[0] / 12, high = weights[1] / 12;
  return {low, high - 8 * low, -8 * high, 8 * low, 8 * high - low, -high};
}

std::array<float, 3> gradient_at(const Cloud &cloud, const float *const *planes, int64_t side) {
  int64_t rows[6], columns[6];
  for (int i = 0; i < 6; ++i) {
    rows[i] = wrap(cloud.cell[1] + i - kBelow, side) * side;
    columns[i] = wrap(cloud.cell[2] + i - kBelow, side);
  }
  const auto &[x, y, z] = cloud.weights;
  const auto dx = difference_weights(x), dy = difference_weights(y), dz = difference_weights(z);
  std::array<float, 3> gradient{};
  for (int a = 0; a < 2; ++a) {
    for (int b = 0; b < 2; ++b) {
      float sums[3] = {};
      for (int i = 0; i < 6; ++i) {
        sums[0] += dx[i] * planes[i][rows[kBelow + a] + columns[kBelow + b]];
        sums[1] += dy[i] * planes[kBelow + a][rows[i] + columns[kBelow + b]];
        sums[2] += dz[i] * planes[kBelow + a][rows[kBelow + b] + columns[i]];
      }
      gradient[0] += y[a] * z[b] * sums[0];
      gradient[1] += x[a] * z[b] * sums[1];
      gradient[2] += x[a] * y[b] * sums[2];
    }
  }
  return gradient;
}

float value_at(const Cloud &cloud, const float *const *planes, int64_t side) {
  float value = 0;
  for (int corner = 0; corner < 8; ++corner) {
    const int a = corner >> 2, b = corner >> 1 & 1, c = corner & 1;
    value +=
        cloud.weights[0][a] * cloud.weights[1][b] * cloud.weights[2][c] *
        planes[kBelow + a][wrap(cloud.cell[1] + b, side) * side + wrap(cloud.cell[2] + c, side)];
  }
  return value;
}

}  // namespace

Clouds::Clouds(Team team, const Slabs &slabs, std::vector<Position> positions,
               Lists<float> velocities)
    : team_(team),
      slabs_(slabs),
      positions_(std::move(positions)),
      values_(std::move(velocities)),
      total_(team.ranks.reduced<int64_t>(positions_.size(), Reduce::kSum)) {
  if (team.ranks.size() > 1) {
    for (auto &values : values_) values = sent_with(team.ranks, slabs, positions_, values);
    positions_ = sent_with(team.ranks, slabs, positions_, positions_);
  }
  sort_by_plane();
}

// A counting sort, in which each thread takes a share of the particles.
void Clouds::sort_by_plane() {
  const int64_t first = slabs_.first(), planes = slabs_.planes();
  const size_t count = positions_.size(), shares = team_.threads.size();
  Lists<size_t> next(shares, std::vector<size_t>(planes));
  const auto for_particles = [&](auto visit) {
    team_.threads.for_each(shares, [&](size_t share, int) {
      for (size_t p = count * share / shares, end = count * (share + 1) / shares; p < end; ++p)
        visit(p, next[share][plane_of(positions_[p], slabs_) - first]);
    });
  };
  for_particles([](size_t, size_t &in_plane) { ++in_plane; });
  starts_ = {0};
  for (int64_t plane = 0; plane < planes; ++plane) {
    size_t end = starts_.back();
    for (auto &of_share : next) end += std::exchange(of_share[plane], end);
    starts_.push_back(end);
  }
  std::vector<Position> positions(count);
  Lists<float> values(values_.size());
  for (auto &sorted : values) sorted.resize(count);
  for_particles([&](size_t p, size_t &place) {
    for (size_t v = 0; v < values.size(); ++v) values[v][place] = values_[v][p];
    positions[place++] = positions_[p];
  });
  positions_ = std::move(positions);
  values_ = std::move(values);
}

// `weigh(particle)` multiplies each of its eight weights.
template <class Weigh>
std::vector<int64_t> Clouds::deposit(Weigh weigh) const {
  const int64_t side = slabs_.side(), first = slabs_.first(), planes = slabs_.planes();
  std::vector<int64_t> cells(planes > 0 ? (planes + 1) * slabs_.plane_cells() : 0);
  for_planes([&](int64_t plane, size_t begin, size_t end) {
    for (size_t p = begin; p < end; ++p) {
      const Cloud cloud(positions_[p], side);
      const int64_t y = cloud.cell[1], z = cloud.cell[2];
      const int64_t rows[2] = {y, y + 1 == side ? 0 : y + 1}, above = z + 1 == side ? 0 : z + 1;
      const int64_t factor = weigh(p);
      for (int a = 0; a < 2; ++a) {
        for (int b = 0; b < 2; ++b) {
          const float steps = kStepsPerParticle * cloud.weights[0][a] * cloud.weights[1][b];
          int64_t *row = &cells[((plane + a) * side + rows[b]) * side];
          row[z] += factor * int64_t(steps * cloud.weights[2][0] + 0.5f);
          row[above] += factor * int64_t(steps * cloud.weights[2][1] + 0.5f);
        }
      }
    }
  });
  Parcels<int64_t> spilled;
  spilled[slabs_.owner((first + planes) % side)].assign(cells.begin() + slabs_.cells(),
                                                        cells.end());
  const auto arrived = team_.ranks.exchange_joined(std::move(spilled));
  for (size_t cell = 0; cell < arrived.size(); ++cell) cells[cell] += arrived[cell];
  return cells;
}

Field Clouds::density() const {
  const auto cells = deposit([](size_t) { return 1; });
  const float per_step = float(slabs_.all_cells() / double(total_) / kStepsPerParticle);
  Field density(slabs_.cells());
  slabs_.for_cells(team_.threads, [&](int64_t cell) { density[cell] = cells[cell] * per_step; });
  return density;
}

Field Clouds::mean_of(const std::vector<float> &values) const {
  const auto weights = deposit([](size_t) { return 1; });
  const auto sums = deposit([&](size_t p) {
    return std::llrint(std::clamp(values[p], -kLargestValue, kLargestValue) * kStepsPerValue);
  });
  Field mean(slabs_.cells());
  slabs_.for_cells(team_.threads, [&](int64_t cell) {
    if (weights[cell] > 0) mean[cell] = float(double(sums[cell]) / weights[cell] / kStepsPerValue);
  });
  return mean;
}

Field Clouds::mean_heat() const {
  Field heat = mean_of(values_[0]);
  for (float &value : heat) value *= kHeatUnit;
  return heat;
}

void Clouds::turn_velocities_to_heat() {
  const int64_t side = slabs_.side(), first = slabs_.first();
  std::vector<float> heat(positions_.size());
  for (const auto &along : values_) {
    const Field flow = mean_of(along);
    const GhostedField ghosted(team_.ranks, slabs_, flow);
    team_.threads.for_ranges(heat.size(), 4096, [&](int64_t begin, int64_t end, int) {
      for (int64_t p = begin; p < end; ++p) {
        const Cloud cloud(positions_[p], side);
        const float speed = along[p] - value_at(cloud, ghosted.around(cloud.cell[0] - first), side);
        heat[p] += speed * speed / kHeatUnit;
      }
    });
  }
  values_.resize(1);
  values_[0] = std::move(heat);
}

Clouds Clouds::moved(const Field &potential) const {
  const GhostedField ghosted(team_.ranks, slabs_, potential);
  const int64_t side = slabs_.side(), first = slabs_.first();
  const float ticks_per_cell = float(kTicksPerBox / side);
  std::vector<Position> positions = positions_;
  team_.threads.for_ranges(positions.size(), 4096, [&](int64_t begin, int64_t end, int) {
    for (Position &position : std::span(positions).subspan(begin, end - begin)) {
      const Cloud cloud(position, side);
      const auto gradient = gradient_at(cloud, ghosted.around(cloud.cell[0] - first), side);
      for (int axis = 0; axis < 3; ++axis) {
        position[axis] += uint32_t(std::llrint(gradient[axis] * ticks_per_cell));
      }
    }
  });
  return {team_, slabs_, std::move(positions), values_};
}

}  // namespace halofly
