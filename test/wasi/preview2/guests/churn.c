// Like ../../preview3/guests/churn.c, for WASI 0.2. At the end it hoards HTTP fields.

#include "wasi-0.2.h"

#define DROP(interface, name) IMPORT(interface, "[resource-drop]" name)

DESCRIPTOR("write-via-stream") void write_via_stream(Handle, uint64_t, Result *);
DROP("filesystem/types", "directory-entry-stream") void drop_listing(Handle);
DROP("io/streams", "output-stream") void drop_output(Handle);
DROP("io/poll", "pollable") void drop_pollable(Handle);
DROP("io/error", "error") void drop_error(Handle);
DROP("sockets/network", "network") void drop_network(Handle);
IMPORT("http/types", "[method]fields.append") void append_field(Handle, const char *, size_t, const char *, size_t, Done *);

static Handle root, output;
static Result result;
static char value[4096];

static bool is(String string, const char *text) { return string.length == strlen(text) && !memcmp(string.bytes, TEXT(text)); }

static void read_at(Handle file, uint64_t offset) {
  read_via_stream(file, offset, &result);
  Handle stream = result.value.handle;
  blocking_read(stream, 1, &result);
  if (result.failed) drop_error(((Handle *)&result.value)[1]);
  else free(result.value.string.bytes);
  drop_input(stream);
}

static void write_to(Handle file) {
  write_via_stream(file, 0, &result);
  write_all(result.value.handle, TEXT("x"), &(Result){0});
  drop_output(result.value.handle);
}

static Handle make_fields(void) {
  Handle fields = new_fields();
  append_field(fields, TEXT("name"), value, sizeof value, &(Done){0});
  return fields;
}

static void one_round(String what) {
  open_at(root, FOLLOW, TEXT("f"), 0, READ | WRITE, &result);
  Handle file = result.value.handle;
  if (is(what, "opens"));
  else if (is(what, "failed opens")) open_at(root, FOLLOW, TEXT("missing"), 0, READ, &result);
  else if (is(what, "reads")) read_at(file, 0);
  else if (is(what, "errors")) read_at(file, UINT64_MAX);
  else if (is(what, "writes")) write_to(file);
  else if (is(what, "listings")) read_directory(root, &result), drop_listing(result.value.handle);
  else if (is(what, "pollables")) drop_pollable(subscribe_duration(0));
  else if (is(what, "networks")) drop_network(instance_network());
  else if (is(what, "requests")) send_request(new_request(make_fields()), false, 0, &(Wide){0});
  else __builtin_trap();
  drop_descriptor(file);
}

__attribute__((export_name("wasi:cli/run@0.2.12#run"))) bool run(void) {
  Strings args;
  Preopens preopens;
  get_arguments(&args);
  get_directories(&preopens);
  root = preopens.items[0].descriptor;
  output = get_stdout();
  memset(value, 'x', sizeof value);

  int rounds = 0;
  for (size_t at = 0; at < args.items[2].length; at++) rounds = 10 * rounds + args.items[2].bytes[at] - '0';
  for (int half = 0; half < 2; half++) {
    for (int round = 0; round < rounds; round++) one_round(args.items[1]);
    write_all(output, TEXT("\n"), &result);
  }
  for (;; write_all(output, TEXT("."), &result)) make_fields();
}
