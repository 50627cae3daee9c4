// Some particles of one type about an object, with their quantities, each worked out when it is
// first asked for.
#pragma once

#include "columns/definition.hpp"
#include "gather/neighbourhood.hpp"
#include "input/named_fields.hpp"
#include "profile/epoch.hpp"
#include "properties/halo.hpp"
#include "support/selection.hpp"

namespace halofly {

// What the particles' ranks know of an object.
struct Subject {
  Position position;  // In the host code's frame.
  double reach;       // In ticks.
  int64_t row;
  int32_t rank;
  Vector velocity;
  double mass, halfmass_radius;
  std::array<double, std::tuple_size_v<decltype(Halo::all_matter)>> radii;
};

// What a step's quantities are worked out from.
struct Physics {
  Physics(const ColumnSet &given_set, const NamedFields &given_fields,
          const Universe &given_universe, const Epoch &given_epoch);
  // In Gyr, since this scale factor.
  double time_since(double scale_factor) const;

  const ColumnSet &set;
  const NamedFields &fields;
  const Universe &universe;
  const Epoch epoch;
  // Places among the fields, or -1.
  int temperature, thermal_energy, electron_abundance, density, birth_scale_factor;

 private:
  std::vector<double> times_;  // Back from now, at even steps in ln a.
};

class ParticleCloud {
 public:
  ParticleCloud(const Physics &physics, int type);

  int type() const { return type_; }
  size_t size() const { return ids_.size(); }
  uint64_t id(size_t i) const { return ids_[i]; }
  std::span<const double> operator[](int quantity);

  void clear(const Subject &subject);
  // One that this rank holds, which must outlive the cloud's use.
  void add(const Neighbour &particle) {
    particles_.push_back(&particle), ids_.push_back(particle.id);
    indices_.push_back(particle.origin.index);
  }
  // One whose values have come from another rank. No other quantity can then be had.
  void add(uint64_t id, std::span<const int> quantities, std::span<const double> values);

 private:
  void work_out(int quantity, std::span<double> values);
  void work_out_of_gas(int quantity, std::span<double> values);
  void work_out_temperature(std::span<double> values);
  // Gives the places of those that lack it.
  const std::vector<uint32_t> &read(int field, std::span<double> values);
  void require(int field, std::span<double> values);

  const Physics &physics_;
  int type_;
  const Subject *subject_ = nullptr;
  std::vector<const Neighbour *> particles_;
  std::vector<uint64_t> ids_;
  std::vector<int64_t> indices_;
  std::vector<uint32_t> lacking_, unheated_;
  Scratch<double> energies_, electrons_;
  std::vector<Scratch<double>> values_;  // By quantity, and empty until it is worked out.
};

// The error for a field that particles of this type lack.
Error missing_field(const std::string &field, int type, const std::string &column = "");

}  // namespace halofly
