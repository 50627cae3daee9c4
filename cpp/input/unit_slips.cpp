#include "input/unit_slips.hpp"

#include <cstring>
#include <map>

#include "support/error.hpp"

namespace halofly {

std::string likely_slip(double factor, double tolerance, const Universe &universe, double a) {
  const std::pair<const char *, double> usual[] = {{"sqrt(a)", std::sqrt(a)},
                                                   {"a", a},
                                                   {"a^1.5", a * std::sqrt(a)},
                                                   {"a^2", a * a},
                                                   {"h", universe.hubble},
                                                   {"100", 100},
                                                   {"1000", 1000},
                                                   {"1000 h", 1000 * universe.hubble},
                                                   {"1000/h", 1000 / universe.hubble},
                                                   {"1e5", 1e5},
                                                   {"the box's side", universe.box_size}};
  std::multimap<double, std::string> by_miss;
  for (const auto &[name, value] : usual) {
    by_miss.emplace(std::fabs(std::log(factor / value)), name);
    by_miss.emplace(std::fabs(std::log(factor * value)),
                    std::strpbrk(name, " /") ? text("1/(", name, ")") : text("1/", name));
  }
  std::string names;
  for (const auto &[miss, name] : by_miss) {
    if (miss < tolerance) names += (names.empty() ? ", which is about " : " or ") + name;
  }
  return names;
}

}  // namespace halofly
