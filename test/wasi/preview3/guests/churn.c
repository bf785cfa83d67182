// churn WHAT ROUNDS: makes and drops one kind of thing, ROUNDS times and then as often again, and prints a line after
// each half. Then it hoards streams, and prints a dot for each, which shows how much of maxHostBytes was left.

#include "wasi-0.3.h"

BUILTIN("waitable-set-drop") void drop_set(Handle);
METHOD("", "open-at") void open_and_wait(Handle, int, const char *, size_t, int, int, Result *);
METHOD(ASYNC, "readlink-at") int readlink_at(Handle, const char *, size_t, Result *);
METHOD("[stream-drop-readable-0]", "read-directory") void drop_entries(Handle);
METHOD("[future-cancel-read-1]", "write-via-stream") int cancel_future(Handle);
HTTP("[resource-drop]fields") void drop_fields(Handle);
HTTP("[method]fields.append") void append_field(Handle, const char *, size_t, const char *, size_t, Result *);
HTTP("[static]request.consume-body") void consume_body(Handle, Handle, Reading *);
HTTP(ASYNC "[future-read-1][static]request.new") int read_trailers(Handle, Stat *);
HTTP("[future-drop-readable-1][static]request.new") void drop_trailers(Handle);
HTTP("[future-new-2][static]request.new") uint64_t new_outcome(void);
HTTP(ASYNC "[future-write-2][static]request.new") int write_outcome(Handle, const Stat *);
HTTP("[future-drop-writable-2][static]request.new") void drop_outcome_writer(Handle);

static const Stat NOTHING;
static Result result;
static Reading reading;
static Handle writer;

static int start_opening(const char *path) {
  return open_at(&(OpenArguments){root, FOLLOW, {(char *)TEXT(path)}, 0, READ}, &result);
}

// Most calls are answered at once. One that the host has delayed is cancelled, and must leave `result` alone.
static void open_or_cancel(void) {
  int status = start_opening("f");
  if ((status & 15) == RETURNED) return drop_descriptor(result.value.handle);
  result.value.handle = 0;
  CHECK(cancel_subtask(status >> 4) != RETURNED);
  drop_subtask(status >> 4);
  finish_call(wait_for(2000000));
  CHECK(result.value.handle == 0);
}

static void read_link(void) {
  allocations = 0;
  finish_call(readlink_at(root, TEXT("link"), &result));
  CHECK(!result.failed && allocations == 1);
  free((void *)result.value.handle);
}

static void read_from(Handle file, size_t length) {
  read_via_stream(file, 0, &reading);
  read_all(reading.stream, (char[100]){0}, length);
  drop_reader(reading.stream);
  if (length > 1) outcome_of(reading.future);
  else drop_future(reading.future);
}

static void write_to(Handle file) {
  Handle future = start_writing(file, &writer);
  write_all(writer, "x", 1);
  drop_writer(writer);
  outcome_of(future);
}

static void pipe_to_itself(Handle file) {
  read_via_stream(file, 0, &reading);
  CHECK(outcome_of(write_via_stream(file, reading.stream, 0)) == OK);
  drop_future(reading.future);
}

static void list(void) {
  Entry entry;
  read_directory(root, &reading);
  finish_copy(reading.stream, read_entries(reading.stream, &entry, 1));
  free(entry.name.bytes);
  drop_entries(reading.stream);
  drop_future(reading.future);
}

// Both of these wait again and again for something that never comes.
static void cancel_input(void) {
  if (!reading.stream) read_stdin(&reading);
  CHECK(read_stream(reading.stream, (char[1]){0}, 1) == BLOCKED);
  cancel_read(reading.stream);
}

static void cancel_outcome(Handle file) {
  if (!reading.future) read_via_stream(file, 0, &reading);
  CHECK(read_future(reading.future, &result) == BLOCKED);
  cancel_future(reading.future);
}

// The future's value comes while nothing reads it, and must reach the next read.
static void retry_outcome(Handle file) {
  reading.future = 0;
  cancel_outcome(file);
  drop_reader(reading.stream);
  finish_call(wait_for(100000));
  CHECK(outcome_of(reading.future) == OK);
}

