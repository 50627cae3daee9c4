// A rank's part of the host code's mesh, as lines of cells along its fastest axis.
#pragma once

#include <optional>

#include "halofly.h"
#include "input/particle_view.hpp"
#include "input/tiling.hpp"
#include "parallel/team.hpp"

namespace halofly {

class MeshView {
 public:
  struct Line {
    Cell first;
    int64_t offset;  // In elements.
  };

  // Checks the description. The round checks that the ranks' parts cover the mesh exactly once.
  MeshView(Round &round, const halofly_mesh &mesh, const BoxShape &box = {},
           const Units &units = {});
  MeshView(const MeshView &) = delete;

  // Sums the cells, which keep_heavy_cells needs.
  void weigh(Round &round, ThreadPool &threads);

  // These are of all ranks' cells, once that round has run. A contrast counts as 1 + delta.
  double sum() const { return forget_round_off(sums_[0]); }
  double negative_share() const { return (forget_round_off(sums_[1]) / sum() - 1) / 2; }
  // Whether the sums are those of a density, or of a contrast if it is said to be one.
  bool is_density() const { return flaw_of_sums().empty(); }
  // That of a cell on this rank, and else 0.
  double own_density(const std::array<int64_t, 3> &cell) const;
  // On any rank, once the first round has run.
  bool has_momentum() const { return has_momentum_; }
  // The peculiar velocity in km/s of a cell that has some density on this rank.
  Vector own_velocity(const std::array<int64_t, 3> &cell) const;

  MeshShape shape() const { return {mesh_.size[0], mesh_.size[1], mesh_.size[2]}; }
  int64_t size() const { return shape().shortest(); }
  // Whether it covers only a part of the box. Its corner and its cells' side are then in Mpc/h.
  bool is_partial() const { return mesh_.cell_size > 0; }
  double corner(int axis) const { return mesh_.corner[axis] * units_.length; }
  double cell_size() const { return mesh_.cell_size * units_.length; }
  const halofly_mesh &described() const { return mesh_; }
  int64_t cell_count() const { return line_count_ * line_length_; }
  int32_t assignment() const { return mesh_.assignment; }
  double sample_offset() const { return mesh_.sample_offset; }

  bool is_delta() const { return mesh_.content == HALOFLY_MESH_DELTA; }

  int64_t line_count() const { return line_count_; }
  int64_t line_length() const { return line_length_; }
  int line_axis() const { return axes_[2]; }
  Line line(int64_t index) const;
  // Of the density or of a momentum, line after line.
  std::vector<double> raw_cells(const void *data) const;

  // Collective. Passes on the cells above `floor`, in particles of which the mesh's volume would
  // hold `particle_count` at the mean density. A whole mesh is scaled to hold just that many.
  void keep_heavy_cells(Team team, double particle_count, double particle_mass, float floor,
                        TileFiller &tiles) const;

 private:
  std::string flaw_of_sums() const;
  void check_extent(const BoxShape &box) const;
  void describe_box();
  void describe_rows();
  void check_cover(Round &round);
  void check_momentum(Round &round);
  std::optional<int64_t> own_offset(const std::array<int64_t, 3> &cell) const;
  double value_at(const void *data, int64_t offset) const {
    return mesh_.type == HALOFLY_FLOAT32 ? static_cast<const float *>(data)[offset]
                                         : static_cast<const double *>(data)[offset];
  }
  template <class T>
  void sum_cells(ThreadPool &threads);
  template <class T>
  double total(Team team) const;
  template <class T>
  void keep(Team team, double particle_count, double particle_mass, float floor,
            TileFiller &tiles) const;

  halofly_mesh mesh_;
  Units units_;
  bool has_momentum_ = false;
  std::array<int, 3> axes_ = {0, 1, 2};  // From slowest to fastest.
  int64_t line_count_ = 0;
  int64_t line_length_ = 0;
  uint64_t covered_[2] = {};  // The cells' count, and their sum of pseudo-random weights.
  double sums_[2] = {};       // Of the cells, and of their magnitudes.
};

}  // namespace halofly
