// The benchmark's guest, the same source for every WASI host and for Linux.
//
//     guest DIRECTORY ROUNDS [WORKLOAD COUNT]...
//
// ROUNDS is "once" for a single round, "warm-up" for a single round that prints nothing, or a number of milliseconds
// for which to repeat rounds.
// The guest prints a line "figure nanoseconds" for each round. It exits with 1 if a call gives a wrong result.

#include "calls.h"
#include "footprint.h"
#include "growth.h"

typedef struct {
  const char *name;
  void (*run)(int count);
} Workload;

static const Workload WORKLOADS[] = {
    {"unlink", time_unlink},
    {"stat", time_stat},
    {"stat-again", time_stat_again},
    {"stat-at", time_stat_at},
    {"append", time_append},
    {"lifecycle", time_lifecycle},
    {"tree", time_tree},
    {"small-io", time_small_io},
    {"large-io", time_large_io},
    {"fill", time_fill},
    {"plain-names", time_plain_names},
    {"times-31-names", time_times_31_names},
    {"fnv1a-names", time_fnv1a_names},
    {"top-bits-names", time_top_bits_names},
    {"once-huge", time_once_huge},
    {"empty-files", leave_empty_files},
    {"small-files", leave_small_files},
    {"churn", churn},
    {NULL, NULL},
};

int main(int argc, char **argv) {
  running = "guest";
  CHECK(argc >= 3 && argc % 2 == 1);
  root = open_directory(AT_FDCWD, argv[1]);
  warm = strcmp(argv[2], "once") == 0;
  single_round = warm || strcmp(argv[2], "warm-up") == 0;
  budget_ns = atoi(argv[2]) * UINT64_C(1000000);

  for (int at = 3; at < argc; at += 2) {
    running = argv[at];
    const Workload *workload = WORKLOADS;
    while (workload->name && strcmp(workload->name, running) != 0) workload++;
    CHECK(workload->name != NULL);
    workload->run(atoi(argv[at + 1]));
  }
}
