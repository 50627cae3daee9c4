// Which steps get a catalogue, and what came before each, across restarts too.
#pragma once

#include <optional>

#include "config/settings.hpp"
#include "io/checkpoints.hpp"
#include "io/history_file.hpp"
#include "support/log.hpp"

namespace halofly {

// State changes only just after a roll call, with nothing between that can throw. Otherwise a
// failure on one rank would leave the ranks in different states, and the next step would hang.
class Timeline {
 public:
  enum Verdict { kDue, kLeftOut, kRepeated };

  Timeline(Communicator &ranks, const Settings &settings, const Universe &universe, Log &log);

  // Collective, and must directly follow a round. Counts the step, however often it is offered.
  // The first, and any that goes back in time, resumes from the output folder.
  Verdict offer(double scale_factor);
  // Whether an offer would be due with no resuming and no dump, as nearly all are.
  bool is_plainly_due(double scale_factor) const;
  // Collective. True once, at the step whose input is to be saved.
  bool take_dump(double scale_factor);
  const History &before(double scale_factor) const;
  // For a catalogue after `past` that the host code does not number.
  int64_t next_number(const History &past) const {
    return std::max(past.last_written().number + 1, first_free_);
  }
  // Whether the catalogue that is made at this time is to be written.
  bool is_written(double scale_factor) const;
  // Collective. Instead of resuming: the tracks go on from this stored catalogue, or with -1 from
  // none, and no other is looked at or removed. For jobs that share a folder.
  void continue_from(int64_t number);
  // Collective. Likewise from the history in a dump.
  void continue_from(const Path &dump);

  // Collective. Does nothing unless there is an output folder.
  void write(Catalogue &catalogue, const History &history);
  // Collective. Saves the history of the last steps, unless their catalogues hold it.
  void checkpoint();
  void advance(History history);

 private:
  bool must_resume(double scale_factor) const;
  bool was_left_out(double scale_factor) const;
  bool wants_dump(double scale_factor) const;
  void resume(double scale_factor);
  void start_from(History history);
  History history_after(int64_t number);
  void warn_of_missing_state(const History &history);
  void warn_of_earlier_run();
  void warn_of_exports();
  bool is_repeat(double scale_factor) const;
  bool is_due(double scale_factor) const;
  bool keeps_journal() const;
  std::vector<double> journal_before(double scale_factor) const;
  void add_to_journal(double scale_factor);
  void cut_journal(size_t entries);
  void warn_of_journal();

  Communicator &ranks_;
  const Settings &settings_;
  const Universe &universe_;
  Log &log_;
  Path folder_;
  Checkpoints checkpoints_;
  Checkpoints states_;  // Of the latest catalogues, with the setting KeepState.
  std::optional<double> latest_offer_;
  History last_, one_before_;
  std::vector<double> left_out_;            // Since the last catalogue.
  size_t journal_entries_ = 0;              // On rank 0.
  std::vector<StoredCatalogue> abandoned_;  // On rank 0: ours, from before a restart went back.
  int64_t first_free_ = 0;  // Above the numbers of all catalogues that a restart keeps.
  bool dumped_ = false;
};

}  // namespace halofly
