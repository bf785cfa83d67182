// Calls WASI 0.2 with no adapter. Its first argument names what it does. It prints an error as its number in the enum.

#include "wasi-0.2.h"

#define CHECK(condition) ((condition) ? (void)0 : (say("failed: " #condition "\n"), exit_with_code(99)))

static Handle root, output;
static Result result;
static Done done;
static Wide wide;

static void print(const char *bytes, size_t length) { write_all(output, bytes, length, &(Result){0}); }

static void say(const char *text) { print(TEXT(text)); }

static void say_number(unsigned number) {
  char digits[12], *start = digits + sizeof digits;
  *--start = '\n';
  do *--start = '0' + number % 10;
  while (number /= 10);
  print(start, digits + sizeof digits - start);
}

static bool is(String string, const char *text) { return string.length == strlen(text) && !memcmp(string.bytes, TEXT(text)); }

static Handle must_open(const char *path, int open_flags, int flags) {
  open_at(root, FOLLOW, TEXT(path), open_flags, flags, &result);
  CHECK(!result.failed);
  return result.value.handle;
}

static void copy_out(Handle input) {
  for (;;) {
    blocking_read(input, 3, &result);
    if (result.failed) return;
    print(result.value.string.bytes, result.value.string.length);
  }
}

static void drain(void) {
  Handle directory = must_open("d", DIRECTORY, READ | MUTATE_DIRECTORY);
  read_directory(directory, &result);
  int seen = 0;
  for (Listed listed; read_entry(result.value.handle, &listed), !listed.failed && listed.value.present; seen++) {
    unlink_file_at(directory, listed.value.entry.name.bytes, listed.value.entry.name.length, &done);
    CHECK(!done.failed);
  }
  remove_directory_at(root, TEXT("d"), &done);
  CHECK(!done.failed);
  say_number(seen);
}

static void outlive(void) {
  Handle file = must_open("f", CREATE, READ | WRITE);
  unlink_file_at(root, TEXT("f"), &done);
  write_at(file, TEXT("ok\n"), 0, &wide);
  stat_of(file, &wide);
  say_number(wide.value.stat.links);
  read_via_stream(file, 0, &result);
  Handle stream = result.value.handle;
  drop_descriptor(file);
  copy_out(stream);
  drop_input(stream);
  say("dropped\n");
}

static void escape(void) {
  const char *paths[] = {"../secret", "/secret", "up/secret", "absolute/secret"};
  for (int index = 0; index < 4; index++) {
    unlink_file_at(root, TEXT(paths[index]), &done);
    say_number(done.failed ? done.error : 100);
    open_at(root, FOLLOW, TEXT(paths[index]), 0, READ, &result);
    say_number(result.failed ? result.value.error : 100);
  }
  symlink_at(root, TEXT("/secret"), TEXT("link"), &done);
  say_number(done.failed ? done.error : 100);
}

static void hold(void) {
  Handle file = must_open("f", 0, READ);
  say("opened\n");
  drop_descriptor(file);
  say("dropped\n");
}

static void hoard(String what) {
  Handle file = must_open("f", CREATE, READ);
  for (;;) {
    if (is(what, "readers")) read_via_stream(file, 0, &result);
    else if (is(what, "writers")) get_stdout();
    else if (is(what, "listings")) read_directory(root, &result);
    else subscribe_duration(0);
  }
}

static void knock(void) {
  create_tcp_socket(0, &result);
  say_number(result.failed ? result.value.error : 100);
  send_request(new_request(new_fields()), false, 0, &wide);
  say_number(wide.failed ? wide.value.error : 100);
}

// Sends a greeting to a port of this machine. It waits beside a timer, so that one `poll` has pollables of both shims.
static void greet(String port) {
  int number = 0;
  for (size_t at = 0; at < port.length; at++) number = 10 * number + port.bytes[at] - '0';
  create_tcp_socket(0, &result);
  CHECK(!result.failed);
  Handle socket = result.value.handle;
  start_connect(socket, instance_network(), 0, number, 127, 0, 0, 1, 0, 0, 0, 0, 0, 0, &done);
  CHECK(!done.failed);
  Handle pollables[] = {subscribe_duration(60000000000), subscribe_socket(socket)};
  String ready;
  poll_any(pollables, 2, &ready);
  CHECK(ready.length == 1 && *(int *)ready.bytes == 1);
  poll_any(pollables + 1, 1, &ready);
  finish_connect(socket, &result);
  CHECK(!result.failed);
  Handle sender = ((Handle *)&result.value)[1];
  write_all(sender, TEXT("hello"), &result);
  CHECK(!result.failed);
  say("sent\n");
}

__attribute__((export_name("wasi:cli/run@0.2.12#run"))) bool run(void) {
  Strings args;
  Preopens preopens;
  get_arguments(&args);
  get_directories(&preopens);
  root = preopens.length > 0 ? preopens.items[0].descriptor : 0;
  output = get_stdout();

  String task = args.items[1];
  if (is(task, "drain")) drain();
  else if (is(task, "outlive")) outlive();
  else if (is(task, "escape")) escape();
  else if (is(task, "hold")) hold();
  else if (is(task, "leak")) must_open("f", 0, READ);
  else if (is(task, "unlink")) unlink_file_at(root, args.items[2].bytes, args.items[2].length, &done);
  else if (is(task, "echo")) copy_out(get_stdin());
  else if (is(task, "hoard")) hoard(args.items[2]);
  else if (is(task, "spin")) for (say("spinning\n");;) drop_descriptor(must_open("f", CREATE, READ));
  else if (is(task, "knock")) knock();
  else if (is(task, "greet")) greet(args.items[2]);
  else if (is(task, "greedy")) get_random_bytes(UINT64_MAX, &task);
  else if (is(task, "exit")) exit_with_code(42);
  return done.failed && is(task, "unlink");
}
