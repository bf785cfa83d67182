// A plugin that keeps notes as files. Strings come in through `reserve`, and go out as an address and a length.

#include <dirent.h>
#include <errno.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define EXPORT(name) __attribute__((export_name(name)))

__attribute__((import_module("app"), import_name("log"))) void host_log(const char *text, size_t length);

static char *request;
static char reply[256];

static void answer(const char *format, ...) {
  va_list values;
  va_start(values, format);
  size_t used = strlen(reply);
  vsnprintf(reply + used, sizeof reply - used, format, values);
  va_end(values);
}

static void add(const char *name, const char *text) {
  FILE *file = fopen(name, "w");
  if (!file || fputs(text, file) < 0 || fclose(file)) return answer("%s", strerror(errno));
  host_log(name, strlen(name));
  answer("added");
}

static void list(void) {
  DIR *folder = opendir(".");
  for (struct dirent *entry; (entry = readdir(folder));) {
    if (entry->d_name[0] != '.') answer(*reply ? " %s" : "%s", entry->d_name);
  }
  closedir(folder);
}

// The bug that a deadline is for: this never returns, and holds a deleted file.
static void compact(void) {
  FILE *scratch = fopen("scratch", "w");
  unlink("scratch");
  for (;;) rewind(scratch), fputs("still working", scratch);
}

// Returns room for a request of `length` bytes, or 0 if memory has run out.
EXPORT("reserve") char *reserve(size_t length) {
  free(request);
  return request = calloc(length + 1, 1);
}

// Returns the reply's address in the upper half, and its length in the lower.
EXPORT("handle") uint64_t handle(void) {
  char *rest = request, *verb = strsep(&rest, " "), *name = strsep(&rest, " ");
  *reply = 0;
  if (!strcmp(verb, "add") && rest) add(name, rest);
  else if (!strcmp(verb, "delete") && name) answer("%s", unlink(name) ? strerror(errno) : "deleted");
  else if (!strcmp(verb, "list")) list();
  else if (!strcmp(verb, "compact")) compact();
  else answer("unknown request");
  return (uint64_t)(uintptr_t)reply << 32 | strlen(reply);
}
