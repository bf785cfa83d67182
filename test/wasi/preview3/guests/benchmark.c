// The guest of the benchmark's section on WASI 0.3. It is here because it shares the tests' header.
// Its arguments are the milliseconds to spend on each workload, and how many files a round has. It prints one line for
// each round: the workload's name, and the nanoseconds that each operation took.

#include "wasi-0.3.h"

enum { MIB = 1 << 20, FEWEST_ROUNDS = 3 };

METHOD("", "unlink-file-at") void blocking_unlink_file_at(Handle, const char *, size_t, Result *);
METHOD("", "stat-at") void blocking_stat_at(Handle, int, const char *, size_t, Stat *);

static char written[MIB], received[MIB + 1];
static int count;
// A guest chooses whether a call blocks it, or returns something to wait for. jco has different code for each.
static bool blocking;

static const char *path_of(int number) {
  static char path[] = "src/lib/file-000000";
  for (char *digit = path + sizeof path - 2; *digit != '-'; number /= 10) *digit-- = '0' + number % 10;
  return path;
}

static void make_directory(const char *path) {
  Result result;
  finish_call(create_directory_at(root, TEXT(path), &result));
  CHECK(!result.failed);
}

static void make_files(void) {
  for (int number = 0; number < count; number++) drop_descriptor(must_open(path_of(number), CREATE, WRITE));
}

static uint64_t time_stat(void) {
  uint64_t start = now();
  for (int number = 0; number < count; number++) {
    Stat stat;
    const char *path = path_of(number);
    if (blocking) blocking_stat_at(root, FOLLOW, TEXT(path), &stat);
    else finish_call(stat_at(root, FOLLOW, TEXT(path), &stat));
    CHECK(!stat.failed && stat.value.stat.links == 1);
  }
  return (now() - start) / count;
}

static uint64_t time_unlink(void) {
  uint64_t start = now();
  for (int number = 0; number < count; number++) {
    Result result;
    const char *path = path_of(number);
    if (blocking) blocking_unlink_file_at(root, TEXT(path), &result);
    else finish_call(unlink_file_at(root, TEXT(path), &result));
    CHECK(!result.failed);
  }
  uint64_t each = (now() - start) / count;
  Stat stat;
  finish_call(stat_at(root, FOLLOW, TEXT(path_of(0)), &stat));
  CHECK(stat.failed);
  make_files();
  return each;
}

static uint64_t time_write(void) {
  Handle writer, file = must_open("large", CREATE | TRUNCATE, WRITE);
  uint64_t start = now();
  Handle future = start_writing(file, &writer);
  CHECK(write_all(writer, written, MIB));
  drop_writer(writer);
  CHECK(outcome_of(future) == OK);
  uint64_t elapsed = now() - start;
  drop_descriptor(file);
  return elapsed;
}

// Reads to the end of the file that `time_write` has left.
static uint64_t time_read(void) {
  Reading reading;
  Handle file = must_open("large", 0, READ);
  memset(received, 0, MIB);
  uint64_t start = now();
  read_via_stream(file, 0, &reading);
  CHECK(read_all(reading.stream, received, sizeof received) == MIB);
  drop_reader(reading.stream);
  CHECK(outcome_of(reading.future) == OK);
  uint64_t elapsed = now() - start;
  CHECK(!memcmp(written, received, MIB));
  drop_descriptor(file);
  return elapsed;
}

// Warms up for half the budget, then samples for all of it.
static void repeat(const char *name, uint64_t (*round)(void), uint64_t budget) {
  for (uint64_t end = now() + budget / 2; round(), now() < end;);
  uint64_t end = now() + budget;
  for (int done = 0; done < FEWEST_ROUNDS || now() < end; done++) {
    uint64_t nanoseconds = round();
    say(name), say(" "), say_number(nanoseconds);
  }
}

__attribute__((export_name("wasi:cli/run@0.3.0#run"))) bool run(void) {
  Handle output_future = set_up();
  uint64_t budget = number_in(args.items[1]) * UINT64_C(1000000);
  count = number_in(args.items[2]);
  for (int at = 0; at < MIB; at++) written[at] = at % 251;
  make_directory("src");
  make_directory("src/lib");
  make_files();

  repeat("stat", time_stat, budget);
  repeat("unlink", time_unlink, budget);
  blocking = true;
  repeat("blocking-stat", time_stat, budget);
  repeat("blocking-unlink", time_unlink, budget);
  repeat("write", time_write, budget);
  repeat("read", time_read, budget);

  uint8_t outcome[2];
  drop_writer(output);
  finish_copy(output_future, read_stdio_future(output_future, outcome));
  return outcome[0];
}
