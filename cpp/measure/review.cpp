#include "measure/review.hpp"

namespace halofly {

std::vector<Search> Reviewer::review(Round &round, std::vector<Inquiry> own_inquiries,
                                     std::vector<Sequel> own_sequels, Parcels<int64_t> &hidden) {
  // A halo goes to the homes in its reach, among which is that of its centre.
  auto found = regions_.at_homes_in_reach(std::move(own_inquiries));
  auto sequels = regions_.at_home(std::move(own_sequels));
  round.exchange(found);
  round.exchange(sequels);
  round.run();

  const std::vector<Inquiry> arrived = joined(std::move(found));
  const auto &fresh = larger_.emplace_back(team_.threads, halo_grid(universe_),
                                           std::vector<Extent>(arrived.begin(), arrived.end()));
  const auto is_hidden = [&](const Extent &one) {
    return std::ranges::any_of(larger_, [&](const auto &index) { return one.is_hidden_by(index); });
  };
  const size_t earlier = listed_.size();
  std::ranges::copy_if(arrived, std::back_inserter(listed_),
                       [&](const Inquiry &one) { return regions_.is_home(one.position); });
  std::erase_if(listed_, [&](const Inquiry &one) {
    if (!(size_t(&one - listed_.data()) < earlier ? one.is_hidden_by(fresh) : is_hidden(one)))
      return false;
    for (int r = 0; r < team_.ranks.size() && one.tag >= kFirstGiant; ++r)
      hidden[r].push_back(one.tag);
    if (one.tag < kFirstGiant) hidden[one.rank].push_back(one.tag);
    return true;
  });
  std::vector<Search> searches;
  for (const Sequel &sequel : joined(std::move(sequels))) {
    if (!is_hidden(sequel)) searches.push_back(sequel.next);
  }
  return searches;
}

}  // namespace halofly
