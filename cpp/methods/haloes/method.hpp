// The default method: candidates from the mesh, measured by their particles if there are any.
#pragma once

#include "methods/haloes/mesh_finder.hpp"
#include "methods/method.hpp"

namespace halofly {

class HaloesMethod final : public Method {
 public:
  // Collective.
  HaloesMethod(Communicator &ranks, const Settings &settings);
  // Collective. As the first stage of a method that looks inside host haloes, with HostModel.
  static HaloesMethod for_host_haloes(Communicator &ranks, const Settings &settings);

  Found run(const Step &step) const override;
  double memory(const StepSize &size) const override;
  void check_size(const Step &step) const override;
  void add_columns(const Step &step, const std::vector<Halo> &haloes, Table &table) const override;
  const Model *model() const override { return &mesh_finder_.network().model(); }

  const MeshFinder &mesh_finder() const { return mesh_finder_; }

 private:
  HaloesMethod(Communicator &ranks, const ModelRequest &request) : mesh_finder_(ranks, request) {}

  MeshFinder mesh_finder_;
};

// The header's record of the mesh on which the haloes were found.
std::vector<Attribute> mesh_attributes(const Step &step);

}  // namespace halofly
