// Divides the matter about a disturbed halo among its components, after Behroozi et al. (2013).
//
// 1. The particles that are linked in space to the halo's centre are linked in phase space, in
//    units of their own spreads, so that 70% of them have a friend. The same is done in each group,
//    and so on down. Each deepest group founds a component.
// 2. On the way back up, components that differ only by noise merge, and the unlinked particles of
//    each level go to the one that is nearest in units of its size and dispersion.
// 3. Each component is a satellite of the nearest one that has a higher circular speed.
#pragma once

#include "profile/pair_linker.hpp"
#include "profile/profile.hpp"

namespace halofly {

// It keeps its memory from one halo to the next.
class Components {
 public:
  // Of a sorted profile, out to `reach`. They are numbered from the highest circular speed down.
  void divide(const Profile &profile, double reach);

  size_t size() const { return found_.size(); }
  double mass(size_t c) const { return found_[c].mass; }
  // The mean over its levels, of which the surest count most.
  Position centre(size_t c) const;
  // Removes the particles within `reach` that are not of this component or of its satellites.
  void remove_foreign(size_t c, Profile &profile, double reach);

 private:
  struct Spread;
  struct Component {
    float label;  // Its points carry it.
    PhasePoint
        core{};  // The mean place and velocity of the level that has the least error in each.
    std::array<float, 2> errors = {HUGE_VALF, HUGE_VALF};  // Of those two, squared.
    std::array<float, 3> bulk{};
    float mass = 0, speed_variance = 0;
    float squared_size = 0;  // How far its greatest circular speed goes in a dynamical time.
    std::array<double, 4> weighted_centres{};
    bool is_foreign = false;

    void add_level(const Spread &spread);
    float distance(const PhasePoint &point) const;
  };

  static Spread spread_of(std::span<const PhasePoint> points);
  void take_points(const Profile &profile, size_t end);
  void find_in(std::span<PhasePoint> points);
  void share_out(std::span<PhasePoint> points, size_t linked, size_t first);
  void sort_by_speed(std::span<const PhasePoint> points, size_t first);
  std::span<const PhasePoint> members_of(const Component &one, std::span<const PhasePoint> points);

  PairLinker linker_;
  std::vector<PhasePoint> points_, scratch_;
  std::vector<Component> found_;
  const Epoch *epoch_ = nullptr;
  Position origin_;
  float labels_ = 0, point_mass_ = 0;
};

}  // namespace halofly