static void make_built_ins(void) {
  uint64_t stream = new_stream(), trailers = new_trailers();
  drop_set(new_set());
  drop_reader(stream);
  drop_writer(stream >> 32);
  drop_trailers(trailers);
  write_trailers(trailers >> 32, &NOTHING);
  drop_trailers_writer(trailers >> 32);
}

static Handle make_request(Handle body, Handle trailers) {
  Handle fields = new_fields(), made[2];
  append_field(fields, TEXT("name"), TEXT("value"), &result);
  new_request(fields, true, body, trailers, false, 0, made);
  drop_outcome(made[1]);
  return made[0];
}

// Takes the body back from one request, and sends it in another, as a proxy does.
static void forward_request(void) {
  Stat answer;
  uint64_t body = new_stream(), trailers = new_trailers(), outcome = new_outcome(), later = new_trailers();
  consume_body(make_request(body, trailers), outcome, &reading);
  int writing = write_trailers(trailers >> 32, &NOTHING);
  finish_copy(reading.future, read_trailers(reading.future, &answer));
  finish_copy(trailers >> 32, writing);
  drop_trailers(reading.future);
  finish_call(send_request(make_request(reading.stream, later), &answer));
  CHECK(answer.failed);
  write_trailers(later >> 32, &NOTHING);
  write_outcome(outcome >> 32, &NOTHING);
  drop_trailers_writer(trailers >> 32);
  drop_trailers_writer(later >> 32);
  drop_outcome_writer(outcome >> 32);
  drop_writer(body >> 32);
}

static void get_preopens(void) {
  Preopens preopens;
  get_directories(&preopens);
  drop_descriptor(preopens.items[0].descriptor);
  free(preopens.items[0].name.bytes);
  free(preopens.items);
}

static void use(String what, Handle file) {
  if (is(what, "opens")) return;
  else if (is(what, "blocking opens")) open_and_wait(root, FOLLOW, TEXT("f"), 0, READ, &result), drop_descriptor(result.value.handle);
  else if (is(what, "failed opens")) finish_call(start_opening("missing"));
  else if (is(what, "links")) read_link();
  else if (is(what, "unread streams")) read_from(file, 0);
  else if (is(what, "half-read streams")) read_from(file, 1);
  else if (is(what, "finished streams")) read_from(file, 100);
  else if (is(what, "failed reads")) read_from(root, 100);
  else if (is(what, "writes")) write_to(file);
  else if (is(what, "failed writes")) write_to(root);
  else if (is(what, "pipes")) pipe_to_itself(file);
  else if (is(what, "inputs")) read_stdin(&reading), drop_reader(reading.stream), drop_stdio_future(reading.future);
  else if (is(what, "listings")) list();
  else if (is(what, "cancelled sleeps")) cancel_sleep();
  else if (is(what, "cancelled reads")) cancel_input();
  else if (is(what, "cancelled futures")) cancel_outcome(file);
  else if (is(what, "retried futures")) retry_outcome(file);
  else if (is(what, "built-ins")) make_built_ins();
  else if (is(what, "fields")) drop_fields(new_fields());
  else if (is(what, "requests")) forward_request();
  else if (is(what, "preopens")) get_preopens();
  else CHECK(!"a known kind");
}

static void one_round(String what) {
  if (is(what, "cancelled opens")) return open_or_cancel();
  Handle file = must_open("f", 0, READ | WRITE);
  use(what, file);
  drop_descriptor(file);
}

__attribute__((export_name("wasi:cli/run@0.3.0#run"))) bool run(void) {
  set_up();
  for (int half = 0; half < 2; half++) {
    for (int round = number_in(args.items[2]); round > 0; round--) one_round(args.items[1]);
    // Lets the host finish what it has put off.
    for (int nap = 0; nap < 5; nap++) finish_call(wait_for(2000000));
    say("\n");
  }
  for (;; say(".")) new_stream();
}
