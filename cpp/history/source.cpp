#include "history/source.hpp"

namespace halofly {

void Sources::add(const std::array<Runs, Source::kSections> &sections) {
  Source source;
  uint64_t least = UINT64_MAX, most = 0;
  for (int section = 0; section < Source::kSections; ++section) {
    source.starts_[section + 1] = source.starts_[section];
    for (const Ids run : sections[section]) {
      source.starts_[section + 1] += run.size();
      for (const uint64_t id : run) least = std::min(least, id), most = std::max(most, id);
    }
  }
  const size_t width = (std::bit_width((most - least) | 1) + 7) / 8;
  source.least_ = least, source.width_ = width;
  source.offset_ = bytes_.size() - sizeof(uint64_t);
  bytes_.resize(bytes_.size() + source.starts_.back() * width);
  // Whole words are written, and each overwrites the zeros of the last.
  for (uint8_t *next = &bytes_[source.offset_]; const Ids run : sections | std::views::join) {
    for (const uint64_t id : run) {
      const uint64_t offset = id - least;
      std::memcpy(next, &offset, sizeof offset);
      next += width;
    }
  }
  sources_.push_back(source);
}

void Sources::add_whole(const std::array<Ids, Source::kSections> &sections) {
  add({Runs(&sections[0], 1), Runs(&sections[1], 1), Runs(&sections[2], 1), Runs(&sections[3], 1)});
}

}  // namespace halofly
