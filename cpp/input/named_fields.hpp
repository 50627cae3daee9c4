// The further fields that a host code passes by name, in our units.
#pragma once

#include <string>

#include "input/particle_view.hpp"

namespace halofly {

inline constexpr const char *kDensityUnit = "1e10 Msun/h / (Mpc/h)^3";

class NamedFields {
 public:
  // Of those with the `wanted` names, by whose places they are known from here on. The thermal
  // energy counts as one. It checks their descriptions, and is ready once the round has run.
  NamedFields(Round &round, std::span<const halofly_particles> arrays,
              std::vector<std::string> wanted, const Units &units, const Universe &universe,
              double scale_factor);
  NamedFields(const NamedFields &) = delete;

  const std::vector<std::string> &names() const { return names_; }
  // These two hold for all ranks.
  bool is_offered(int field, int type) const { return agreed_[field].types[type]; }
  std::string unit(int field) const;

  // Of the particles of one type with these ParticleView::index. It sets only the values of those
  // whose array has the field, and lists the places of the others.
  void read(int field, int type, std::span<const int64_t> indices, double *values,
            std::vector<uint32_t> &lacking) const;
  bool is_in_array(int field, size_t array) const;

 private:
  struct View {
    halofly_field values = HALOFLY_FIELD_INIT;
    double scale = 1;
  };
  struct Agreed {
    std::array<uint64_t, kParticleTypes> types{};
    std::array<uint64_t, 8> unit{};  // Its letters.
  };
  void add(int field, size_t array, const halofly_particles &particles, int type, View view,
           const std::string &unit);
  size_t place_of(int field, size_t array, int type) const {
    return (array * names_.size() + field) * kParticleTypes + type;
  }

  std::vector<std::string> names_;
  std::vector<int64_t> starts_ = {0};
  std::vector<View> views_;
  std::vector<Agreed> agreed_;
};

}  // namespace halofly
