// What a track remembers of its own past, in a fixed size. Times are scale factors.
#pragma once

#include "measure/halo_list.hpp"

namespace halofly {

inline constexpr double kNever = -1;

struct Biography {
  double birth_time = kNever;
  double peak_mass = 0, peak_mass_time = kNever;
  double peak_vmax = 0, peak_vmax_time = kNever;
  double formation_time = kNever;  // When it first had half of its peak mass.
  // Of the latest infall. The mass and Vmax are those of the step before.
  double infall_time = kNever, infall_mass = 0, infall_vmax = 0;
  double first_infall_time = kNever;
  double last_major_merger_time = kNever;
  float infall_mass_ratio = 0;  // Of its peak mass to that of the central, at infall.
  int32_t is_inside = 0, has_been_inside = 0;
};

// Enough of a mass history to give the formation time and the accretion rate.
class Growth {
 public:
  // When the mass first reached each of the last levels, which are 2^(1/8) apart and so span a
  // factor of two.
  static constexpr int kLevelsPerDoubling = 8;
  // The logarithm of the halo's mass at the last nodes of a grid in ln a.
  static constexpr int kNodes = 12;
  static constexpr double kNodeSpacing = 0.05;

  // For an orphan that comes back to life, as if it had grown evenly and then stood still.
  static Growth resumed(const Biography &life, double scale_factor, double last_mass);

  // Records a step. `halo_mass` includes a central's satellites.
  void record(double scale_factor, const Halo &subhalo, double halo_mass, Biography &life);
  // d ln M / d ln a since `earlier`, or since the track's birth or the oldest node if later.
  double accretion_rate(double earlier, const Biography &life) const;

  // The last step's.
  double time = 0;
  float mass = 0, vmax = 0, log_halo_mass = 0;
  // Both are rings.
  std::array<float, kLevelsPerDoubling + 1> level_times{};
  std::array<float, kNodes> log_halo_masses{};

 private:
  void record_levels(double scale_factor, double new_mass, Biography &life);
  void record_nodes(double scale_factor, double new_log_mass);
};

// The scale factor one dynamical time before this one. That is the time 2 R / V in which matter
// crosses a halo of 200 times the mean density (Diemer 2017).
double dynamical_time_before(const Universe &universe, double scale_factor);

}  // namespace halofly
