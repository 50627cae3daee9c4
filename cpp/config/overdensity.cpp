#include "config/overdensity.hpp"

#include <algorithm>
#include <cctype>
#include <cmath>
#include <stdexcept>

#include "support/error.hpp"
#include "support/key_values.hpp"

namespace halofly {
namespace {

// Below this, a sphere takes in the halo's neighbours and may never close.
constexpr double kLeastFactor = 20, kMostFactor = 1e5;
constexpr Overdensity kAlwaysMeasured[] = {{200, false}, {200, true}, {500, true}};

}  // namespace

std::string Overdensity::name() const {
  return text(is_critical ? "Crit" : "Mean", int64_t(factor));
}

std::vector<Overdensity> parse_overdensities(const std::string &list) {
  std::vector<Overdensity> overdensities;
  for (const std::string &word : split_words(list, " \t,;")) {
    const int letter = std::tolower(static_cast<unsigned char>(word.back()));
    const double factor = parse_number(word.substr(0, word.size() - 1)).value_or(0);
    const Overdensity one{factor, letter == 'c'};
    // Rockstar writes b, for background, where others write m.
    const bool is_valid = (letter == 'c' || letter == 'm' || letter == 'b') &&
                          factor >= kLeastFactor && factor <= kMostFactor &&
                          factor == std::floor(factor);
    if (!std::ranges::count(kAlwaysMeasured, one) && !std::ranges::count(overdensities, one)) {
      overdensities.push_back(one);
    }
    if (is_valid && overdensities.size() <= kMostExtraOverdensities) continue;
    throw std::invalid_argument(text("up to ", kMostExtraOverdensities, " whole numbers from ",
                                     kLeastFactor, " to ", kMostFactor, ", each with c for the ",
                                     "critical density or m for the mean, such as 2500c, 180m"));
  }
  return overdensities;
}

}  // namespace halofly
