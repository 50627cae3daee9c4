#include "methods/haloes/mesh_network.hpp"

#include <optional>

#include "grouping/peaks.hpp"
#include "nn/batch.hpp"

namespace halofly {
namespace {

// Small tiles have twice the ghosts, so they are used only where a thread would have fewer than
// this.
constexpr int64_t kTilesPerWorker = 4;
// Halving them again pays only where most threads would be idle, as on a coarse level.
constexpr double kWorkersPerSmallTile = 3;

// A CPU does best with a tile that fits its cache, and a GPU with few and large calls.
size_t tiles_per_batch(const Settings &settings) {
  constexpr size_t kOnOtherDevices = 64;
  if (settings.tiles_per_batch > 0) return settings.tiles_per_batch;
  return settings.device == "cpu" ? 1 : kOnOtherDevices;
}

// In the order of cell_key, which spares the voxel FoF a sort.
std::vector<Voxel> own_voxels(const Wiring &wiring, std::span<const Marks> marks,
                              const MeshShape &mesh, float mask_floor, float vote_floor) {
  const auto &blocks = wiring.blocks;
  Scratch<Voxel> voxels(8 * blocks.size() + 1);
  size_t count = 0;
  const auto run_end = [&](size_t first, size_t end, int axis) {
    size_t last = first;
    while (last < end && blocks[last][axis] == blocks[first][axis]) ++last;
    return last;
  };
  const auto add_row = [&](size_t first, size_t end, int x, int y) {
    for (size_t block = first; block < end; ++block) {
      for (int z = 0; z < 2; ++z) {
        const int slot = 4 * x + 2 * y + z;
        const Marks &said = marks[8 * block + slot];
        const float mass = *wiring.cell(block, slot);
        const int at[3] = {blocks[block][0] + x, blocks[block][1] + y, blocks[block][2] + z};
        const bool marked = (said.fraction * mass > mask_floor) | (said.heat > vote_floor);
        voxels[count] = {{uint16_t(at[0]), uint16_t(at[1]), uint16_t(at[2])}, mass, said};
        count += marked & (at[0] < mesh[0]) & (at[1] < mesh[1]) & (at[2] < mesh[2]);
      }
    }
  };
  for (size_t plane = 0, plane_end; plane < blocks.size(); plane = plane_end) {
    plane_end = run_end(plane, blocks.size(), 0);
    for (int x = 0; x < 2; ++x) {
      for (size_t row = plane, row_end; row < plane_end; row = row_end) {
        row_end = run_end(row, plane_end, 1);
        for (int y = 0; y < 2; ++y) add_row(row, row_end, x, y);
      }
    }
  }
  return {voxels.begin(), voxels.begin() + count};
}

}  // namespace

Candidate MeshLevel::candidate_at(const Vector &cell, double mass, const Universe &universe) const {
  Candidate halo;
  for (int axis = 0; axis < 3; ++axis) {
    halo.position[axis] = to_ticks((cell[axis] + sample_offset) / shape[axis]);
  }
  halo.mass = mass * mass_unit * universe.particle_mass();
  halo.radius = sphere_radius(halo.mass, kHaloOverdensity * universe.mean_density());
  return halo;
}

MeshNetwork::MeshNetwork(Communicator &ranks, const ModelRequest &request)
    : model_(ranks, request) {
  const Metadata &metadata = model_.metadata();
  layers_ = parse_layers(metadata.word("layers"));
  cell_floor_ = metadata.number("cell_floor");
  floor_slope_ = metadata.number_or("floor_slope", 0);
  coarse_ratio_ = metadata.number_or("coarse_ratio", 0);
  cell_overdensity_ = metadata.number_or("cell_overdensity", 0);
  block_floor_ = metadata.number("block_floor");
  block_overdensity_ = metadata.number_or("block_overdensity", 0);
}

MeshLevel MeshNetwork::level(const Step &step, int64_t size, int assignment,
                             double sample_offset) const {
  const double real = double(size) / step.universe.particles_per_side();
  const double shown = std::max(real, model_.metadata().number("least_resolution"));
  const bool is_hosts = step.mesh && step.mesh->size() == size && !step.mesh->is_partial();
  const MeshShape shape = is_hosts ? step.mesh->shape() : MeshShape(size, step.universe.shape);
  if (shape.longest() > kLargestMesh) {
    throw Error(HALOFLY_ERROR_DATA, "the particles need a mesh of ", shape.longest(),
                " cells along ", "the box, and the limit is ", kLargestMesh,
                "; set a higher FineMass");
  }
  return {size, shape, assignment, sample_offset, std::pow(shown / real, 3), shown};
}

TileFiller MeshNetwork::filler(const Step &step, const MeshLevel &level) const {
  const int64_t workers = int64_t(step.team.ranks.size()) * step.team.threads.size();
  const auto is_worth_halving = [&](int side, double least_tiles) {
    // In a zoom, few tiles hold anything. All of them must still be counted in 32 bits.
    return Tiling(level.shape, side).count() * step.universe.zoom.box_share < least_tiles &&
           Tiling(level.shape, side / 2).count() <= UINT32_MAX;
  };
  int side = kTileSide;
  if (workers > 1 && model_.network().is_row_wise()) {
    if (is_worth_halving(side, kTilesPerWorker * workers)) side = kSmallTileSide;
    if (is_worth_halving(side, workers / kWorkersPerSmallTile)) side /= 2;
  }
  return {Tiling(level.shape, side), ghosts_for(layers_), step.team.threads.size()};
}

float MeshNetwork::cell_floor(const MeshLevel &level) const {
  const double ratio = level.resolution / kUsualResolution;
  const double share = std::pow(std::min(ratio, 1 / ratio), floor_slope_);
  return float(std::max(cell_floor_ * share, cell_overdensity_ * level.mean_cell_mass()));
}

MarkedTiles MeshNetwork::mark(const Step &step, const MeshLevel &level, TiledDensity &density,
                              const ProposalRules &rules, bool by_network) const {
  // Largest first, so that threads finish together.
  std::ranges::stable_sort(density.tiles, std::greater(), &Tile::size);
  const std::vector<double> conditions = {level.resolution, step.scale_factor,
                                          double(step.has_mesh_gravity()), double(level.assignment),
                                          step.universe.spacing() * std::cbrt(level.mass_unit)};
  const double mean_block_mass = 8 * level.mean_cell_mass();
  const double overdensity = std::max(block_overdensity_, level.least_overdensity);
  const double share = std::pow(std::min(level.resolution / kUsualResolution, 1.0), floor_slope_);
  const float block_floor =
      float(std::max(block_floor_ * share / level.resolution, overdensity * mean_block_mass));
  const float mask_floor = float(rules.mask_floor * std::max(mean_block_mass, 1.0));
  const PeakRules peak_rules = {float(level.halo_density()),
                                float(rules.least_peak / level.mass_unit),
                                std::nextafter(float(rules.least_heat), 1.0f)};

  ThreadPool &threads = step.team.threads;
  std::vector<TileVoxels> marked(density.tiles.size());
  std::vector<float> peaks(marked.size() + 1);
  std::vector<std::optional<WiringBuilder>> builders(threads.size());
  const auto wire = [&](size_t t, int thread) -> const Wiring & {
    if (!builders[thread]) builders[thread].emplace(layers_, density.tiling.side());
    const Tile tile = std::move(density.tiles[t]);
    marked[t].tile = tile.index;
    return builders[thread]->wire(density.tiling, tile, block_floor,
                                  float(coarse_ratio_ * block_floor));
  };
  const auto read_marks = [&](size_t t, const Wiring &wiring, std::span<Marks> marks) {
    peaks[t] = add_peak_votes(wiring, peak_rules, marks);
    marked[t].voxels = own_voxels(wiring, marks, level.shape, mask_floor, float(rules.vote_floor));
  };
  const auto run = [&](const NetworkInput &input, size_t blocks) {
    if (blocks == 0) return std::vector<Marks>();
    return model_.network().run<Marks>(input, conditions, 8, blocks);
  };
  const size_t batch = by_network ? tiles_per_batch(step.settings) : 1;
  threads.for_each(batch == 1 ? marked.size() : 0, [&](int64_t t, int thread) {
    const Wiring &wiring = wire(t, thread);
    auto marks =
        by_network ? run(wiring.input, wiring.blocks.size()) : mark_peaks(wiring, level.resolution);
    read_marks(t, wiring, marks);
  });
  for (size_t first = 0; batch > 1 && first < marked.size(); first += batch) {
    std::vector<Wiring> wirings(std::min(batch, marked.size() - first));
    threads.for_each(wirings.size(),
                     [&](int64_t w, int thread) { wirings[w] = wire(first + w, thread); });
    std::vector<size_t> starts = {0};
    for (const Wiring &wiring : wirings) starts.push_back(starts.back() + wiring.blocks.size());
    auto marks = run(batched(wirings, layers_), starts.back());
    threads.for_each(wirings.size(), [&](int64_t w, int) {
      read_marks(first + w, wirings[w],
                 std::span(marks).subspan(8 * starts[w], 8 * wirings[w].blocks.size()));
    });
  }
  return {std::move(marked), std::ranges::max(peaks)};
}

}  // namespace halofly
