// Our own threads, which leave the host code's OpenMP alone and never call MPI.
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace halofly {

// A `grain` for cheap items: enough of them to hide the cost of handing out a task.
inline constexpr int64_t kItemsPerTask = 4096;

class ThreadPool {
 public:
  // `thread` is below size(), and no two tasks with the same one run at once.
  using Task = std::function<void(int64_t index, int thread)>;

  explicit ThreadPool(int threads);
  ~ThreadPool();

  int size() const { return int(workers_.size()) + 1; }

  // Runs the task for each index, on the calling thread too. Of several exceptions, the one with
  // the lowest index is rethrown.
  void for_each(int64_t count, const Task &task);

  // The same for consecutive ranges of at most `grain` indices.
  template <class Work>
  void for_ranges(int64_t count, int64_t grain, Work work) {
    for_each((count + grain - 1) / grain, [&](int64_t range, int thread) {
      work(range * grain, std::min(count, (range + 1) * grain), thread);
    });
  }

 private:
  void run_worker(int thread);
  void run_tasks(int thread);
  void stop();

  std::vector<std::thread> workers_;
  std::mutex mutex_;
  std::condition_variable wake_, done_;
  const Task *task_ = nullptr;
  int64_t count_ = 0;
  std::atomic<int64_t> next_ = 0;
  int64_t round_ = 0;
  int busy_ = 0;
  bool stopping_ = false;
  std::exception_ptr failure_;
  int64_t failed_index_ = 0;
};

}  // namespace halofly
