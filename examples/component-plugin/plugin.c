// The guest: ordinary C, and the three functions that bind it to world.wit, which wit-bindgen could generate.

#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

__attribute__((import_module("example:sweeper/logger"), import_name("log"))) void host_log(const char *, size_t);

static void log_failure(const char *path) {
  char *message;
  int length = asprintf(&message, "%s: %s", path, strerror(errno));
  host_log(message, length);
  free(message);
}

static int is_name(const struct dirent *entry) { return strcmp(entry->d_name, ".") && strcmp(entry->d_name, ".."); }

static int ends_with(const char *name, const char *suffix) {
  return strlen(name) >= strlen(suffix) && !strcmp(name + strlen(name) - strlen(suffix), suffix);
}

static uint64_t remove_file(const char *path) {
  struct stat status;
  if (lstat(path, &status) == 0 && unlink(path) == 0) return status.st_size;
  log_failure(path);
  return 0;
}

// Lists first and deletes afterwards, since the preview 1 adapter loses its place in a directory that is shrinking.
static uint64_t sweep_directory(const char *directory, const char *suffix) {
  struct dirent **entries = NULL;
  int count = scandir(directory, &entries, is_name, alphasort);
  if (count < 0) log_failure(directory);
  uint64_t bytes = 0;
  for (int index = 0; index < count; index++) {
    char *path;
    asprintf(&path, "%s/%s", directory, entries[index]->d_name);
    if (entries[index]->d_type == DT_DIR) bytes += sweep_directory(path, suffix);
    else if (ends_with(path, suffix)) bytes += remove_file(path);
    free(path);
    free(entries[index]);
  }
  free(entries);
  return bytes;
}

// The host puts strings in memory that it gets from here.
__attribute__((export_name("cabi_realloc"))) void *cabi_realloc(void *old, size_t old_size, size_t align, size_t size) {
  return realloc(old, size);
}

__attribute__((export_name("sweep"))) uint64_t sweep(char *text, size_t length) {
  char *suffix = strndup(text, length);
  if (length > 0) free(text);
  uint64_t bytes = sweep_directory("/work", suffix);
  free(suffix);
  return bytes;
}
