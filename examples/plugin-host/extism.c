// An Extism plugin that deletes the file named by its input, and answers with the outcome. A real one would use a PDK.

#include <errno.h>
#include <stdint.h>
#include <string.h>
#include <unistd.h>

#define EXTISM(name) __attribute__((import_module("extism:host/env"), import_name(name)))

EXTISM("input_length") uint64_t input_length(void);
EXTISM("input_load_u8") uint32_t input_load(uint64_t at);
EXTISM("alloc") uint64_t allocate(uint64_t length);
EXTISM("store_u8") void store(uint64_t at, uint32_t byte);
EXTISM("output_set") void set_output(uint64_t block, uint64_t length);

__attribute__((export_name("remove"))) int32_t remove_file(void) {
  char path[256] = {0};
  for (uint64_t at = 0; at < input_length() && at < sizeof path - 1; at++) path[at] = input_load(at);
  const char *outcome = unlink(path) ? strerror(errno) : "deleted";
  uint64_t length = strlen(outcome), block = allocate(length);
  for (uint64_t at = 0; at < length; at++) store(block + at, outcome[at]);
  set_output(block, length);
  return 0;
}
