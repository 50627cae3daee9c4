// A halo's boundary as users name it: 200m or 500c, for multiples of the mean or critical density.
#pragma once

#include <string>
#include <vector>

namespace halofly {

inline constexpr size_t kMostExtraOverdensities = 8;

struct Overdensity {
  double factor;
  bool is_critical;

  // As in Gadget's columns, such as "Crit500".
  std::string name() const;
  bool operator==(const Overdensity &) const = default;
};

// Without repeats, or those that every catalogue has. If the list is no good,
// std::invalid_argument says what would be.
std::vector<Overdensity> parse_overdensities(const std::string &list);

}  // namespace halofly
