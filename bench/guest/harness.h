// What the workloads share: checks, the clock, rounds and a few untimed chores.

#pragma once

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define CHECK(condition) ((condition) ? (void)0 : fail(#condition, __FILE__, __LINE__))

enum { FEWEST_ROUNDS = 3 };

static int root;            // The directory under which everything happens.
static uint64_t budget_ns;  // How long to go on timing each workload.
static const char *running; // The name of the current workload.
static bool single_round;   // The host makes a new guest and a new filesystem for each round.
static bool warm;           // Warming up is over, so rounds are reported.

static _Noreturn void fail(const char *condition, const char *file, int line) {
  fprintf(stderr, "%s: %s:%d: expected %s (errno: %s)\n", running, file, line, condition, strerror(errno));
  exit(1);
}

static uint64_t now(void) {
  struct timespec time;
  CHECK(clock_gettime(CLOCK_MONOTONIC, &time) == 0);
  return time.tv_sec * UINT64_C(1000000000) + time.tv_nsec;
}

// Prints one sample: the nanoseconds that each of `count` operations took since `start`.
static void report(const char *figure, uint64_t start, int count) {
  double each = (double)(now() - start) / count;
  if (warm) printf("%s %.2f\n", figure, each);
}

// Warms up for half the budget, then samples for all of it. Engines optimize a Wasm function only between calls to it,
// so `round` is volatile to keep it from being inlined into these loops.
static void repeat(void (*volatile round)(int), int count) {
  if (single_round) {
    round(count);
    return;
  }

  warm = false;
  uint64_t end = now() + budget_ns / 2;
  do round(count);
  while (now() < end);

  warm = true;
  end = now() + budget_ns;
  for (int done = 0; done < FEWEST_ROUNDS || now() < end; done++) round(count);
}

static void *allocate(size_t size) {
  void *memory = malloc(size);
  CHECK(memory != NULL);
  return memory;
}

static int create_file(int directory, const char *path) {
  int fd = openat(directory, path, O_RDWR | O_CREAT | O_EXCL, 0644);
  CHECK(fd >= 0);
  return fd;
}

static void create_filled_file(int directory, const char *path, ssize_t size) {
  static const char contents[256] = "contents";
  int fd = create_file(directory, path);
  if (size > 0) CHECK(size <= (ssize_t)sizeof contents && write(fd, contents, size) == size);
  CHECK(close(fd) == 0);
}

static void create_empty_file(int directory, const char *path) { create_filled_file(directory, path, 0); }

static int open_directory(int parent, const char *path) {
  int fd = openat(parent, path, O_RDONLY | O_DIRECTORY);
  CHECK(fd >= 0);
  return fd;
}

static int make_directory(int parent, const char *path) {
  CHECK(mkdirat(parent, path, 0755) == 0);
  return open_directory(parent, path);
}

static bool is_gone(int directory, const char *path) {
  struct stat status;
  return fstatat(directory, path, &status, 0) == -1 && errno == ENOENT;
}

static DIR *start_listing(int parent, const char *path) {
  DIR *listing = fdopendir(open_directory(parent, path));
  CHECK(listing != NULL);
  return listing;
}

// The next entry other than "." and "..", or NULL at the end.
static struct dirent *next_entry(DIR *listing) {
  for (;;) {
    errno = 0;
    struct dirent *entry = readdir(listing);
    CHECK(entry != NULL || errno == 0);
    if (entry == NULL || entry->d_name[0] != '.') return entry;
  }
}
