// Histories that are stored apart from the catalogues, in a folder that keeps only the latest few.
#pragma once

#include <optional>

#include "config/settings.hpp"
#include "history/history.hpp"

namespace halofly {

class Checkpoints {
 public:
  // All of these must outlive it.
  Checkpoints(Communicator &ranks, const Settings &settings, const Universe &universe,
              const char *folder_name, size_t kept);

  // Collective.
  void write(const History &history) const;
  // Removes all but the last few up to this time.
  void prune(double scale_factor) const;
  // Collective. The latest before `scale_factor` that carries on from the history of the catalogue
  // `written`, or that is its history, if it holds none.
  std::optional<History> load(const History &written, double scale_factor) const;

 private:
  struct Stored {
    double time;
    int64_t has_parts;
  };
  Path path_of(const Stored &stored) const;
  std::vector<Stored> latest_first() const;

  Communicator &ranks_;
  const Settings &settings_;
  const Universe &universe_;
  Path folder_;
  size_t kept_;
};

}  // namespace halofly
