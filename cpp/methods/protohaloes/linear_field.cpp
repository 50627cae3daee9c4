#include "methods/protohaloes/linear_field.hpp"

namespace halofly {
namespace {

// Initial conditions have a contrast of about 0.2 on the lattice, and no curl.
constexpr double kLargestContrast = 0.6, kLargestCurlShare = 0.25;
// Before this time, curl is the mark of a glass and not of collapse.
constexpr double kEarly = 0.1;
constexpr double kLargestSkewness = 1.5;

RadialKernel gaussian(const Fourier &fourier, double radius) {
  return {fourier.slabs().side(), [&](double k) { return std::exp(-k * k * radius * radius / 2); }};
}

// The traceless tidal tensor's five parts in an orthonormal basis, one after another: those of xy,
// yz, zx, xx - yy and zz.
template <class Visit>
void for_tidal_parts(const Fourier &fourier, const Modes &delta, double radius, Visit visit) {
  const RadialKernel window = gaussian(fourier, radius);
  const auto add = [&](auto harmonic) {
    visit(fourier.filtered(delta, [&](const Wave &wave) {
      const double k2 = squared(wave.k);
      return k2 == 0 || wave.is_nyquist ? 0.0f : float(harmonic(wave.k) / k2 * window(wave));
    }));
  };
  using std::numbers::sqrt2, std::numbers::sqrt3;
  for (int axis = 0; axis < 3; ++axis)
    add([=](const Vector &k) { return sqrt2 * k[axis] * k[(axis + 1) % 3]; });
  add([](const Vector &k) { return (k[0] * k[0] - k[1] * k[1]) / sqrt2; });
  add([](const Vector &k) { return (3 * k[2] * k[2] - squared(k)) / (sqrt2 * sqrt3); });
}

void add_square(const Fourier &fourier, const Field &part, Field &total) {
  fourier.slabs().for_cells(fourier.team().threads,
                            [&](int64_t cell) { total[cell] += part[cell] * part[cell]; });
}

// The sum of the squares of the traceless tidal tensor's entries.
Field shear_squared(const Fourier &fourier, const Modes &delta, double radius) {
  Field total(fourier.slabs().cells());
  for_tidal_parts(fourier, delta, radius, [&](Field part) { add_square(fourier, part, total); });
  return total;
}

Field cells_in_slabs(Communicator &ranks, const Slabs &slabs, const MeshView &mesh) {
  struct Placed {
    Cell cell;
    float value;
  };
  Parcels<Placed> outgoing;
  const std::vector<double> values = mesh.raw_cells(mesh.described().data);
  auto value = values.begin();
  for (int64_t line = 0; line < mesh.line_count(); ++line) {
    Cell cell = mesh.line(line).first;
    for (int64_t i = 0; i < mesh.line_length(); ++i, ++cell[mesh.line_axis()]) {
      if (!std::isfinite(float(*value))) {
        throw Error(HALOFLY_ERROR_DATA, "the mesh holds ", *value, " in cell (", cell[0], ", ",
                    cell[1], ", ", cell[2], "); check the type and the strides");
      }
      outgoing[slabs.owner(cell[0])].push_back({cell, float(*value++)});
    }
  }
  Field field(slabs.cells());
  for (const auto &[cell, own] : ranks.exchange_joined(std::move(outgoing))) {
    field[slabs.index(cell[0], cell[1], cell[2])] = own;
  }
  return field;
}

}  // namespace

Modes linear_modes(const Fourier &fourier, const Lattice &lattice, double scale_factor) {
  Modes delta(fourier.slabs().planes() * fourier.plane_modes());
  double gradient_power = 0;
  for (int axis = 0; axis < 3; ++axis) {
    const Modes along = fourier.forward(lattice.displacement[axis]);
    fourier.for_modes([&](int64_t mode, const Wave &wave) {
      if (!wave.is_nyquist) delta[mode] -= Mode(0, float(wave.k[axis])) * along[mode];
    });
    gradient_power += fourier.sum([&](int64_t mode, const Wave &wave) {
      return wave.is_nyquist ? 0 : squared(wave.k) * norm(along[mode]);
    });
  }
  const double variance =
      fourier.sum([&](int64_t mode, const Wave &) { return norm(delta[mode]); });
  // Rounding alone gives a lattice that has hardly moved some curl.
  const bool has_curl = gradient_power - variance > kLargestCurlShare * gradient_power + 1e-6;
  const bool is_strong = variance > kLargestContrast * kLargestContrast;
  if (has_curl && (scale_factor < kEarly || !is_strong)) {
    throw Error(HALOFLY_ERROR_DATA, "the particles' offsets from a lattice are not a potential ",
                "flow, so the initial conditions seem to be a glass; start from a lattice, or ",
                "pass the linear field as a mesh");
  }
  if (is_strong) {
    throw Error(HALOFLY_ERROR_DATA,
                "this is an evolved snapshot, not initial conditions: at a = ", scale_factor,
                " its displacements give a density contrast of ", std::sqrt(variance),
                ", and linear ones stay under ", kLargestContrast,
                "; pass the initial conditions, or use another method");
  }
  return delta;
}

Modes linear_modes(const Fourier &fourier, const MeshView &mesh) {
  const Team team = fourier.team();
  const Slabs &slabs = fourier.slabs();
  Field delta = cells_in_slabs(team.ranks, slabs, mesh);
  const double mean = slabs.mean(team, [&](int64_t cell) { return delta[cell]; });
  const auto moment = [&](int power) {
    return slabs.mean(team, [&](int64_t cell) { return std::pow(delta[cell] - mean, power); });
  };
  const double spread = std::sqrt(moment(2)), third = moment(3);
  if (mesh.is_delta() ? std::fabs(mean) > 0.01 * (1 + spread) : !(mean > 0.01 * spread)) {
    throw Error(HALOFLY_ERROR_DATA, "the mesh has mean ", mean, ", so it is no ",
                mesh.is_delta() ? "density contrast" : "density",
                "; say in its content which of the two it holds");
  }
  if (third > kLargestSkewness * spread * spread * spread) {
    throw Error(HALOFLY_ERROR_DATA, "the mesh is an evolved density, not a linear field: its ",
                "skewness is ", third / (spread * spread * spread),
                "; pass the linear field, or use the default method");
  }
  const double scale = mesh.is_delta() ? 1 : 1 / mean;
  slabs.for_cells(team.threads,
                  [&](int64_t cell) { delta[cell] = float((delta[cell] - mean) * scale); });
  return fourier.forward(delta);
}

Field smoothed(const Fourier &fourier, const Modes &delta, double radius) {
  return fourier.filtered(delta, gaussian(fourier, radius));
}

Field collapse_radius(const Fourier &fourier, const Modes &delta) {
  constexpr float kCollapse = 1.686f;
  const Slabs &slabs = fourier.slabs();
  Field found(slabs.cells()), inner(slabs.cells());
  float last = 0;
  for (const float radius : {1.8f, 2.7f, 4.0f, 6.0f, 9.0f, 13.5f, 20.0f, 30.0f}) {
    const RadialKernel top_hat(slabs.side(), [&](double k) {
      const double x = k * radius;
      return 3 * (std::sin(x) - x * std::cos(x)) / (x * x * x);
    });
    Field outer = fourier.filtered(delta, top_hat);
    slabs.for_cells(fourier.team().threads, [&](int64_t cell) {
      if (outer[cell] > kCollapse) {
        found[cell] = radius;
      } else if (inner[cell] > kCollapse) {
        found[cell] += (radius - last) * (inner[cell] - kCollapse) / (inner[cell] - outer[cell]);
      }
    });
    inner = std::move(outer);
    last = radius;
  }
  return found;
}

Tides tides(const Fourier &fourier, const Modes &delta, double radius) {
  std::vector<Field> parts;
  for_tidal_parts(fourier, delta, radius, [&](Field part) { parts.push_back(std::move(part)); });
  Tides found{Field(fourier.slabs().cells()), Field(fourier.slabs().cells())};
  for (const Field &part : parts) add_square(fourier, part, found.shear);
  fourier.slabs().for_cells(fourier.team().threads, [&](int64_t cell) {
    const auto entry = [&](int part) { return parts[part][cell] / std::numbers::sqrt2_v<float>; };
    const float xy = entry(0), yz = entry(1), zx = entry(2);
    const float zz = 2 * entry(4) / std::numbers::sqrt3_v<float>;
    const float xx = entry(3) - zz / 2, yy = -entry(3) - zz / 2;
    const float determinant =
        xx * yy * zz + 2 * xy * yz * zx - xx * yz * yz - yy * zx * zx - zz * xy * xy;
    found.prolateness[cell] = determinant / (found.shear[cell] + 1e-12f);
    found.shear[cell] = std::sqrt(found.shear[cell]);
  });
  return found;
}

Field steepness(const Fourier &fourier, const Modes &delta, double radius) {
  const RadialKernel window = gaussian(fourier, radius);
  Field total(fourier.slabs().cells());
  for (int axis = 0; axis < 3; ++axis) {
    const auto slope = [&](const Wave &wave) {
      return Mode(0, wave.is_nyquist ? 0 : float(wave.k[axis] * radius) * window(wave));
    };
    add_square(fourier, fourier.filtered(delta, slope), total);
  }
  for (float &value : total) value = std::sqrt(value);
  return total;
}

Field infall(const Fourier &fourier, Modes delta, double radius, int axis) {
  const RadialKernel window = gaussian(fourier, radius);
  fourier.for_modes([&](int64_t mode, const Wave &wave) { delta[mode] *= 1 - window(wave); });
  return displacement_by(fourier, std::move(delta), axis);
}

Modes second_order_source(const Fourier &fourier, const Modes &delta, double radius) {
  Field source = shear_squared(fourier, delta, radius);
  const Field density = smoothed(fourier, delta, radius);
  for (size_t cell = 0; cell < source.size(); ++cell) {
    source[cell] = density[cell] * density[cell] / 3 - source[cell] / 2;
  }
  return fourier.forward(source);
}

Field displacement_by(const Fourier &fourier, Modes source, int axis) {
  return fourier.filtered(std::move(source), [&](const Wave &wave) {
    const double k2 = squared(wave.k);
    return Mode(0, k2 == 0 || wave.is_nyquist ? 0 : float(wave.k[axis] / k2));
  });
}

}  // namespace halofly
