// Names and paths, all spelled out before the clock starts.

#pragma once

#include "harness.h"

enum { LONGEST_NAME = 256, CHOICES = 20 }; // A colliding name is 20 choices between two blocks: a million names.

// Writes the name that has this number.
typedef void Speller(char *name, int number);

// Names that lie in memory in the order of their use, so that fetching one costs the guest next to nothing.
typedef struct {
  char *text;
  size_t stride;
} Names;

static const char *name_at(Names names, int index) { return names.text + index * names.stride; }

static uint32_t next_random(void) {
  static uint64_t state = 1;
  state = state * UINT64_C(6364136223846793005) + 1442695040888963407;
  return state >> 32;
}

static Names spell_in_order(Speller *spell, int count) {
  char longest[LONGEST_NAME];
  spell(longest, count - 1);
  Names names = {.stride = strlen(longest) + 1};
  names.text = allocate(count * names.stride);
  for (int number = 0; number < count; number++) spell(names.text + number * names.stride, number);
  return names;
}

static Names spell_scattered(Speller *spell, int count) {
  Names names = spell_in_order(spell, count);
  for (int index = count - 1; index > 0; index--) {
    char *one = names.text + index * names.stride, *other = names.text + next_random() % index * names.stride;
    char spare[LONGEST_NAME];
    memcpy(spare, one, names.stride);
    memcpy(one, other, names.stride);
    memcpy(other, spare, names.stride);
  }
  return names;
}

static void spell_plain(char *name, int number) { sprintf(name, "file-%d", number); }

// "Aa" and "BB" have the same hash under h = 31 * h + byte, whatever h starts from.
static void spell_times_31(char *name, int number) {
  for (int choice = 0; choice < CHOICES; choice++) name = stpcpy(name, number >> choice & 1 ? "Aa" : "BB");
}

// In h = (h ^ word) * odd, on words of 32 or 64 bits, one word's top bit cancels another's, whatever h starts from.
static void spell_top_bits(char *name, int number) {
  int flips = number | __builtin_parity(number) << CHOICES;
  for (int word = 0; word <= CHOICES; word++) name = stpcpy(name, flips >> word & 1 ? "collide\xe4" : "collided");
}

enum { FNV_BLOCK = 6 };
static const uint32_t FNV_BASIS = 2166136261;

static uint32_t fnv1a(uint32_t hash, const char *text) {
  while (*text) hash = (hash ^ (uint8_t)*text++) * 16777619;
  return hash;
}

// A birthday search for two blocks that take 32-bit FNV-1a from `hash` to one state, which it returns.
static uint32_t find_fnv1a_twins(uint32_t hash, char twins[2][FNV_BLOCK + 1]) {
  static char seen[1 << 16][FNV_BLOCK + 1];
  for (;;) {
    for (int at = 0; at < FNV_BLOCK; at++) twins[0][at] = 'a' + next_random() % 26;
    uint32_t state = fnv1a(hash, twins[0]);
    strcpy(twins[1], seen[state >> 16]);
    if (strlen(twins[1]) == FNV_BLOCK && strcmp(twins[0], twins[1]) != 0 && fnv1a(hash, twins[1]) == state) return state;
    strcpy(seen[state >> 16], twins[0]);
  }
}

static void spell_fnv1a(char *name, int number) {
  static char twins[CHOICES][2][FNV_BLOCK + 1];
  static uint32_t shared_hash;
  if (!twins[0][0][0]) {
    shared_hash = FNV_BASIS;
    for (int choice = 0; choice < CHOICES; choice++) shared_hash = find_fnv1a_twins(shared_hash, twins[choice]);
  }
  char *end = name;
  for (int choice = 0; choice < CHOICES; choice++) end = stpcpy(end, twins[choice][number >> choice & 1]);
  CHECK(fnv1a(FNV_BASIS, name) == shared_hash);
}
