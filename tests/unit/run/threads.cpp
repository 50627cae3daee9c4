// Whole steps of each method on several threads, which is where ThreadSanitizer looks for races.
#include "input/host_structs.hpp"
#include "run/finder.hpp"
#include "unit/harness.hpp"

namespace halofly::unit {
namespace {

constexpr int kSide = 36, kSites = kSide * kSide * kSide;
constexpr double kSpacing = 0.5, kBox = kSide * kSpacing;

struct Body {
  Vector position, velocity;
  int64_t id;
  int32_t type;
};

// A lattice in which the sites near eight centres have fallen into haloes with stars, or have only
// begun to. A part of each halo is a satellite, which falls in as time goes on.
std::vector<Body> toy_box(double scale_factor) {
  Random random(7);
  std::vector<Body> bodies;
  for (int site = 0; site < kSites; ++site) {
    const Vector start = {site / kSide / kSide * kSpacing, site / kSide % kSide * kSpacing,
                          site % kSide * kSpacing};
    Vector offset, way;
    for (int axis = 0; axis < 3; ++axis) {
      offset[axis] = nearest_image(start[axis], kBox / 2);
      way[axis] = random.uniform(-1, 1);
    }
    // The halo on the corner is large enough for threads to share it.
    const double reach =
        squared(offset) == squared({nearest_image(start[0], kBox), nearest_image(start[1], kBox),
                                    nearest_image(start[2], kBox)})
            ? 8
            : 2.2;
    const bool has_fallen = scale_factor > 0.5 && squared(offset) < reach * reach;
    const bool is_satellite = site % 7 == 0;
    const double size = reach * (is_satellite ? 0.03 : 0.12) * std::pow(random.uniform(), 1.5);
    Body body = {start, {}, site + 1, kDarkMatter};
    for (int axis = 0; axis < 3; ++axis) {
      body.position[axis] -= 0.04 * offset[axis] * std::exp(-squared(offset) / 8);
      if (!has_fallen) continue;
      body.position[axis] = start[axis] - offset[axis] + size * way[axis];
      body.velocity[axis] = reach * random.uniform(-30, 30);
    }
    if (has_fallen && is_satellite) body.position[0] += reach * (0.1 + 5 * (1 - scale_factor));
    bodies.push_back(body);
    if (has_fallen && site % 5 == 0) {
      bodies.push_back({body.position, body.velocity, kSites + site + 1, kStars});
    }
  }
  return bodies;
}

using Columns = std::vector<std::pair<std::string, std::vector<uint64_t>>>;

// Collective. This rank's part of the last step's result.
Columns run(std::string settings, int threads, const std::vector<double> &scale_factors) {
  settings += "\nThreads " + std::to_string(threads);
  halofly_simulation simulation = HALOFLY_SIMULATION_INIT;
  simulation.box_size = kBox;
  simulation.particle_count = kSites;
  simulation.omega_matter = 0.3, simulation.omega_lambda = 0.7, simulation.hubble = 0.7;
  simulation.settings = settings.c_str();
  simulation.log = [](int32_t, const char *, void *) {};
  Finder finder(team().ranks, read_simulation(&simulation), nullptr);
  const bool paints = settings.starts_with("PaintModel");
  for (const double scale_factor : scale_factors) {
    const auto own = own_share(toy_box(scale_factor));
    halofly_particles array = HALOFLY_PARTICLES_INIT;
    array.count = std::ssize(own);
    array.position = {&own[0].position, HALOFLY_FLOAT64, sizeof(Body), 0};
    array.velocity = {&own[0].velocity, HALOFLY_FLOAT64, sizeof(Body), 0};
    array.id = {&own[0].id, HALOFLY_INT64, sizeof(Body), 0};
    array.type = {&own[0].type, HALOFLY_INT32, sizeof(Body), 0};
    halofly_frame frame = HALOFLY_FRAME_INIT;
    frame.scale_factor = scale_factor;
    paints ? finder.paint(&frame, &array, 1) : finder.step(&frame, nullptr, &array, 1);
  }
  const Catalogue &result = paints ? *finder.fields() : finder.catalogue();
  CHECK(result.tables.at(0).total_rows >= 8);
  Columns columns;
  for (const Table &table : result.tables) {
    for (const Column &column : table.columns) columns.emplace_back(column.name, column.words);
  }
  return columns;
}

}  // namespace

TEST_CASE("no bit of a step depends on the number of threads") {
  const std::pair<std::string, std::vector<double>> runs[] = {
      {"MeshOnly yes\nAuditEvery 1", {0.99, 1}},
      {"Follow yes\nMemberIds yes\nAuditEvery 1", {0.96, 0.98, 1}},
      {"Method subhaloes", {0.99, 1}},
      {"Method galaxies", {1}},
      {"Method lattice", {1}},
      {"Method protohaloes", {0.04}},
      {"PaintModel stellar,ksz", {1}}};
  for (const auto &[settings, scale_factors] : runs) {
    INFO(std::string(settings));
    CHECK(run(settings, 4, scale_factors) == run(settings, 1, scale_factors));
  }
}

}  // namespace halofly::unit
