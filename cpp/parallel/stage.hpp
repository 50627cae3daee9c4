// Work that takes several rounds, written so that other work can share them.
//
// A stage is a coroutine. It adds its traffic to a round, and then says `co_await round`, where
// plain code would run the round. It may await other stages too. Those that have been started go on
// side by side, so together they take only as many rounds as the longest. What a stage is given by
// reference must outlive it.
#pragma once

#include <coroutine>
#include <optional>
#include <variant>

#include "parallel/round.hpp"

namespace halofly {

using Done = std::monostate;

template <class Result = Done>
class [[nodiscard]] Stage {
 public:
  struct promise_type {
    struct Ending : std::suspend_always {
      std::coroutine_handle<> await_suspend(std::coroutine_handle<promise_type> own) noexcept {
        return own.promise().waiter;
      }
    };
    Stage get_return_object() { return Stage(*this); }
    std::suspend_always initial_suspend() noexcept { return {}; }
    Ending final_suspend() noexcept { return {}; }
    void return_value(Result value) { result.emplace(std::move(value)); }
    // At once, since the other stages must not go on to a round that lacks this one's traffic.
    void unhandled_exception() { throw; }

    std::optional<Result> result;
    std::coroutine_handle<> waiter = std::noop_coroutine();
  };

  Stage(Stage &&other) noexcept
      : frame_(std::exchange(other.frame_, {})), has_started_(other.has_started_) {}
  ~Stage() {
    if (frame_) frame_.destroy();
  }

  // Runs it as far as its first round.
  void start() {
    if (!std::exchange(has_started_, true)) frame_.resume();
  }
  // Collective. Runs rounds until it is done.
  Result finish(Round &round) {
    for (start(); !frame_.done();) round.run();
    return await_resume();
  }

  bool await_ready() {
    start();
    return frame_.done();
  }
  void await_suspend(std::coroutine_handle<> waiter) { frame_.promise().waiter = waiter; }
  Result await_resume() { return std::move(*frame_.promise().result); }

 private:
  explicit Stage(promise_type &promise) : frame_(decltype(frame_)::from_promise(promise)) {}

  std::coroutine_handle<promise_type> frame_;
  bool has_started_ = false;
};

// For a stage that is to go on beside the caller, which awaits it later.
template <class Result>
Stage<Result> started(Stage<Result> stage) {
  stage.start();
  return stage;
}

inline auto operator co_await(Round &round) {
  struct Wait : std::suspend_always {
    Round &round;
    void await_suspend(std::coroutine_handle<> stage) { round.resume_afterwards(stage); }
  };
  return Wait{{}, round};
}

}  // namespace halofly
