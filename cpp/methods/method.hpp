// The one interface of all methods. Each has a folder here, and a line in registry.cpp.
#pragma once

#include <memory>

#include "methods/footprint.hpp"
#include "methods/found.hpp"
#include "methods/model.hpp"

namespace halofly {

// A method with its models loaded. It lives as long as the finder, and a step does not change it.
class Method {
 public:
  virtual ~Method() = default;

  // Collective. The step holds what MethodInfo::needs asks for.
  virtual Found run(const Step &step) const = 0;

  // The most bytes that a step is expected to need on one rank.
  virtual double memory(const StepSize &size) const = 0;
  // Refuses a step that is too large, before anything is allocated.
  virtual void check_size(const Step &step) const;

  // Adds the method's own columns to the table of this rank's `haloes`.
  virtual void add_columns(const Step &, const std::vector<Halo> & /*haloes*/, Table &) const {}
  // The model that catalogues and dumps record, if there is one.
  virtual const Model *model() const { return nullptr; }
};

// What a step must hold, beyond a mesh or particles.
struct Needs {
  bool particles = false;
  bool velocities = false;
  int tracer_type = -1;  // Without particles of this type there is nothing to find.
};

// What is known of a method before it is loaded.
struct MethodInfo {
  std::string name;
  std::string summary;
  std::string model_kind = {};  // What a model file's metadata must give as its method.
  Needs needs = {};
  bool finds_subhaloes = false;
  bool takes_mesh_only = false;    // The setting MeshOnly means something to it.
  bool has_peaks_control = false;  // Likewise for Centres peaks.
  // Likewise for Follow. If it also finds subhaloes, they begin the history of a run.
  bool can_be_followed = false;
  // It also takes zooms, boxes that are no cubes, and meshes over a part of the box.
  bool takes_any_box = false;
  bool searches_mesh = false;  // Which must then be a deposit of the particles.
  // Collective.
  std::unique_ptr<Method> (*load)(Communicator &ranks, const Settings &settings);
};

// A MethodInfo::load for a method whose constructor does all that is needed.
template <class Concrete>
std::unique_ptr<Method> construct(Communicator &ranks, const Settings &settings) {
  return std::make_unique<Concrete>(ranks, settings);
}

}  // namespace halofly
