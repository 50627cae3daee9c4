#include "parallel/thread_pool.hpp"

#include <cfenv>
#include <csignal>
#include <utility>

#include "support/error.hpp"

namespace halofly {

ThreadPool::ThreadPool(int threads) {
  // Workers inherit this mask, so the host code's signals are never delivered to them.
  sigset_t blocked, previous;
  sigfillset(&blocked);
  for (const int fault : {SIGSEGV, SIGBUS, SIGFPE, SIGILL}) sigdelset(&blocked, fault);
  pthread_sigmask(SIG_BLOCK, &blocked, &previous);
  try {
    for (int thread = 1; thread < threads; ++thread) {
      workers_.emplace_back([this, thread] { run_worker(thread); });
    }
  } catch (...) {
    pthread_sigmask(SIG_SETMASK, &previous, nullptr);
    stop();
    throw Error(HALOFLY_ERROR_MEMORY, "cannot start ", threads, " threads; use fewer Threads");
  }
  pthread_sigmask(SIG_SETMASK, &previous, nullptr);
}

ThreadPool::~ThreadPool() { stop(); }

void ThreadPool::stop() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_all();
  for (auto &worker : workers_) worker.join();
}

void ThreadPool::for_each(int64_t count, const Task &task) {
  {
    const std::lock_guard lock(mutex_);
    task_ = &task;
    count_ = count;
    next_ = 0;
    if (count > 1) {
      busy_ = int(workers_.size());
      ++round_;
    }
  }
  wake_.notify_all();
  run_tasks(0);
  std::unique_lock lock(mutex_);
  done_.wait(lock, [&] { return busy_ == 0; });
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

void ThreadPool::run_worker(int thread) {
  // A new thread inherits the host code's rounding mode and floating-point traps.
  std::fesetenv(FE_DFL_ENV);
  std::unique_lock lock(mutex_);
  for (int64_t served = 0;; served = round_) {
    wake_.wait(lock, [&] { return stopping_ || round_ != served; });
    if (stopping_) return;
    lock.unlock();
    run_tasks(thread);
    lock.lock();
    if (--busy_ == 0) done_.notify_one();
  }
}

void ThreadPool::run_tasks(int thread) {
  for (int64_t index = next_++; index < count_; index = next_++) {
    try {
      (*task_)(index, thread);
    } catch (...) {
      const std::lock_guard lock(mutex_);
      if (!failure_ || index < failed_index_) {
        failure_ = std::current_exception();
        failed_index_ = index;
      }
      next_ = count_;
    }
  }
}

}  // namespace halofly
