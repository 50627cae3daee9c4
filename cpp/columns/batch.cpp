#include "columns/batch.hpp"

namespace halofly {

Batch::Batch(const Physics &given_physics, std::vector<int> given_numbers)
    : physics(given_physics), numbers(std::move(given_numbers)) {
  for (size_t c = 0; c < numbers.size(); ++c) {
    const ColumnDefinition &own = column(c);
    types |= own.types;
    first_sums.push_back(first_sums.back() + Reducer::sum_count(own));
    size_t like = 0;
    while (column(like).selection != own.selection) ++like;
    selections.push_back(like);
    for (int type = 0; type < kParticleTypes && !own.is_additive(); ++type) {
      if (!(own.types >> type & 1)) continue;
      for (const int quantity : own.quantities()) {
        if (std::ranges::count(shipped[type], quantity) == 0) shipped[type].push_back(quantity);
      }
    }
  }
}

double Batch::reach(const Subject &subject) const {
  double most = 0;
  for (size_t c = 0; c < numbers.size(); ++c) {
    const Bounds bounds = bounds_of(column(c), subject, physics);
    if (bounds.is_defined) most = std::max(most, bounds.reach(column(c).selection.axis));
  }
  return most / physics.epoch.length_per_tick;
}

BatchWorker::BatchWorker(const Batch &batch)
    : batch_(batch),
      bounds_(batch.numbers.size()),
      picked_(bounds_.size()),
      picked_by_type_(kParticleTypes) {
  for (int type = 0; type < kParticleTypes; ++type) clouds_.emplace_back(batch.physics, type);
}

void BatchWorker::begin(const Subject &subject) {
  subject_ = &subject, has_any_ = false;
  for (size_t c = 0; c < bounds_.size(); ++c)
    bounds_[c] = bounds_of(batch_.column(c), subject, batch_.physics);
  sums_.assign(batch_.first_sums.back(), {});
  greatest_.assign(bounds_.size(), {});
  shipped_.clear();
  for (ParticleCloud &cloud : clouds_) cloud.clear(subject);
}

Reducer BatchWorker::reducer(size_t c) {
  const size_t first = batch_.first_sums[c];
  return {batch_.column(c), std::span(sums_).subspan(first, batch_.first_sums[c + 1] - first),
          greatest_[c]};
}

void BatchWorker::add(std::span<const Neighbour> particles) {
  constexpr size_t kAtOnce = 2048;  // They stay in the cache.
  for (size_t first = 0; first < particles.size(); first += kAtOnce) {
    for (const Neighbour &one :
         particles.subspan(first, std::min(kAtOnce, particles.size() - first))) {
      if (batch_.types >> one.type & 1) clouds_[one.type].add(one);
    }
    for (ParticleCloud &cloud : clouds_) {
      if (cloud.size() > 0) reduce(cloud);
      cloud.clear(*subject_);
    }
  }
}

void BatchWorker::reduce(ParticleCloud &cloud) {
  const std::vector<int> &quantities = batch_.shipped[cloud.type()];
  is_picked_.assign(bounds_.size(), false);
  is_shipped_.assign(quantities.empty() ? 0 : cloud.size(), false);
  for (size_t c = 0; c < bounds_.size(); ++c) {
    const ColumnDefinition &column = batch_.column(c);
    if (!(column.types >> cloud.type() & 1) || !bounds_[c].is_defined) continue;
    const size_t like = batch_.selections[c];
    const bool is_additive = column.is_additive();
    if (!std::exchange(is_picked_[like], true)) {
      Selection whole;  // Its bins may not be known yet.
      if (!is_additive) whole = column.selection, whole.bins = 0;
      pick(is_additive ? column.selection : whole, bounds_[c], cloud, picked_[like]);
    }
    has_any_ |= !picked_[like].empty();
    if (is_additive) {
      reducer(c).add(cloud, picked_[like], room_);
    } else {
      for (const Picked &one : picked_[like]) is_shipped_[one.particle] = true;
    }
  }
  for (size_t i = 0; i < is_shipped_.size(); ++i) {
    if (!is_shipped_[i]) continue;
    const uint64_t id = cloud.id(i);
    shipped_.insert(shipped_.end(), {double(cloud.type()), double(id >> 32), double(uint32_t(id))});
    for (const int quantity : quantities) shipped_.push_back(cloud[quantity][i]);
  }
}

void BatchWorker::post(Shipment &shipment) const {
  if (!has_any_) return;
  shipment.sums.post(subject_->rank, subject_->row, sums_);
  if (std::ranges::any_of(greatest_, [](const Greatest &one) { return one.value > -HUGE_VAL; }))
    shipment.greatest.post(subject_->rank, subject_->row, greatest_);
  if (!shipped_.empty()) shipment.particles.post(subject_->rank, subject_->row, shipped_);
}

void BatchWorker::add(std::span<const ExactSum> sums) {
  for (size_t s = 0; s < sums.size(); ++s) sums_[s].add(sums[s]);
}

void BatchWorker::add(std::span<const Greatest> greatest) {
  for (size_t c = 0; c < greatest.size(); ++c) greatest_[c].add(greatest[c]);
}

void BatchWorker::add(std::span<const double> shipped) {
  while (!shipped.empty()) {
    const int type = int(shipped[0]);
    const std::vector<int> &quantities = batch_.shipped[type];
    clouds_[type].add(uint64_t(shipped[1]) << 32 | uint64_t(shipped[2]), quantities,
                      shipped.subspan(3));
    shipped = shipped.subspan(3 + quantities.size());
  }
}

void BatchWorker::finish(
    const std::function<void(size_t, std::span<const double>, uint64_t)> &take) {
  const Physics &physics = batch_.physics;
  earlier_.assign(physics.set.columns.size(), NAN);
  std::vector<double> values;
  for (size_t c = 0; c < bounds_.size(); ++c) {
    const ColumnDefinition &column = batch_.column(c);
    values.assign(column.width(), NAN);
    const bool is_additive = column.is_additive(),
               is_whole = column.reduction >= Reduction::kHalfRadius;
    const Bounds bounds =
        is_additive ? bounds_[c] : bounds_of(column, *subject_, physics, earlier_);
    for (int type = 0; type < kParticleTypes && bounds.is_defined && !is_additive; ++type) {
      picked_by_type_[type].clear();
      if (!(column.types >> type & 1) || clouds_[type].size() == 0) continue;
      pick(column.selection, bounds, clouds_[type], picked_by_type_[type]);
      if (!is_whole) reducer(c).add(clouds_[type], picked_by_type_[type], room_);
    }
    if (bounds.is_defined && is_whole) values[0] = reduce_whole(column, clouds_, picked_by_type_);
    if (bounds.is_defined && !is_whole) reducer(c).finish(physics.epoch, values);
    earlier_[batch_.numbers[c]] = values[0];
    // NaNs come with either sign.
    for (double &value : values) value = std::isnan(value) ? NAN : value * column.factor;
    take(c, values, greatest_[c].id);
  }
}

}  // namespace halofly
