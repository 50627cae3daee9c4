#include "history/directory.hpp"

#include <tsl/robin_map.h>

#include <atomic>
#include <tuple>

namespace halofly {
namespace {

constexpr size_t kRecordsPerBucket = 1 << 13, kBitsPerRecord = 32;
constexpr int kMostShares = 64;
// Codes may number each type from 1, or give the halves of a split particle the same ID.
constexpr size_t kMostCopies = 16;

constexpr int kRankBits = 24;
constexpr uint64_t kIsMember = uint64_t(1) << 63;

uint64_t word_of(bool is_member, int64_t number, int rank) {
  return is_member * kIsMember | uint64_t(number) << kRankBits | rank;
}
bool is_member(uint64_t word) { return word & kIsMember; }
int64_t number_in(uint64_t word) { return (word & ~kIsMember) >> kRankBits; }
int rank_in(uint64_t word) { return word & ((1 << kRankBits) - 1); }

// IDs came to this rank by another hash. Buckets take this one's highest bits, and filters the
// ones below.
uint64_t hash(uint64_t id) { return (id ^ id >> 29) * kGoldenRatio; }
size_t among(uint64_t id, size_t count) { return (hash(id) >> 16 & UINT32_MAX) * count >> 32; }
struct TableHash {
  size_t operator()(uint64_t id) const { return hash64(~id); }
};

bool counts(const Member &member, bool with_gas) {
  return member.id != kNoId && (member.type != kGas || with_gas);
}

template <class Asking>
std::vector<uint64_t> ids_in(const Parcels<Asking> &parcels) {
  std::vector<uint64_t> ids;
  for (const auto &[asker, parcel] : parcels) {
    for (const Asking &one : parcel) ids.push_back(one.id);
  }
  return ids;
}

}  // namespace

// One share's records.
class Directory::Entering {
 public:
  Entering(const Directory &directory, const Communicator &ranks, size_t expected)
      : buckets(directory.bucket_count_), directory_(directory), ranks_(ranks) {
    for (auto &bucket : buckets) bucket.reserve(expected * 9 / 8 / buckets.size());
  }

  void add(uint64_t id, uint64_t word) {
    // All copies of one ID could flood its rank.
    const bool is_copy = id == last_.id && is_member(word) == is_member(last_.word);
    copies_ = is_copy ? copies_ + 1 : 0;
    last_.id = id, last_.word = word;
    if (copies_ > kMostCopies) return;
    const int home = home_rank(id, ranks_);
    Record &record = home == ranks_.rank() ? buckets[directory_.bucket_of(id)].emplace_back()
                                           : parcels[home].emplace_back();
    record.id = id, record.word = word;
  }

  Buckets buckets;
  Parcels<Record> parcels;

 private:
  const Directory &directory_;
  const Communicator &ranks_;
  Record last_ = {kNoId, 0};
  size_t copies_ = 0;
};

// The records of each wanted ID.
struct Directory::Copies {
  struct Run {
    size_t first = 0;
    uint32_t count = 0, member_count = 0;
  };
  std::span<const uint64_t> of(size_t wanted) const {
    return std::span(words).subspan(runs[wanted].first, runs[wanted].count);
  }

