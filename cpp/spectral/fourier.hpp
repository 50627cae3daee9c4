// A distributed real FFT with one transposition, which gives the same bits on any ranks.
//
// 1. Each rank transforms its own x planes along y and z.
// 2. One exchange swaps x and y, so that each rank holds whole lines along x.
// 3. Each rank transforms those lines.
//
// The modes stay transposed, and the inverse takes the same steps backwards. Each call of the
// library gets one whole plane, so its round-off does not depend on who holds that plane.
#pragma once

#include "input/slabs.hpp"
#include "nn/plane_transforms.hpp"
#include "support/geometry.hpp"

namespace halofly {

// This rank's y planes, each [x][z], of which z has side / 2 + 1.
using Modes = std::vector<Mode>;

// A mode's wave vector.
struct Wave {
  std::array<int, 3> number;  // From -side / 2 to side / 2.
  Vector k;                   // In radians a cell.
  bool is_nyquist;            // On some axis, where a derivative has no sign.
};

// A function of |k|, tabulated for every mode. It removes the mean.
class RadialKernel {
 public:
  template <class Function>
  RadialKernel(int64_t side, Function of_k) : values_(3 * (side / 2) * (side / 2) + 1) {
    for (size_t square = 1; square < values_.size(); ++square) {
      const double value = of_k(2 * std::numbers::pi / side * std::sqrt(double(square)));
      values_[square] = std::fabs(value) < 1e-20 ? 0 : float(value);  // Subnormals are slow.
    }
  }
  float operator()(const Wave &wave) const {
    const auto [x, y, z] = wave.number;
    return values_[int64_t(x) * x + int64_t(y) * y + int64_t(z) * z];
  }

 private:
  std::vector<float> values_;
};

class Fourier {
 public:
  Fourier(Team team, const Slabs &slabs) : team_(team), slabs_(slabs) {}

  Team team() const { return team_; }
  const Slabs &slabs() const { return slabs_; }
  int64_t plane_modes() const { return slabs_.side() * (slabs_.side() / 2 + 1); }

  // Both collective. `forward` divides by the number of cells.
  Modes forward(const Field &field) const;
  Field inverse(Modes modes) const;

  // Collective. The field whose modes are these times `kernel(wave)`.
  template <class Kernel>
  Field filtered(Modes modes, Kernel kernel) const {
    for_modes([&](int64_t mode, const Wave &wave) { modes[mode] *= kernel(wave); });
    return inverse(std::move(modes));
  }

  // Calls `work(index, wave)` for each of this rank's modes.
  template <class Work>
  void for_modes(Work work) const {
    team_.threads.for_each(slabs_.planes(), [&](int64_t plane, int) { for_plane(plane, work); });
  }

  // Collective. Of `term(index, wave)` over all modes, with those that are not stored.
  template <class Term>
  double sum(Term term) const {
    return slabs_.sum_planes(team_, [&](int64_t plane) {
      double total = 0;
      for_plane(plane, [&](int64_t mode, const Wave &wave) {
        // A mode also stands for its conjugate, except in the planes z = 0 and z = side / 2.
        total += term(mode, wave) * (2 * wave.number[2] % slabs_.side() == 0 ? 1 : 2);
      });
      return total;
    });
  }

 private:
  template <class Work>
  void for_plane(int64_t plane, Work work) const {
    const int side = int(slabs_.side());
    const auto signed_number = [&](int64_t index) {
      return int(index - (2 * index > side) * side);
    };
    const double step = 2 * std::numbers::pi / side;
    const int y = signed_number(slabs_.first() + plane);
    int64_t mode = plane * plane_modes();
    for (int row = 0; row < side; ++row) {
      for (int x = signed_number(row), z = 0; z <= side / 2; ++z) {
        work(mode++, Wave{{x, y, z},
                          {step * x, step * y, step * z},
                          2 * x == side || 2 * y == side || 2 * z == side});
      }
    }
  }
  void transpose(Modes &modes) const;

  Team team_;
  Slabs slabs_;
};

}  // namespace halofly
