// What an entry costs to create, list and unlink in one directory of a given size.

#pragma once

#include "names.h"

enum { HUGE_FACTOR = 1000 };

static int crowd; // The directory. It also holds "keeper" throughout, so that it never gets to start afresh.
static Names ordered_names, scattered_names;

static void crowd_round(int count) {
  uint64_t start = now();
  for (int index = 0; index < count; index++) create_empty_file(crowd, name_at(ordered_names, index));
  report("create", start, count);

  start = now();
  int listed = 0;
  DIR *listing = start_listing(root, "crowd");
  while (next_entry(listing)) listed++;
  CHECK(closedir(listing) == 0);
  report("list", start, count);
  CHECK(listed == count + 1);

  start = now();
  for (int index = 0; index < count; index++) CHECK(unlinkat(crowd, name_at(scattered_names, index), 0) == 0);
  report("unlink", start, count);
}

static void fill_and_empty_crowd(int count) {
  Names names = spell_in_order(spell_plain, count);
  for (int index = 0; index < count; index++) create_empty_file(crowd, name_at(names, index));
  for (int index = 0; index < count; index++) CHECK(unlinkat(crowd, name_at(names, index), 0) == 0);
  free(names.text);
}

static void time_crowd(Speller *spell, int count, int former_count) {
  ordered_names = spell_in_order(spell, count);
  scattered_names = spell_scattered(spell, count);
  crowd = make_directory(root, "crowd");
  create_empty_file(crowd, "keeper");
  if (former_count > 0) fill_and_empty_crowd(former_count);

  repeat(crowd_round, count);

  CHECK(unlinkat(crowd, "keeper", 0) == 0);
  CHECK(close(crowd) == 0);
  CHECK(unlinkat(root, "crowd", AT_REMOVEDIR) == 0);
  free(ordered_names.text);
  free(scattered_names.text);
}

static void time_plain_names(int count) { time_crowd(spell_plain, count, 0); }
static void time_times_31_names(int count) { time_crowd(spell_times_31, count, 0); }
static void time_fnv1a_names(int count) { time_crowd(spell_fnv1a, count, 0); }
static void time_top_bits_names(int count) { time_crowd(spell_top_bits, count, 0); }
static void time_once_huge(int count) { time_crowd(spell_plain, count, count * HUGE_FACTOR); }
