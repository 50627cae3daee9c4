// Runs rounds that one rank fills unlike the others, each followed by a sound one. For each, every
// rank prints the case, the status, the sound round's result and the message.
#include <mpi.h>

#include <cstdio>

#include "parallel/communicator.hpp"

using namespace halofly;

namespace {

template <class T>
void exchange(Round &round, size_t count) {
  const auto parcels = std::make_shared<Parcels<T>>();
  for (int rank = 0; rank < round.ranks().size(); ++rank) (*parcels)[rank].resize(count);
  round.exchange(*parcels);
  round.then([parcels] {});
}

template <class T>
void reduce(Round &round, size_t count, Reduce how) {
  const auto values = std::make_shared<std::vector<T>>(count);
  round.reduce(std::span(*values), how);
  round.then([values] {});
}

void gather(Round &round, size_t count) {
  const auto values = std::make_shared<std::vector<int>>(count);
  round.gather(*values);
  round.then([values] {});
}

// More than a letter or the roll call has room for.
constexpr size_t kMany = 300'001;

using Fill = void (*)(Round &, bool is_odd_one);
const std::pair<const char *, Fill> kCases[] = {
    {"other data", [](Round &round, bool odd) { exchange<int>(round, odd ? 0 : kMany); }},
    {"an exchange more",
     [](Round &round, bool odd) {
       exchange<int>(round, 1);
       if (odd) exchange<int>(round, kMany);
     }},
    {"an empty exchange more",
     [](Round &round, bool odd) { odd ? exchange<int>(round, 0) : void(); }},
    {"no exchange", [](Round &round, bool odd) { odd ? void() : exchange<int>(round, 1); }},
    {"other records",
     [](Round &round, bool odd) {
       odd ? exchange<char>(round, kMany) : exchange<double>(round, 1);
     }},
    {"exchanges swapped",
     [](Round &round, bool odd) {
       if (odd) exchange<float>(round, 1);
       exchange<int>(round, 1);
       if (!odd) exchange<float>(round, 1);
     }},
    {"a sum more", [](Round &round, bool odd) { reduce<int64_t>(round, 1 + odd, Reduce::kSum); }},
    {"longer sums",
     [](Round &round, bool odd) { reduce<double>(round, odd ? kMany : 1, Reduce::kSum); }},
    {"a maximum for a sum",
     [](Round &round, bool odd) { reduce<int64_t>(round, 1, odd ? Reduce::kMax : Reduce::kSum); }},
    {"a longer gather", [](Round &round, bool odd) { gather(round, 1 + odd); }},
    {"other arguments",
     [](Round &round, bool odd) {
       round.require_same(std::array{double(odd)}, "the arguments differ");
       if (odd) reduce<double>(round, kMany, Reduce::kMax);
     }},
};

}  // namespace

int main() {
  MPI_Init(nullptr, nullptr);
  Communicator ranks(MPI_Comm_c2f(MPI_COMM_WORLD));
  for (const auto &[name, fill] : kCases) {
    Error outcome(HALOFLY_OK, "");
    try {
      ranks.together([&] {
        Round round(ranks);
        fill(round, ranks.rank() == 1);
        round.run();
      });
    } catch (const Error &error) {
      outcome = Error(error.status(), error.what());
    }
    const int count = int(ranks.reduced<int64_t>(1, Reduce::kSum));
    std::printf("%s|%d|%d|%s\n", name, outcome.status(), count, outcome.what());
    std::fflush(stdout);
  }
  return MPI_Finalize();
}