  std::vector<Run> runs;
  std::vector<uint64_t> words;
  int64_t unique_count = 0;
};

size_t Directory::bucket_of(uint64_t id) const { return (hash(id) >> 48) * bucket_count_ >> 16; }

template <class Enter>
void Directory::enter(Round &round, size_t count, Enter enter_share) {
  const size_t shares = std::min(threads_.size(), kMostShares);
  buckets_.resize(shares), parcels_.resize(shares);
  bucket_count_ = std::min<size_t>(count / kRecordsPerBucket + 1, 1 << 16);
  threads_.for_each(shares, [&](size_t share, int) {
    Entering entering(*this, round.ranks(), count / shares);
    enter_share(entering, [&](size_t size) {
      return std::pair(size * share / shares, size * (share + 1) / shares);
    });
    buckets_[share] = std::move(entering.buckets), parcels_[share] = std::move(entering.parcels);
  });
  for (auto &parcels : parcels_) round.exchange(parcels);
  round.then([this] {
    threads_.for_each(parcels_.size(), [&](int64_t share, int) {
      for (auto &[sender, parcel] : parcels_[share]) {
        for (const Record &record : std::exchange(parcel, {}))
          buckets_[share][bucket_of(record.id)].push_back(record);
      }
    });
  });
}

Directory::Directory(Round &round, ThreadPool &threads, const Holdings &holdings, bool with_gas)
    : threads_(threads), holdings_(holdings) {
  size_t count = 0;
  for (const Members &part : holdings.parts) count += part.size();
  // Each share takes its piece of every part, so that one giant halo is shared too.
  enter(round, count, [&](Entering &entering, auto piece_of) {
    for (size_t p = 0; p < holdings.parts.size(); ++p) {
      const Members &part = holdings.parts[p];
      const uint64_t word = word_of(true, holdings.places[p].row, holdings.places[p].rank);
      for (auto [m, end] = piece_of(part.size()); m < end; ++m) {
        look_ahead(part[m]);
        if (counts(part[m], with_gas)) entering.add(part[m].id, word);
      }
    }
  });
}

Directory::Directory(Round &round, ThreadPool &threads, const Holdings &holdings, bool with_gas,
                     const ParticleView &particles)
    : threads_(threads), holdings_(holdings), lists_all_(true), parts_(particles.size()) {
  threads.for_ranges(holdings.parts.size(), 16, [&](size_t first, size_t end, int) {
    for (size_t p = first; p < end; ++p) {
      for (const Member &member : holdings.parts[p]) {
        look_ahead(member);
        parts_[member.origin.index] = uint32_t(2 * (p + 1) + counts(member, with_gas));
      }
    }
  });
  enter(round, parts_.size(), [&, rank = round.ranks().rank()](Entering &entering, auto piece_of) {
    uint64_t ids[ParticleView::Batch::kSize];
    for (auto [first, end] = piece_of(parts_.size()); first < end; first += std::size(ids)) {
      const size_t count = std::min(std::size(ids), end - first);
      particles.load_ids(first, {ids, count});
      for (size_t i = 0; i < count; ++i) {
        if (ids[i] != kNoId) entering.add(ids[i], word_of(parts_[first + i] & 1, first + i, rank));
      }
    }
  });
}

// The records of a bucket that may be wanted, or may be members that share an ID.
auto Directory::sift(size_t bucket, std::span<const Record> wanted, bool counts_unique,
                     int64_t &member_count) const -> std::vector<Record> {
  size_t size = 0;
  for (const Buckets &of_share : buckets_) size += of_share[bucket].size();
  struct Bits {
    uint64_t once, twice;
  };
  std::vector<Bits> filter((counts_unique ? size : wanted.size()) * kBitsPerRecord / 64 + 1);
  const auto bit_of = [bits = filter.data(), count = 64 * filter.size()](uint64_t id) {
    const size_t bit = among(id, count);
    return std::pair(&bits[bit / 64], uint64_t(1) << bit % 64);
  };
  for (const Record &one : wanted) bit_of(one.id).first->twice |= bit_of(one.id).second;
  int64_t members = 0;
  for (size_t share = 0; share < buckets_.size() && counts_unique; ++share) {
    for (const Record &record : buckets_[share][bucket]) {
      const auto [word, any_bit] = bit_of(record.id);
      const uint64_t bit = any_bit * is_member(record.word);
      word->twice |= word->once & bit;
      word->once |= bit;
      members += is_member(record.word);
    }
  }
  member_count = members;
  Scratch<Record> passed(size + 1);
  size_t kept = 0;
  for (const Buckets &of_share : buckets_) {
    for (const Record &record : of_share[bucket]) {
      const auto [word, bit] = bit_of(record.id);
      passed[kept] = record;
      kept += (word->twice & bit) != 0;
    }
  }
  return {passed.begin(), passed.begin() + kept};
}

auto Directory::find(std::span<const uint64_t> wanted, bool counts_unique) -> Copies {
  Lists<Record> wanted_of(bucket_count_);
  for (auto &some : wanted_of) some.reserve(wanted.size() * 5 / 4 / bucket_count_);
  for (size_t w = 0; w < wanted.size(); ++w)
    wanted_of[bucket_of(wanted[w])].push_back({wanted[w], w});
  Copies copies{std::vector<Copies::Run>(wanted.size()), {}};
  Lists<uint64_t> words(bucket_count_);
  threads_.for_each(bucket_count_, [&](int64_t bucket, int) {
    if (wanted_of[bucket].empty() && !counts_unique) return;
    int64_t unique = 0;
    const auto records = sift(bucket, wanted_of[bucket], counts_unique, unique);
    // A counting sort by ID.
    tsl::robin_map<uint64_t, uint32_t, TableHash> numbers;
    numbers.reserve(records.size());
    std::vector<Copies::Run> runs(records.size());
    std::vector<uint32_t> run_of(records.size());
    for (uint32_t r = 0; r < records.size(); ++r) {
      Copies::Run &run = runs[run_of[r] = numbers.try_emplace(records[r].id, r).first->second];
      ++run.count, run.member_count += is_member(records[r].word);
    }
    for (size_t end = 0; Copies::Run &run : runs) {
      run.first = end += run.count;
      unique -= run.member_count > 1 ? run.member_count : 0;
    }
    words[bucket].resize(records.size());
    for (size_t r = 0; r < records.size(); ++r)
      words[bucket][--runs[run_of[r]].first] = records[r].word;
    for (const auto &[id, w] : wanted_of[bucket]) {
      if (const auto entry = numbers.find(id); entry != numbers.end())
        copies.runs[w] = runs[entry->second];
    }
    std::atomic_ref(copies.unique_count) += unique;
  });
  std::vector<size_t> starts = {0};
  for (const auto &of_bucket : words) starts.push_back(starts.back() + of_bucket.size());
  for (size_t w = 0; w < wanted.size(); ++w) copies.runs[w].first += starts[bucket_of(wanted[w])];
  copies.words = joined(std::move(words));
  return copies;
}

auto Directory::find_members(Round &round, Parcels<Question> questions) -> Stage<Answers> {
  round.exchange(questions);
  co_await round;
  const Copies copies = find(ids_in(questions), true);
  std::vector<Answer> answers;
  Parcels<Answer> for_holders;  // With the particle's index for a row.
  size_t w = 0;
  for (const auto &[asker, asked] : questions) {
    for (const Question &question : asked) {
      const uint32_t member_count = copies.runs[w].member_count;
      const auto words = copies.of(w++);
      if (member_count > 1) answers.push_back({question, asker, {kRepeated}});
      if (member_count != 1) continue;
      const uint64_t word = *std::ranges::find_if(words, is_member);
      (lists_all_ ? for_holders[rank_in(word)] : answers)
          .push_back({question, asker, {number_in(word), rank_in(word)}});
    }
  }
  if (lists_all_) {
    round.exchange(for_holders);
    co_await round;
    for (Answer &answer : joined(std::move(for_holders))) {
      answer.place = place_of(answer.place.row);
      answers.push_back(answer);
    }
  }
  co_return {std::move(answers), copies.unique_count};
}

auto Directory::order(Round &round, Parcels<Request> posted) -> Stage<std::vector<Order>> {
  round.exchange(posted);
  co_await round;
  Parcels<Order> orders;
  {
    const Copies copies = find(ids_in(posted), false);
    const std::vector<Request> requests = joined(std::move(posted));
    const auto serve = [&](size_t r) {
      for (const uint64_t word : copies.of(r))
        orders[rank_in(word)].push_back({number_in(word), requests[r].to});
    };
    const auto is_known = [&](size_t r) { return copies.runs[r].count - 1 < kMostCopies; };
    // Most IDs are asked for once, and only the others are looked at again.
    std::vector<uint8_t> askers(copies.words.size());
    for (size_t r = 0; r < requests.size(); ++r) {
      if (is_known(r)) askers[copies.runs[r].first] += askers[copies.runs[r].first] < 2;
    }
    std::vector<std::tuple<uint64_t, uint64_t, ListAddress, size_t>> contests;
    for (size_t r = 0; r < requests.size(); ++r) {
      if (!is_known(r)) continue;
      const auto &[id, to, priority] = requests[r];
      askers[copies.runs[r].first] == 1
          ? serve(r)
          : void(contests.emplace_back(id, copies.runs[r].count > 1 ? 0 : ~priority, to, r));
    }
    std::ranges::sort(contests);
    for (size_t c = 0, best = 0; c < contests.size(); ++c) {
      const auto &[id, weakness, to, r] = contests[c];
      if (id != std::get<0>(contests[best])) best = c;
      const bool is_new = c == best || to != std::get<2>(contests[c - 1]);
      if (is_new && weakness == std::get<1>(contests[best])) serve(r);
    }
  }
  round.exchange(orders);
  co_await round;
  co_return joined(std::move(orders));
}

}  // namespace halofly
