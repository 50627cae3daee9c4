// Runs a TorchScript U-Net on tiles. No LibTorch type appears outside network.cpp.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "field/wiring.hpp"
#include "network/model_file.hpp"

namespace halofly {

// What the network says of one cell.
struct Marks {
  float fraction;               // Of the cell's mass that belongs to haloes.
  float heat;                   // The cell's share of a halo's centre, which sums to 1 a halo.
  std::array<float, 3> offset;  // To that centre, in cells.
  float log_mass;               // Of that halo, in particles.
};

// What the network is told of the simulation.
struct Conditions {
  double resolution;  // Cells per mean particle spacing.
  double scale_factor;
  bool mesh_gravity;  // No short-range force, so haloes are puffy.
};

class Network {
 public:
  // `precision` is "auto", "float32" or "bfloat16", and `device` is named as in PyTorch.
  Network(const ModelFile &file, const std::string &precision, const std::string &device);
  ~Network();

  const Metadata &metadata() const { return metadata_; }
  const std::string &precision() const { return precision_; }
  static bool cpu_has_bfloat16();
  static std::string torch_version();

  // 8 cells for each of the wiring's blocks. Runs on the calling thread alone, and may be called
  // from several at once.
  std::vector<Marks> run(const Wiring &wiring, const Conditions &conditions) const;

 private:
  struct Module;
  std::unique_ptr<Module> module_;
  Metadata metadata_;
  std::string precision_;
};

}  // namespace halofly
