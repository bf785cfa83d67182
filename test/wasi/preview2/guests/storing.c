// Uses the streams of WASI 0.2 on the files "from" and "m/to". Its first argument names what it does.

#include "wasi-0.2.h"

#define STREAMS(name) IMPORT("io/streams", name)
#define CHECK(condition) ((condition) ? (void)0 : exit_with_code(99))

DESCRIPTOR("write-via-stream") void write_via_stream(Handle, uint64_t, Result *);
STREAMS("[method]input-stream.read") void read_some(Handle, uint64_t, Result *);
STREAMS("[method]input-stream.skip") void skip_some(Handle, uint64_t, Wide *);
STREAMS("[method]output-stream.check-write") void check_write(Handle, Wide *);
STREAMS("[method]output-stream.write") void write_some(Handle, const char *, size_t, Result *);
STREAMS("[method]output-stream.write-zeroes") void write_zeroes(Handle, uint64_t, Result *);
STREAMS("[method]output-stream.splice") void splice_some(Handle, Handle, uint64_t, Wide *);
STREAMS("[method]output-stream.blocking-splice") void blocking_splice(Handle, Handle, uint64_t, Wide *);
STREAMS("[method]output-stream.blocking-flush") void blocking_flush(Handle, Result *);
STREAMS("[method]output-stream.subscribe") Handle subscribe_output(Handle);
STREAMS("[resource-drop]output-stream") void drop_output(Handle);
IMPORT("io/poll", "[method]pollable.block") void block(Handle);
IMPORT("io/poll", "[resource-drop]pollable") void drop_pollable(Handle);

static Handle root;
static Result result;
static Wide wide;

static Handle handle(void) {
  CHECK(!result.failed);
  return result.value.handle;
}

static Handle stream_on(const char *path, bool writing) {
  open_at(root, FOLLOW, TEXT(path), writing ? CREATE : 0, writing ? WRITE : READ, &result);
  Handle file = handle();
  (writing ? write_via_stream : read_via_stream)(file, 0, &result);
  drop_descriptor(file);
  return handle();
}

// Copies "m/from" by each of the calls that do not block. Its first three bytes become zeroes.
static void copy(void) {
  Handle input = stream_on("m/from", false), output = stream_on("m/to", true), ready = subscribe_output(output);
  skip_some(input, 3, &wide);
  write_zeroes(output, 3, &result);
  for (;;) {
    block(ready);
    check_write(output, &wide);
    CHECK(!wide.failed);
    read_some(input, 5001, &result);
    if (result.failed) break;
    CHECK(result.value.string.length > 0);
    write_some(output, result.value.string.bytes, result.value.string.length, &result);
    CHECK(!result.failed);
    splice_some(output, input, 7001, &wide);
    blocking_splice(output, input, 99, &wide);
  }
  blocking_flush(output, &result);
  drop_pollable(ready);
  drop_output(output);
}

static Handle save(void) {
  Handle output = stream_on("m/to", true);
  write_all(output, TEXT("precious"), &result);
  if (result.failed) exit_with_code(28);
  return output;
}

// For a world that exports these too. They are alike, so that jco can be told to make only one of them async.
__attribute__((export_name("tidy"))) void tidy(void) { unlink_file_at(root, TEXT("m/from"), &(Done){0}); }
__attribute__((export_name("tidy-async"))) void tidy_async(void) { unlink_file_at(root, TEXT("m/from"), &(Done){0}); }

__attribute__((export_name("wasi:cli/run@0.2.12#run"))) bool run(void) {
  Strings args;
  Preopens preopens;
  get_arguments(&args);
  get_directories(&preopens);
  root = preopens.items[0].descriptor;
  String task = args.items[1];
#define IS(name) (task.length == strlen(name) && !memcmp(task.bytes, TEXT(name)))
  if (IS("copy")) copy();
  else if (IS("leave")) save();
  else if (IS("save")) drop_output(save());
  else if (IS("move")) drop_output(save()), unlink_file_at(root, TEXT("from"), &(Done){0});
  return false;
}
