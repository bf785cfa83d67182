// The workloads on which hosts are compared. Each leaves the root as it found it.

#pragma once

#include "names.h"

enum { REMOVED_FILE_SIZE = 64, SHORT_LIVED_FILE_SIZE = 256 };

static Names object_paths; // In scattered order.

static void spell_object_path(char *path, int number) { sprintf(path, "src/lib/gen/file-%d.o", number); }

static void set_up_objects(int count) {
  CHECK(mkdirat(root, "src", 0755) == 0);
  CHECK(mkdirat(root, "src/lib", 0755) == 0);
  CHECK(mkdirat(root, "src/lib/gen", 0755) == 0);
  object_paths = spell_scattered(spell_object_path, count);
}

static void tear_down_objects(void) {
  free(object_paths.text);
  CHECK(unlinkat(root, "src/lib/gen", AT_REMOVEDIR) == 0);
  CHECK(unlinkat(root, "src/lib", AT_REMOVEDIR) == 0);
  CHECK(unlinkat(root, "src", AT_REMOVEDIR) == 0);
}

static void create_objects(int count, ssize_t size) {
  char path[LONGEST_NAME];
  for (int number = 0; number < count; number++) {
    spell_object_path(path, number);
    create_filled_file(root, path, size);
  }
}

static void unlink_objects(int count) {
  for (int index = 0; index < count; index++) CHECK(unlinkat(root, name_at(object_paths, index), 0) == 0);
}

static void unlink_round(int count) {
  create_objects(count, REMOVED_FILE_SIZE);
  uint64_t start = now();
  unlink_objects(count);
  report(running, start, count);
  CHECK(is_gone(root, name_at(object_paths, 0)));
}

static void time_unlink(int count) {
  set_up_objects(count);
  repeat(unlink_round, count);
  tear_down_objects();
}

static void stat_objects(int count) {
  for (int index = 0; index < count; index++) {
    struct stat status;
    CHECK(fstatat(root, name_at(object_paths, index), &status, 0) == 0);
    CHECK(S_ISREG(status.st_mode) && status.st_size == 0);
  }
}

static void stat_round(int count) {
  uint64_t start = now();
  stat_objects(count);
  report(running, start, count);
}

static void stat_again_round(int count) {
  stat_objects(count);
  stat_round(count);
}

static void repeat_on_empty_objects(void (*round)(int), int count) {
  set_up_objects(count);
  create_objects(count, 0);
  repeat(round, count);
  unlink_objects(count);
  tear_down_objects();
}

static void time_stat(int count) { repeat_on_empty_objects(stat_round, count); }

static void time_stat_again(int count) { repeat_on_empty_objects(stat_again_round, count); }

// Like stat_round, but by name alone in a directory that is open, so that there is no path to walk.
static void stat_at_round(int count) {
  int directory = open_directory(root, "src/lib/gen");
  uint64_t start = now();
  for (int index = 0; index < count; index++) {
    struct stat status;
    CHECK(fstatat(directory, name_at(object_paths, index) + strlen("src/lib/gen/"), &status, 0) == 0);
    CHECK(S_ISREG(status.st_mode));
  }
  report(running, start, count);
  CHECK(close(directory) == 0);
}

static void time_stat_at(int count) { repeat_on_empty_objects(stat_at_round, count); }

static void append_round(int count) {
  static const char line[100] = "a line of a log";
  int fd = openat(root, "log", O_WRONLY | O_CREAT | O_EXCL | O_APPEND, 0644);
  CHECK(fd >= 0);
  uint64_t start = now();
  for (int index = 0; index < count; index++) CHECK(write(fd, line, sizeof line) == sizeof line);
  report(running, start, count);
  CHECK(lseek(fd, 0, SEEK_CUR) == (off_t)count * sizeof line);
  CHECK(close(fd) == 0);
  CHECK(unlinkat(root, "log", 0) == 0);
}

static void time_append(int count) { repeat(append_round, count); }

static void lifecycle_round(int count) {
  uint64_t start = now();
  for (int index = 0; index < count; index++) {
    const char *path = name_at(object_paths, index);
    create_filled_file(root, path, SHORT_LIVED_FILE_SIZE);
    CHECK(unlinkat(root, path, 0) == 0);
  }
  report(running, start, count);
}

