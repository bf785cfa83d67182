// Calls WASI 0.3 with no C library. Its first argument names what it does. It prints an error as its number in the WIT.

#include "wasi-0.3.h"

IMPORT("sockets/types", "[static]tcp-socket.create") void create_socket(int family, Result *);

#define OLD(interface, name) __attribute__((import_module("wasi:filesystem/" interface "@0.2.12"), import_name(name)))
OLD("preopens", "get-directories") void old_get_directories(Preopens *);
OLD("types", "[method]descriptor.unlink-file-at") void old_unlink_file_at(Handle, const char *, size_t, uint8_t[2]);

static char buffer[300000];
static Result result;
static Reading reading;
static Handle writer;

static int unlink_in(Handle directory, String name) {
  finish_call(unlink_file_at(directory, name.bytes, name.length, &result));
  return result.failed ? result.value.error : OK;
}

static uint64_t size_of(const char *path) {
  Stat stat;
  finish_call(stat_at(root, FOLLOW, TEXT(path), &stat));
  return stat.value.stat.size;
}

static void drain(void) {
  Handle directory = must_open("d", DIRECTORY, READ);
  read_directory(directory, &reading);
  int seen = 0;
  for (int status = 0; !(status & DROPPED); seen += status >> 4) {
    Entry entries[64];
    status = finish_copy(reading.stream, read_entries(reading.stream, entries, 64));
    for (int index = 0; index < status >> 4; index++) CHECK(unlink_in(directory, entries[index].name) == OK);
  }
  say_number(seen);
  say_number(outcome_of(reading.future));
}

// Copies in pieces of an odd size, and checks that each write can be seen as soon as it has finished.
static void copy(void) {
  read_via_stream(must_open("from", 0, READ), 0, &reading);
  Handle future = start_writing(must_open("to", CREATE, WRITE), &writer);
  for (size_t total = 0, count = sizeof buffer; count == sizeof buffer;) {
    count = read_all(reading.stream, buffer, sizeof buffer);
    if (!write_all(writer, buffer, count) || size_of("to") != (total += count)) break;
  }
  drop_writer(writer);
  say_number(outcome_of(future));
}

static void echo(size_t most) {
  read_stdin(&reading);
  write_all(output, buffer, read_all(reading.stream, buffer, most));
}

// Bytes that arrive for a read that was cancelled must come first in the next read.
static void cancel(void) {
  read_stdin(&reading);
  CHECK(read_stream(reading.stream, buffer, 100) == BLOCKED);
  CHECK(cancel_read(reading.stream) >> 4 == 0);
  cancel_sleep();
  say("cancelled\n");
  finish_call(wait_for(30000000));
  write_all(output, buffer, read_all(reading.stream, buffer, 1));
  write_all(output, buffer, read_all(reading.stream, buffer, 100));
}

// Opens and drops streams in both directions, and never waits unless the host makes it.
static void churn(int count) {
  while (count--) {
    Handle file = must_open("f", CREATE, READ | WRITE);
    drop_future(start_writing(file, &writer));
    CHECK(write_all(writer, "xy", 2));
    drop_writer(writer);
    read_via_stream(file, 0, &reading);
    CHECK(read_all(reading.stream, buffer, 1) == 1);
    drop_reader(reading.stream);
    drop_future(reading.future);
    drop_descriptor(file);
  }
}

static void drop_new_request(void) {
  Handle made[2];
  uint64_t trailers = new_trailers();
  new_request(new_fields(), false, 0, trailers, false, 0, made);
  drop_request(made[0]);
  drop_outcome(made[1]);
  write_trailers(trailers >> 32, &(Stat){0});
  drop_trailers_writer(trailers >> 32);
}

// What is "dropped" here still leaves work for the event loop, which this guest never lets turn.
static void hoard(String what) {
  Handle file = must_open("f", CREATE, READ | WRITE);
  for (Preopens preopens;;) {
    if (is(what, "readers")) read_via_stream(file, 0, &reading);
    else if (is(what, "writers")) start_writing(file, &writer);
    else if (is(what, "failures")) read_via_stream(root, 0, &reading);
    else if (is(what, "listings")) read_directory(root, &reading);
    else if (is(what, "sleeps")) wait_for(3600000000000);
    else if (is(what, "preopens")) get_directories(&preopens), free(preopens.items[0].name.bytes), free(preopens.items);
    else if (is(what, "calls")) unlink_file_at(root, TEXT("missing"), &result);
    else if (is(what, "dropped readers")) read_via_stream(file, 0, &reading), drop_reader(reading.stream), drop_future(reading.future);
    else if (is(what, "dropped writers")) drop_future(start_writing(file, &writer)), drop_writer(writer);
    else if (is(what, "dropped requests")) drop_new_request();
    else if (is(what, "streams")) new_stream();
    else if (is(what, "trailers")) new_trailers();
    else if (is(what, "sets")) new_set();
    else read_via_stream(file, 0, &reading), drop_reader(reading.stream);
  }
}

static void make_socket(void) {
  create_socket(0, &result);
  say_number(result.failed ? result.value.error : OK);
}

static void knock(void) {
  make_socket();
  Handle request[2];
  Stat response;
  new_request(new_fields(), false, 0, (Handle)new_trailers(), false, 0, request);
  finish_call(send_request(request[0], &response));
  say_number(response.failed ? response.value.error : OK);
}

static void use_both_versions(void) {
  Preopens preopens;
  uint8_t old_result[2];
  old_get_directories(&preopens);
  old_unlink_file_at(preopens.items[0].descriptor, TEXT("f"), old_result);
  say_number(old_result[0] ? old_result[1] : OK);
  say_number(unlink_in(root, (String){TEXT("f")}));
}

// It never waits for the future of standard output, so the host must see to it that all output is written.
__attribute__((export_name("wasi:cli/run@0.3.0#run"))) bool run(void) {
  set_up();
  String task = args.items[1];
  if (is(task, "drain")) drain();
  else if (is(task, "copy")) copy();
  else if (is(task, "echo")) echo(number_in(args.items[2]));
  else if (is(task, "cancel")) cancel();
  else if (is(task, "churn")) churn(number_in(args.items[2]));
  else if (is(task, "hoard")) hoard(args.items[2]);
  else if (is(task, "spin")) for (say("spinning\n");;) drop_descriptor(must_open("f", CREATE, READ));
  else if (is(task, "twice")) for (Handle stream = new_stream();;) write_stdout(stream);
  else if (is(task, "knock")) knock();
  else if (is(task, "socket")) make_socket();
  else if (is(task, "both")) use_both_versions();
  else if (is(task, "yes")) while (write_all(output, TEXT("y\n")));
  else if (is(task, "sleep")) finish_call(wait_for(3600000000000));
  else if (is(task, "exit")) say("bye\n"), exit_with_code(42);
  else if (is(task, "trap")) say("bye\n"), __builtin_trap();
  else if (is(task, "unlink")) return unlink_in(root, args.items[2]) != OK;
  return false;
}
