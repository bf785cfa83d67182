// Untimed workloads, around which the host measures its memory.

#pragma once

#include "names.h"

static void create_numbered_file(int number, ssize_t size) {
  char name[LONGEST_NAME];
  spell_plain(name, number);
  create_filled_file(root, name, size);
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
