// The few imports of WASI 0.3 that our guests call, in the canonical ABI, and helpers that wait for them. Like a C
// library, a guest makes each call asynchronously, and then waits if the call has not finished.

#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define IMPORT(interface, name) __attribute__((import_module("wasi:" interface "@0.3.0"), import_name(name)))
#define BUILTIN(name) __attribute__((import_module("$root"), import_name("[" name "]")))
#define METHOD(prefix, name) IMPORT("filesystem/types", prefix "[method]descriptor." name)
#define HTTP(name) IMPORT("http/types", name)
#define ASYNC "[async-lower]"
#define TEXT(string) (string), strlen(string)

typedef int Handle;
typedef struct { char *bytes; size_t length; } String;
typedef struct { String *items; size_t length; } Strings;
typedef struct { struct { Handle descriptor; String name; } *items; size_t length; } Preopens;
typedef struct { Handle stream, future; } Reading;
typedef struct { uint8_t type; int other[3]; String name; } Entry;

// A result's payload is aligned as its widest case is.
typedef struct { bool failed; union { uint8_t error; Handle handle; int room[4]; } value; } Result;
typedef struct { bool failed; union { uint8_t error; struct { int type[4]; uint64_t links, size, times[9]; } stat; } value; } Stat;
typedef struct { Handle base; uint8_t path_flags; String path; uint8_t open_flags, flags; } OpenArguments;

enum { FOLLOW = 1 };
enum { CREATE = 1, DIRECTORY = 2, TRUNCATE = 8 };
enum { READ = 1, WRITE = 2 };
enum { BLOCKED = -1, RETURNED = 2, DROPPED = 1, OK = 100 };

BUILTIN("waitable-set-new") Handle new_set(void);
BUILTIN("waitable-set-wait") int wait_for_set(Handle, int event[2]);
BUILTIN("waitable-join") void join_set(Handle waitable, Handle set);
BUILTIN("subtask-drop") void drop_subtask(Handle);
BUILTIN("subtask-cancel") int cancel_subtask(Handle);

IMPORT("cli/environment", "get-arguments") void get_arguments(Strings *);
IMPORT("cli/exit", "exit-with-code") _Noreturn void exit_with_code(int);
IMPORT("cli/stdin", "read-via-stream") void read_stdin(Reading *);
IMPORT("cli/stdout", "write-via-stream") Handle write_stdout(Handle);
IMPORT("cli/stdout", ASYNC "[future-read-1]write-via-stream") int read_stdio_future(Handle, uint8_t[2]);
IMPORT("cli/stdout", "[future-drop-readable-1]write-via-stream") void drop_stdio_future(Handle);
IMPORT("clocks/monotonic-clock", "now") uint64_t now(void);
IMPORT("clocks/monotonic-clock", ASYNC "wait-for") int wait_for(uint64_t);

IMPORT("filesystem/preopens", "get-directories") void get_directories(Preopens *);
METHOD(ASYNC, "open-at") int open_at(OpenArguments *, Result *);
METHOD(ASYNC, "unlink-file-at") int unlink_file_at(Handle, const char *, size_t, Result *);
METHOD(ASYNC, "create-directory-at") int create_directory_at(Handle, const char *, size_t, Result *);
METHOD(ASYNC, "stat-at") int stat_at(Handle, int, const char *, size_t, Stat *);
METHOD("", "read-via-stream") void read_via_stream(Handle, uint64_t, Reading *);
METHOD("", "write-via-stream") Handle write_via_stream(Handle, Handle, uint64_t);
METHOD("", "read-directory") void read_directory(Handle, Reading *);
IMPORT("filesystem/types", "[resource-drop]descriptor") void drop_descriptor(Handle);

METHOD("[stream-new-0]", "write-via-stream") uint64_t new_stream(void);
METHOD(ASYNC "[stream-read-0]", "write-via-stream") int read_stream(Handle, char *, size_t);
METHOD(ASYNC "[stream-write-0]", "write-via-stream") int write_stream(Handle, const char *, size_t);
METHOD("[stream-cancel-read-0]", "write-via-stream") int cancel_read(Handle);
METHOD("[stream-drop-readable-0]", "write-via-stream") void drop_reader(Handle);
METHOD("[stream-drop-writable-0]", "write-via-stream") void drop_writer(Handle);
METHOD(ASYNC "[future-read-1]", "write-via-stream") int read_future(Handle, Result *);
METHOD("[future-drop-readable-1]", "write-via-stream") void drop_future(Handle);
METHOD(ASYNC "[stream-read-0]", "read-directory") int read_entries(Handle, Entry *, size_t);

