// Untimed workloads, around which the host measures its memory.

#pragma once

#include "names.h"

static void create_numbered_file(int number, ssize_t size) {
  static const char contents[100] = "contents";
  char name[LONGEST_NAME];
  spell_plain(name, number);
  int fd = create_file(root, name);
  if (size > 0) CHECK(write(fd, contents, size) == size);
  CHECK(close(fd) == 0);
}

static void leave_empty_files(int count) {
  for (int number = 0; number < count; number++) create_numbered_file(number, 0);
}

static void leave_small_files(int count) {
  for (int number = 0; number < count; number++) create_numbered_file(number, 100);
}

static void churn(int count) {
  char name[LONGEST_NAME];
  for (int number = 0; number < count; number++) {
    create_numbered_file(number, 100);
    spell_plain(name, number);
    CHECK(unlinkat(root, name, 0) == 0);
  }
}
