#include "methods/whole_objects.hpp"

#include <numeric>

namespace halofly {
namespace {

constexpr double kBytesPerThread = 40e6;

}  // namespace

WholeObjectCap::WholeObjectCap(const Step &step, const WholeCost &cost, const char *fix,
                               double other_bytes)
    : cost_(cost),
      fix_(fix),
      megabytes_(step.settings.max_memory_mb),
      most_by_thread_(step.team.threads.size()) {
  const StepSize size = size_of(step);
  bytes_ = other_bytes + size.with_overheads(cost.own * size.particles_held(), kBytesPerThread);
}

void WholeObjectCap::admit(std::vector<int64_t> sizes) {
  if (megabytes_ == 0 || sizes.empty()) return;
  std::ranges::sort(sizes, std::greater());
  const auto idle = sizes.begin() + std::min(most_by_thread_.size(), sizes.size());
  const int64_t at_once = std::reduce(sizes.begin(), idle);
  held_ = std::reduce(idle, sizes.end(), at_once);
  largest_ = sizes[0];
  bytes_ += cost_.held * held_ + cost_.worked_on * at_once;
  check(bytes_);
}

ArrivalCheck WholeObjectCap::on_arrival() {
  if (megabytes_ == 0) return {};
  return [this](std::vector<int64_t> sizes) { admit(std::move(sizes)); };
}

void WholeObjectCap::admit_more(int thread, double bytes) {
  if (megabytes_ == 0 || bytes <= most_by_thread_[thread]) return;
  const std::scoped_lock lock(mutex_);
  const double total = bytes_ + bytes - most_by_thread_[thread];
  check(total);
  bytes_ = total;
  most_by_thread_[thread] = bytes;
}

void WholeObjectCap::check(double bytes) const {
  if (held_ == 0 || bytes <= 1e6 * megabytes_) return;
  throw Error(HALOFLY_ERROR_MEMORY, "the step may need ", int64_t(std::ceil(1e-6 * bytes)),
              " MB or more on a rank, but MaxMemoryMb is ", megabytes_, ", because ", cost_.what,
              " stays whole on one rank; this rank would hold ", held_, " particles, with ",
              largest_, " in the largest; raise MaxMemoryMb, or ", fix_);
}

std::vector<int64_t> lengths_of(const HaloList &sorted) {
  std::vector<int64_t> lengths;
  for (const Halo &halo : sorted.haloes) lengths.push_back(halo.length);
  return lengths;
}

}  // namespace halofly
