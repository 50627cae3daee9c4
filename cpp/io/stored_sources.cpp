#include "io/stored_sources.hpp"

#include "io/record_tables.hpp"

namespace halofly {
namespace {

using namespace hdf5;

const TableName kPacked = {"ResumePackedSource", "s"}, kWords = {"ResumePackedWord", "s"};

// Where a source lies in the table of all.
struct Stretch {
  int64_t first, size;
  std::array<int64_t, Source::kSections> counts;
};

constexpr auto kStretchFields = [](auto visit) {
  visit("First", HALOFLY_FIELD(first));
  visit("Size", HALOFLY_FIELD(size));
};
constexpr auto kPackedFields = [](auto visit) {
  kStretchFields(visit);
  visit("Counts", HALOFLY_FIELD(counts));
};

void pack(std::span<const uint64_t> ids, std::vector<uint8_t> &bytes) {
  for (uint64_t last = 0; const uint64_t id : ids) {
    // The core's steps may be negative, so the sign goes into the lowest bit.
    const uint64_t step = id - std::exchange(last, id);
    uint64_t code = step << 1 ^ uint64_t(int64_t(step) >> 63);
    for (; code > 127; code >>= 7) bytes.push_back(uint8_t(code | 128));
    bytes.push_back(uint8_t(code));
  }
}

// Takes what it has read off `bytes`.
std::vector<uint64_t> unpack(std::span<const std::byte> &bytes, int64_t count) {
  checked(size_t(count) <= bytes.size() ? 0 : -1);
  std::vector<uint64_t> ids(count);
  size_t next = 0;
  for (uint64_t last = 0; uint64_t &id : ids) {
    uint64_t code = 0, byte = 128;
    for (int shift = 0; byte > 127; shift += 7) {
      checked(next < bytes.size() && shift < 64 ? 0 : -1);
      byte = uint64_t(bytes[next++]);
      code |= (byte & 127) << shift;
    }
    id = last += code >> 1 ^ -(code & 1);
  }
  bytes = bytes.subspan(next);
  return ids;
}

// Calls `add(stretch, words, sources)` for each.
template <class Add>
Sources sources_in(StoredOutput &stored, const std::vector<Stretch> &stretches,
                   const TableName &table, const char *column, Add add) {
  if (stretches.empty()) return {};
  const int64_t total = record_count(stored, table), first = stretches.front().first;
  int64_t end = first;
  for (const Stretch &one : stretches) {
    checked(one.first == end && end >= 0 && one.size >= 0 && one.size <= total - end ? 0 : -1);
    end += one.size;
  }
  const auto words = read_rows<uint64_t>(stored, table, column, first, end - first, total);
  Sources sources;
  for (const Stretch &one : stretches)
    add(one, std::span(words).subspan(one.first - first, one.size), sources);
  return sources;
}

// Before format 3, a source was the plain IDs of its core, its other members and its reserve. Any
// of the members may be a star.
Sources load_plain_sources(StoredOutput &stored) {
  std::vector<Stretch> stretches;
  load_records(stored, {"ResumeSource", "s"}, kStretchFields, stretches);
  const size_t count = stretches.size();
  const auto sizes = [](auto visit) {
    visit("CoreSize", HALOFLY_FIELD(counts[Source::kCore]));
    visit("BoundCount", HALOFLY_FIELD(counts[Source::kStellarMembers]));
  };
  load_records(stored, {"ResumeFollowedTrack", "s"}, sizes, stretches);
  checked(stretches.size() == count ? 0 : -1);
  return sources_in(
      stored, stretches, {"ResumeSourceParticle", "s"}, "ID",
      [](const Stretch &one, Sources::Ids ids, Sources &sources) {
        const size_t core = one.counts[Source::kCore];
        const size_t bound = one.counts[Source::kStellarMembers];
        checked(core <= kCoreSize && core <= bound && bound <= ids.size() ? 0 : -1);
        sources.add_whole({ids.first(core), ids.first(bound), {}, ids.subspan(bound)});
      });
}

}  // namespace

void store_sources(Communicator &ranks, const Sources &sources, Catalogue &file) {
  std::vector<Stretch> stretches;
  std::vector<uint64_t> words, ids;
  std::vector<uint8_t> bytes;
  for (size_t s = 0; s < sources.size(); ++s) {
    Stretch &stretch = stretches.emplace_back();
    bytes.clear();
    for (int section = 0; section < Source::kSections; ++section) {
      const auto own = sources[s].ids(Source::Section(section));
      ids.resize(stretch.counts[section] = std::ssize(own));
      std::ranges::copy(own, ids.begin());
      if (section != Source::kCore) std::ranges::sort(ids);
      pack(ids, bytes);
    }
    stretch.first = std::ssize(words), stretch.size = (std::ssize(bytes) + 7) / 8;
    words.resize(stretch.first + stretch.size);
    std::ranges::copy(bytes, reinterpret_cast<uint8_t *>(words.data() + stretch.first));
  }
  const int64_t before = ranks.sum_before(words.size());
  for (Stretch &stretch : stretches) stretch.first += before;
  store_records(ranks, kPacked, stretches, kPackedFields, file);
  const auto whole_word = [](auto visit) {
    visit("Bytes", [](auto &word) -> auto & { return word; });
  };
  store_records(ranks, kWords, words, whole_word, file);
}

Sources load_sources(StoredOutput &stored) {
  if (!stored.has(kPacked.whole())) return load_plain_sources(stored);
  std::vector<Stretch> stretches;
  load_records(stored, kPacked, kPackedFields, stretches);
  return sources_in(stored, stretches, kWords, "Bytes",
                    [](const Stretch &one, Sources::Ids words, Sources &sources) {
                      checked(one.counts[Source::kCore] <= kCoreSize ? 0 : -1);
                      auto bytes = std::as_bytes(words);
                      std::array<std::vector<uint64_t>, Source::kSections> ids;
                      std::array<Sources::Ids, Source::kSections> sections;
                      for (int s = 0; s < Source::kSections; ++s)
                        sections[s] = ids[s] = unpack(bytes, one.counts[s]);
                      sources.add_whole(sections);
                    });
}

}  // namespace halofly
