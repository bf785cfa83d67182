// The few imports of WASI 0.2 that direct.c calls, in the canonical ABI.

#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define IMPORT(interface, name) __attribute__((import_module("wasi:" interface "@0.2.12"), import_name(name)))
#define DESCRIPTOR(name) IMPORT("filesystem/types", "[method]descriptor." name)
#define TEXT(string) (string), strlen(string)

typedef int Handle;
typedef struct { char *bytes; size_t length; } String;
typedef struct { String *items; size_t length; } Strings;
typedef struct { struct { Handle descriptor; String name; } *items; size_t length; } Preopens;

// A result's payload is aligned as its widest case is.
typedef struct { bool failed; uint8_t error; } Done;
typedef struct { bool failed; union { uint8_t error; Handle handle; String string; } value; int more[2]; } Result;
typedef struct { bool failed; union { uint8_t error; struct { uint8_t type; uint64_t links, size; } stat; } value; uint64_t more[9]; } Wide;
typedef struct { bool failed; struct { bool present; struct { uint8_t type; String name; } entry; } value; } Listed;

enum { FOLLOW = 1 };
enum { CREATE = 1, DIRECTORY = 2 };
enum { READ = 1, WRITE = 2, MUTATE_DIRECTORY = 32 };

IMPORT("cli/environment", "get-arguments") void get_arguments(Strings *);
IMPORT("cli/exit", "exit-with-code") _Noreturn void exit_with_code(int);
IMPORT("cli/stdin", "get-stdin") Handle get_stdin(void);
IMPORT("cli/stdout", "get-stdout") Handle get_stdout(void);
IMPORT("clocks/monotonic-clock", "subscribe-duration") Handle subscribe_duration(uint64_t);
IMPORT("random/random", "get-random-bytes") void get_random_bytes(uint64_t, String *);

IMPORT("io/poll", "poll") void poll_any(const Handle *, size_t, String *);
IMPORT("io/streams", "[method]input-stream.blocking-read") void blocking_read(Handle, uint64_t, Result *);
IMPORT("io/streams", "[method]output-stream.blocking-write-and-flush") void write_all(Handle, const char *, size_t, Result *);
IMPORT("io/streams", "[resource-drop]input-stream") void drop_input(Handle);

IMPORT("filesystem/preopens", "get-directories") void get_directories(Preopens *);
DESCRIPTOR("open-at") void open_at(Handle, int, const char *, size_t, int, int, Result *);
DESCRIPTOR("unlink-file-at") void unlink_file_at(Handle, const char *, size_t, Done *);
DESCRIPTOR("remove-directory-at") void remove_directory_at(Handle, const char *, size_t, Done *);
DESCRIPTOR("symlink-at") void symlink_at(Handle, const char *, size_t, const char *, size_t, Done *);
DESCRIPTOR("write") void write_at(Handle, const char *, size_t, uint64_t, Wide *);
DESCRIPTOR("stat") void stat_of(Handle, Wide *);
DESCRIPTOR("read-via-stream") void read_via_stream(Handle, uint64_t, Result *);
DESCRIPTOR("read-directory") void read_directory(Handle, Result *);
IMPORT("filesystem/types", "[method]directory-entry-stream.read-directory-entry") void read_entry(Handle, Listed *);
IMPORT("filesystem/types", "[resource-drop]descriptor") void drop_descriptor(Handle);

IMPORT("sockets/instance-network", "instance-network") Handle instance_network(void);
IMPORT("sockets/tcp-create-socket", "create-tcp-socket") void create_tcp_socket(int family, Result *);
IMPORT("sockets/tcp", "[method]tcp-socket.start-connect")
void start_connect(Handle, Handle, int family, int port, int a, int b, int c, int d, int, int, int, int, int, int, Done *);
IMPORT("sockets/tcp", "[method]tcp-socket.finish-connect") void finish_connect(Handle, Result *);
IMPORT("sockets/tcp", "[method]tcp-socket.subscribe") Handle subscribe_socket(Handle);

IMPORT("http/types", "[constructor]fields") Handle new_fields(void);
IMPORT("http/types", "[constructor]outgoing-request") Handle new_request(Handle);
IMPORT("http/outgoing-handler", "handle") void send_request(Handle, bool has_options, Handle, Wide *);

__attribute__((export_name("cabi_realloc"))) void *cabi_realloc(void *old, size_t old_size, size_t align, size_t size) {
  return realloc(old, size);
}