static void time_lifecycle(int count) {
  set_up_objects(count);
  repeat(lifecycle_round, count);
  tear_down_objects();
}

enum { WIDEST_TREE = 100, TREE_NAME = 16 };

static void make_tree(int width) {
  char name[LONGEST_NAME];
  int tree = make_directory(root, "tree");
  for (int branch = 0; branch < width; branch++) {
    sprintf(name, "dir-%d", branch);
    int directory = make_directory(tree, name);
    for (int leaf = 0; leaf < width; leaf++) {
      spell_plain(name, leaf);
      create_filled_file(directory, name, REMOVED_FILE_SIZE);
    }
    CHECK(close(directory) == 0);
  }
  CHECK(close(tree) == 0);
}

// Returns how many files were removed. Each directory is listed to its end first, since some hosts skip entries otherwise.
static int remove_tree(int parent, const char *path) {
  struct {
    char name[TREE_NAME];
    bool is_directory;
  } entries[WIDEST_TREE];
  int count = 0, files = 0;

  DIR *listing = start_listing(parent, path);
  for (struct dirent *entry; (entry = next_entry(listing)); count++) {
    size_t size = strlen(entry->d_name) + 1;
    CHECK(count < WIDEST_TREE && size <= TREE_NAME);
    memcpy(entries[count].name, entry->d_name, size);
    entries[count].is_directory = entry->d_type == DT_DIR;
  }
  for (int index = 0; index < count; index++) {
    if (entries[index].is_directory) {
      files += remove_tree(dirfd(listing), entries[index].name);
    } else {
      CHECK(unlinkat(dirfd(listing), entries[index].name, 0) == 0);
      files++;
    }
  }
  CHECK(closedir(listing) == 0);
  CHECK(unlinkat(parent, path, AT_REMOVEDIR) == 0);
  return files;
}

static void tree_round(int width) {
  make_tree(width);
  uint64_t start = now();
  CHECK(remove_tree(root, "tree") == width * width);
  report(running, start, width * width);
  CHECK(is_gone(root, "tree"));
}

static void time_tree(int width) { repeat(tree_round, width); }

enum { SMALL_CHUNK = 100, LARGE_CHUNK = 65536 };

// Each chunk begins with its number. The timed reads check that, and an untimed pass checks every byte.
static void write_then_read(int count, ssize_t size) {
  static uint32_t sent[LARGE_CHUNK / 4], received[LARGE_CHUNK / 4];
  for (int word = 0; word < size / 4; word++) received[word] = sent[word] = next_random();
  int fd = create_file(root, "data");

  uint64_t start = now();
  for (int number = 0; number < count; number++) {
    sent[0] = number;
    CHECK(write(fd, sent, size) == size);
  }
  CHECK(lseek(fd, 0, SEEK_SET) == 0);
  for (int number = 0; number < count; number++)
    CHECK(read(fd, received, size) == size && received[0] == (uint32_t)number);
  report(running, start, count);

  CHECK(lseek(fd, 0, SEEK_SET) == 0);
  for (int number = 0; number < count; number++) {
    sent[0] = number;
    CHECK(read(fd, received, size) == size && memcmp(received, sent, size) == 0);
  }
  CHECK(close(fd) == 0);
  CHECK(unlinkat(root, "data", 0) == 0);
}

static void small_io_round(int count) { write_then_read(count, SMALL_CHUNK); }
static void large_io_round(int count) { write_then_read(count, LARGE_CHUNK); }

static void time_small_io(int count) { repeat(small_io_round, count); }
static void time_large_io(int count) { repeat(large_io_round, count); }

// Writes `count` large chunks to one file. The figure is the time for all of them.
static void fill_round(int count) {
  static char chunk[LARGE_CHUNK];
  memset(chunk, 1, sizeof chunk);
  int fd = create_file(root, "data");
  uint64_t start = now();
  for (int number = 0; number < count; number++) CHECK(write(fd, chunk, sizeof chunk) == sizeof chunk);
  report(running, start, 1);
  CHECK(lseek(fd, 0, SEEK_END) == (off_t)count * LARGE_CHUNK);
  CHECK(close(fd) == 0);
  CHECK(unlinkat(root, "data", 0) == 0);
}

static void time_fill(int count) { repeat(fill_round, count); }