HTTP("[constructor]fields") Handle new_fields(void);
HTTP("[future-new-1][static]request.new") uint64_t new_trailers(void);
HTTP("[static]request.new") void new_request(Handle, bool, Handle, Handle trailers, bool, Handle, Handle[2]);
HTTP(ASYNC "[future-write-1][static]request.new") int write_trailers(Handle, const Stat *);
HTTP("[future-drop-writable-1][static]request.new") void drop_trailers_writer(Handle);
HTTP("[future-drop-readable-2][static]request.new") void drop_outcome(Handle);
HTTP("[resource-drop]request") void drop_request(Handle);
IMPORT("http/client", ASYNC "send") int send_request(Handle, Stat *);

static int allocations;

__attribute__((export_name("cabi_realloc"))) void *cabi_realloc(void *old, size_t old_size, size_t align, size_t size) {
  allocations++;
  return realloc(old, size);
}

// Waits for the next event of a stream, a future or a call, and returns the event's status.
static int next_event(Handle waitable) {
  static Handle set;
  int event[2];
  if (!set) set = new_set();
  join_set(waitable, set);
  wait_for_set(set, event);
  join_set(waitable, 0);
  return event[1];
}

static void finish_call(int status) {
  if ((status & 15) == RETURNED) return;
  while (next_event(status >> 4) != RETURNED);
  drop_subtask(status >> 4);
}

static void cancel_sleep(void) {
  int sleep = wait_for(3600000000000) >> 4;
  cancel_subtask(sleep);
  drop_subtask(sleep);
}

// The count of items is in all but the low four bits of the result, which may say DROPPED.
static int finish_copy(Handle end, int status) { return status == BLOCKED ? next_event(end) : status; }

// Returns OK, or the error's number in the WIT.
static int outcome_of(Handle future) {
  Result result;
  finish_copy(future, read_future(future, &result));
  drop_future(future);
  return result.failed ? result.value.error : OK;
}

// Returns false if the reader went away first.
static bool write_all(Handle writer, const char *bytes, size_t length) {
  for (size_t done = 0; done < length;) {
    int status = finish_copy(writer, write_stream(writer, bytes + done, length - done));
    done += status >> 4;
    if (status & DROPPED) return false;
  }
  return true;
}

// Reads until `bytes` is full or the stream ends, and returns the count.
static size_t read_all(Handle reader, char *bytes, size_t length) {
  size_t done = 0;
  for (int status = 0; done < length && !(status & DROPPED); done += status >> 4) {
    status = finish_copy(reader, read_stream(reader, bytes + done, length - done));
  }
  return done;
}

static Handle root, output;
static Strings args;

// Returns the stream's future, and the end to write to in `writer`.
static Handle start_writing(Handle file, Handle *writer) {
  uint64_t ends = new_stream();
  *writer = ends >> 32;
  return file ? write_via_stream(file, (Handle)ends, 0) : write_stdout((Handle)ends);
}

static void say(const char *text) { write_all(output, TEXT(text)); }

static void say_number(uint64_t number) {
  char digits[24], *start = digits + sizeof digits;
  *--start = '\n';
  do *--start = '0' + number % 10;
  while (number /= 10);
  write_all(output, start, digits + sizeof digits - start);
}

#define CHECK(condition) ((condition) ? (void)0 : (say("failed: " #condition "\n"), exit_with_code(99)))

static bool is(String string, const char *text) { return string.length == strlen(text) && !memcmp(string.bytes, TEXT(text)); }

static int number_in(String text) {
  int number = 0;
  for (size_t at = 0; at < text.length; at++) number = 10 * number + text.bytes[at] - '0';
  return number;
}

static Handle must_open(const char *path, int open_flags, int flags) {
  Result result;
  OpenArguments arguments = {root, FOLLOW, {(char *)TEXT(path)}, open_flags, flags};
  finish_call(open_at(&arguments, &result));
  CHECK(!result.failed);
  return result.value.handle;
}

// Returns the future of standard output.
static Handle set_up(void) {
  Preopens preopens;
  get_arguments(&args);
  get_directories(&preopens);
  root = preopens.length > 0 ? preopens.items[0].descriptor : 0;
  return start_writing(0, &output);
}
