// Does what preview2/guests/storing.c does, in WASI 0.3, and a few things that only 0.3 can.

#include "wasi-0.3.h"

// Under the name of write-via-stream, the linker would take this for `write_stream`.
METHOD("[stream-write-0]", "append-via-stream") int write_and_wait(Handle, const char *, size_t);
METHOD("[stream-cancel-write-0]", "write-via-stream") int cancel_write(Handle);

static Result result;
static Stat stat;
static Handle writer;
static char buffer[70000];

static uint64_t size_of(const char *path) {
  finish_call(stat_at(root, FOLLOW, TEXT(path), &stat));
  return stat.value.stat.size;
}

static void copy(void) {
  Reading reading;
  read_via_stream(must_open("m/from", 0, READ), 3, &reading);
  Handle future = start_writing(must_open("m/to", CREATE, WRITE), &writer);
  CHECK(write_all(writer, buffer, 3));
  for (size_t total = 3, count = sizeof buffer; count == sizeof buffer;) {
    count = read_all(reading.stream, buffer, sizeof buffer);
    CHECK(write_all(writer, buffer, count) && size_of("m/to") == (total += count));
  }
  drop_writer(writer);
  CHECK(outcome_of(future) == OK);
}

static Handle save(void) {
  Handle file = must_open("m/to", CREATE, WRITE), future = start_writing(file, &writer);
  bool isWritten = write_all(writer, TEXT("precious"));
  drop_writer(writer);
  if (outcome_of(future) != OK) exit_with_code(28);
  CHECK(isWritten);
  return file;
}

static void block(void) {
  Handle future = start_writing(must_open("m/to", CREATE, WRITE), &writer);
  CHECK(write_and_wait(writer, TEXT("prec")) == 4 << 4 && write_and_wait(writer, TEXT("ious")) == 4 << 4);
  drop_writer(writer);
  CHECK(outcome_of(future) == OK);
}

// The result of a cancelled write must count the bytes that reach the file.
static void cancel(void) {
  Handle future = start_writing(must_open("m/to", CREATE, WRITE), &writer);
  int status = write_stream(writer, TEXT("precious"));
  int done = (status == BLOCKED ? cancel_write(writer) : status) >> 4;
  CHECK(write_all(writer, &"precious"[done], 8 - done));
  drop_writer(writer);
  CHECK(outcome_of(future) == OK);

  OpenArguments arguments = {root, FOLLOW, {TEXT("m/to")}, 0, READ};
  status = open_at(&arguments, &result);
  if ((status & 15) != RETURNED) cancel_subtask(status >> 4), drop_subtask(status >> 4);
}

// Leaves a call, a read and a write waiting for the store, and goes on with memory and a clock.
static void beside(void) {
  static Stat slow;
  Reading reading;
  read_via_stream(must_open("m/from", 0, READ), 0, &reading);
  start_writing(must_open("m/to", CREATE, WRITE), &writer);
  CHECK(read_stream(reading.stream, buffer, 10) == BLOCKED);
  cancel_read(reading.stream);
  drop_reader(reading.stream);
  CHECK(write_stream(writer, TEXT("precious")) == BLOCKED);
  CHECK((stat_at(root, FOLLOW, TEXT("m/from"), &slow) & 15) != RETURNED);
  finish_call(wait_for(1000000));
  say_number(size_of("from"));
  finish_copy(writer, BLOCKED);
}

// With no other stream open, jco takes any wait that it does not know of for a deadlock. The bytes for a read that was
// cancelled must come first in the next, which is shorter.
static bool read_alone(void) {
  Preopens preopens;
  Reading reading;
  get_directories(&preopens);
  root = preopens.items[0].descriptor;
  read_via_stream(must_open("m/from", 0, READ), 0, &reading);
  size_t total = read_all(reading.stream, buffer, 10);
  if (read_stream(reading.stream, buffer, 100) != BLOCKED) return true;
  total += cancel_read(reading.stream) >> 4;
  for (size_t most = 7, count, last = 0; !last; most = sizeof buffer) {
    count = read_all(reading.stream, buffer, most);
    last = count < most;
    for (size_t at = 0; at < count; at++) if ((uint8_t)buffer[at] != total++ % 251) return true;
  }
  return total != 150001 || outcome_of(reading.future) != OK;
}

__attribute__((export_name("wasi:cli/run@0.3.0#run"))) bool run(void) {
  get_arguments(&args);
  if (is(args.items[1], "read")) return read_alone();
  set_up();
  String task = args.items[1];
  if (is(task, "copy")) copy();
  else if (is(task, "leave")) save();
  else if (is(task, "save")) drop_descriptor(save());
  else if (is(task, "move")) drop_descriptor(save()), finish_call(unlink_file_at(root, TEXT("from"), &result));
  else if (is(task, "block")) block();
  else if (is(task, "cancel")) cancel();
  else if (is(task, "beside")) beside();
  return false;
}
