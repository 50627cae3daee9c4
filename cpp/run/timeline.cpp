#include "run/timeline.hpp"

#include <fstream>

#include "catalogue/gadget_layout.hpp"
#include "io/writer.hpp"
#include "support/best_effort.hpp"

namespace halofly {
namespace {

// The times of the steps that Every left out, from which a resumed run learns its place in the
// count. Those of the steps that were not written are there too, as negative numbers.
constexpr const char *kJournal = ".halofly_left_out";

// Host codes keep two sets of restart files, and each takes two of ours.
constexpr size_t kCheckpointsKept = 4;

// Whether one of the times lies after the first scale factor, and no later than the second.
bool passes_any(const std::vector<double> &times, double from, double to) {
  return std::ranges::any_of(
      times, [&](double time) { return is_earlier(from, time) && !is_earlier(to, time); });
}

}  // namespace

Timeline::Timeline(Communicator &ranks, const Settings &settings, const Universe &universe,
                   Log &log)
    : ranks_(ranks),
      settings_(settings),
      universe_(universe),
      log_(log),
      folder_(settings.output_dir),
      checkpoints_(ranks, settings, universe, "checkpoints", kCheckpointsKept),
      states_(ranks, settings, universe, "state", settings.keep_state) {
  if (folder_.empty() && settings.dump_at > 0) {
    throw Error(HALOFLY_ERROR_SETTINGS,
                "DumpAt is set, but there is no OutputDir to save the dump in");
  }
  if (ranks.rank() == 0 && !folder_.empty()) make_folder(folder_);
}

bool Timeline::must_resume(double scale_factor) const {
  return !latest_offer_ || is_earlier(scale_factor, *latest_offer_);
}

bool Timeline::was_left_out(double scale_factor) const {
  return !left_out_.empty() && !is_earlier(left_out_.back(), scale_factor);
}

bool Timeline::is_plainly_due(double scale_factor) const {
  return !must_resume(scale_factor) && !was_left_out(scale_factor) && !is_repeat(scale_factor) &&
         is_due(scale_factor) && !wants_dump(scale_factor);
}

Timeline::Verdict Timeline::offer(double scale_factor) {
  if (must_resume(scale_factor)) resume(scale_factor);
  latest_offer_ = scale_factor;
  if (is_repeat(scale_factor)) return kRepeated;
  if (was_left_out(scale_factor)) return kLeftOut;
  if (is_due(scale_factor)) return kDue;
  if (left_out_.size() == left_out_.capacity()) left_out_.reserve(2 * left_out_.size() + 1);
  ranks_.roll_call();
  left_out_.push_back(scale_factor);
  if_memory_allows([&] { add_to_journal(scale_factor); });
  return kLeftOut;
}

bool Timeline::is_repeat(double scale_factor) const {
  return last_.number >= 0 && !is_earlier(last_.scale_factor, scale_factor);
}

bool Timeline::is_due(double scale_factor) const {
  const auto &listed = settings_.scale_factors;
  if (listed.empty()) {
    return last_.number < 0 || int64_t(left_out_.size()) + 1 >= settings_.every;
  }
  return passes_any(listed, last_.scale_factor, scale_factor);
}

bool Timeline::is_written(double scale_factor) const {
  const History &past = before(scale_factor);
  const auto &listed = settings_.write_scale_factors;
  if (folder_.empty() || passes_any(listed, past.scale_factor, scale_factor)) return true;
  if (listed.empty() && past.number < 0) return true;
  return (listed.empty() || settings_.write_every > 1) &&
         past.span.steps + 1 >= settings_.write_every;
}

bool Timeline::wants_dump(double scale_factor) const {
  const double time = settings_.dump_at;
  return !dumped_ && is_earlier(before(scale_factor).scale_factor, time) &&
         !is_earlier(scale_factor, time);
}

bool Timeline::take_dump(double scale_factor) {
  if (!wants_dump(scale_factor)) return false;
  ranks_.roll_call();
  return dumped_ = true;
}

const History &Timeline::before(double scale_factor) const {
  return is_repeat(scale_factor) ? one_before_ : last_;
}

void Timeline::resume(double scale_factor) {
  std::vector<double> left_out = journal_before(scale_factor);
  const size_t entries = left_out.size();
  double last_unwritten = 0;
  for (const double time : left_out) last_unwritten = std::max(last_unwritten, -time);
  std::erase_if(left_out, [](double time) { return time < 0; });
  if (folder_.empty() || !settings_.resume) {
    if (ranks_.rank() == 0 && !folder_.empty() && !latest_offer_) warn_of_earlier_run();
    const bool goes_back = last_.number >= 0 && is_earlier(scale_factor, last_.scale_factor);
    if (goes_back) {
      log_.warn("backwards", "time has gone back from a = ", last_.scale_factor, " to ",
                scale_factor,
                ", so all tracks and histories start afresh; to go on from an earlier ",
                "catalogue, set OutputDir and leave Resume on");
    }
    ranks_.roll_call();
    cut_journal(entries);
    if (goes_back) {
      // Tracks cannot run backwards, but numbers and IDs must stay unique.
      last_ = last_.with_tracks_ended();
    }
    std::erase_if(left_out_, [&](double time) { return !is_earlier(time, scale_factor); });
    return;
  }
  int64_t numbers[2] = {-1, -1};
  auto &[number, highest] = numbers;
  std::vector<StoredCatalogue> later;
  if (ranks_.rank() == 0) {
    for (const StoredCatalogue &stored : list_catalogues(folder_, universe_, settings_.method)) {
      if (is_earlier(stored.scale_factor, scale_factor) && !stored.is_superseded) {
        number = stored.number;
        highest = std::max(highest, number);
      } else {
        later.push_back(stored);
      }
    }
    if (!later.empty()) {
      log_.info("the run will replace or remove ", later.size(), " later catalogues in ", folder_);
      warn_of_exports();
    }
  }
  ranks_.reduce(numbers, Reduce::kMax);
  History history = history_after(number);
  auto saved = checkpoints_.load(history, scale_factor);
  ranks_.broadcast(left_out);
  if (saved) {
    history = std::move(*saved);
    log_.info("resuming from the checkpoint at a = ", history.scale_factor);
  } else if (number >= 0) {
    log_.info("resuming after catalogue ", number, ", at a = ", history.scale_factor);
  }
  warn_of_missing_state(history);
  if (is_earlier(history.scale_factor, last_unwritten)) {
    log_.warn(
        "unsaved", "no checkpoint holds the steps up to a = ", last_unwritten, ", so tracks go ",
        "on from a = ", history.scale_factor, ", and WriteEvery counts from there; call ",
        "halofly_checkpoint with each set of restart files, and restart from one of the last two");
  }
  ranks_.roll_call();

  last_ = std::move(history);
  first_free_ = highest + 1;
  abandoned_ = std::move(later);
  left_out_ = std::move(left_out);
  cut_journal(entries);
  std::erase_if(left_out_, [&](double time) { return time <= last_.scale_factor; });
}

History Timeline::history_after(int64_t number) {
  if (number < 0) return {};
  History history = load_history(ranks_, catalogue_path(folder_, number));
  history.number = number;  // Its folder may have been given another.
  if (!history.is_from_columns) return history;
  auto state = states_.load(history, HUGE_VAL);
  return std::move(state ? *state : history);
}

void Timeline::warn_of_missing_state(const History &history) {
  if (!history.is_from_columns) return;
  log_.warn("no state", "KeepState has not kept the state of catalogue ", history.number,
            ", and no checkpoint holds it, so haloes are linked to it by position",
            settings_.follow ? ", and the subhaloes' tracks and histories start afresh" : "",
            "; call halofly_checkpoint with each set of restart files, or raise KeepState");
}

void Timeline::continue_from(int64_t number) {
  if (number >= 0 && ranks_.rank() == 0) {
    check_same_run(catalogue_path(folder_, number), universe_, settings_.method);
  }
  start_from(history_after(number));
  warn_of_missing_state(last_);
}

void Timeline::continue_from(const Path &dump) { start_from(load_history(ranks_, dump)); }

void Timeline::start_from(History history) {
  ranks_.roll_call();
  last_ = std::move(history);
  latest_offer_ = last_.scale_factor;
}

void Timeline::warn_of_earlier_run() {
  const auto numbers = catalogue_numbers(folder_);
  if (numbers.empty()) return;
  log_.warn("earlier run", folder_, " holds ", numbers.size(), " catalogues of an earlier run; ",
            "with Resume no, this run replaces those whose numbers it uses, and is not linked to ",
            "the others");
  warn_of_exports();
}

void Timeline::warn_of_exports() {
  auto names = names_in_folder(folder_);
  std::ranges::sort(names);
  const auto found = std::ranges::find_if(names, [](const std::string &name) {
    return name == "tree_0_0_0.dat" || name == "trees.hdf5" || name.starts_with("haloes_") ||
           (name.starts_with("out_") && name.ends_with(".list"));
  });
  if (found == names.end()) return;
  log_.warn("exports", "exports such as ", folder_ / *found, " go stale as this run replaces ",
            "their catalogues; renew them with halofly export --overwrite");
}

bool Timeline::keeps_journal() const {
  const bool skips =
      settings_.every > 1 || settings_.write_every > 1 || !settings_.write_scale_factors.empty();
  return ranks_.rank() == 0 && !folder_.empty() && skips;
}

// Times only rise, so those that the host code is about to replay are at the end.
std::vector<double> Timeline::journal_before(double scale_factor) const {
  std::vector<double> times;
  if (!keeps_journal()) return times;
  std::ifstream journal(folder_ / kJournal, std::ios::binary);
  for (double time; journal.read(reinterpret_cast<char *>(&time), sizeof time);) {
    if (!is_earlier(std::fabs(time), scale_factor)) break;
    times.push_back(time);
  }
  return times;
}

void Timeline::add_to_journal(double scale_factor) {
  if (!keeps_journal()) return;
  std::ofstream journal(folder_ / kJournal, std::ios::binary | std::ios::app);
  journal.write(reinterpret_cast<const char *>(&scale_factor), sizeof scale_factor);
  journal.close();
  if (journal) return void(++journal_entries_);
  cut_journal(journal_entries_);  // Part of an entry would garble all later ones.
  warn_of_journal();
}

void Timeline::cut_journal(size_t entries) {
  journal_entries_ = entries;
  if_memory_allows([&] {
    if (!keeps_journal()) return;
    std::error_code problem;
    std::filesystem::resize_file(folder_ / kJournal, entries * sizeof(double), problem);
    if (problem && problem != std::errc::no_such_file_or_directory) warn_of_journal();
  });
}

void Timeline::warn_of_journal() {
  log_.warn("journal", "cannot write ", folder_ / kJournal,
            "; a resumed run may count its Every steps from another");
}

void Timeline::write(Catalogue &catalogue, const History &history) {
  if (folder_.empty()) return;
  const size_t public_tables = catalogue.tables.size();
  const bool keeps_apart = settings_.keep_state > 0;
  if (keeps_apart) {
    states_.write(history);  // First, so that the latest catalogue never lacks it.
    note_missing_history(history, catalogue);
  } else {
    store_history(ranks_, history, catalogue);
  }
  if (format_for(settings_) == kCatalogueFormat) {
    for (Table &table : catalogue.tables | std::views::drop(keeps_apart ? 0 : public_tables))
      table.is_shared_out = true;
  }
  catalogue.path = catalogue_path(folder_, history.number);
  write_catalogue(ranks_, catalogue, *catalogue.path, settings_.num_files_per_catalogue);
  catalogue.tables.erase(catalogue.tables.begin() + public_tables, catalogue.tables.end());
  if (keeps_apart) states_.prune(history.scale_factor);

  // An abandoned catalogue goes only once the run has passed its time again.
  std::erase_if(abandoned_, [&](const StoredCatalogue &stored) {
    if (stored.number == history.number) return true;
    if (is_earlier(history.scale_factor, stored.scale_factor)) return false;
    if_memory_allows([&] { remove_catalogue(folder_, stored.number); });
    return true;
  });
}

// A host code that restarts may repeat its last step, and then needs the history before that.
void Timeline::checkpoint() {
  if (folder_.empty()) return;
  for (const History *history : {&one_before_, &last_}) {
    const bool is_in_catalogue = history->span.steps == 0 && settings_.keep_state == 0;
    const bool is_blank = history->identity.empty() || history->is_from_columns;
    if (is_in_catalogue || is_blank || is_earlier(last_.scale_factor, history->scale_factor))
      continue;
    checkpoints_.write(*history);
    checkpoints_.prune(history->scale_factor);
  }
}

void Timeline::advance(History history) {
  if (!is_repeat(history.scale_factor)) one_before_ = std::move(last_);
  last_ = std::move(history);
  left_out_.clear();
  if (last_.span.steps > 0) if_memory_allows([&] { add_to_journal(-last_.scale_factor); });
}

}  // namespace halofly
