// Carries out traces as preview 1 calls, as ../support/traces/preview1-driver.js does, but from inside a guest that can
// be suspended or put in a Worker. It reads steps from standard input, and writes two lines for each: its
// answer in a JSON array, and its errno.
//
// A step is a call, a count, and that many arguments, each written as "LENGTH:BYTES". "begin FD" starts a trace.

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wasi/api.h>

#define PINNED_NS 1000000000000000000ull
#define NEVER_OPENED 1000000
#define MOST_DESCRIPTORS 256

static int preopen;
static struct { __wasi_fd_t number; int isKnown, isOpen; } descriptors[MOST_DESCRIPTORS];
static char *args[6];
static uint8_t buffer[1 << 16];

static char *next(void) {
  size_t length;
  if (scanf("%zu:", &length) != 1) exit(0);
  char *text = calloc(length + 1, 1);
  fread(text, 1, length, stdin);
  return text;
}

static long long number(int at) { return atoll(args[at]); }

static __wasi_fd_t fd(int at) {
  long long given = number(at);
  if (given == -100) return preopen;
  return given >= 0 && given < MOST_DESCRIPTORS && descriptors[given].isKnown ? descriptors[given].number : NEVER_OPENED;
}

static void printText(const uint8_t *text, size_t length) {
  putchar('"');
  for (size_t at = 0; at < length; at++) printf(text[at] < 32 || strchr("\"\\", text[at]) ? "\\u%04x" : "%c", text[at]);
  putchar('"');
}

static int printStats(int error, __wasi_filestat_t *stats) {
  if (error) return error;
  const char *pinned = stats->mtim == PINNED_NS ? "true" : "false";
  printf("{\"filetype\":%d,\"nlink\":%llu,\"pinned\":%s", stats->filetype, stats->nlink, pinned);
  printf(stats->filetype == __WASI_FILETYPE_DIRECTORY ? "}" : ",\"size\":%llu}", stats->size);
  return 0;
}

static int openAt(void) {
  int flags = number(2), mode = flags & 3, free = 0;
  __wasi_fdstat_t above;
  __wasi_fd_t opened;
  int error = __wasi_fd_fdstat_get(fd(0), &above);
  if (error) return error;
  __wasi_rights_t all = above.fs_rights_inheriting, unwanted = mode == 0 ? 0x400141 : mode == 1 ? 0x4002 : 0;
  int oflags = !!(flags & 0100) | !!(flags & 0200000) << 1 | !!(flags & 0200) << 2 | !!(flags & 01000) << 3;
  error = __wasi_path_open(fd(0), !(flags & 0400000), args[1], oflags, all & ~unwanted, all, !!(flags & 02000), &opened);
  if (error) return error;
  while (descriptors[free].isOpen) free++;
  descriptors[free].number = opened;
  descriptors[free].isKnown = descriptors[free].isOpen = 1;
  printf("%d", free);
  return 0;
}

/** The buffer is small, so that listings resume often and entries are cut short. */
static int list(int isDraining) {
  __wasi_dirent_t entry = {0};
  __wasi_size_t length = 300;
  int count = 0, error;
  for (__wasi_dircookie_t cookie = 0; length == 300;) {
    if ((error = __wasi_fd_readdir(fd(0), buffer, 300, cookie, &length))) return error;
    for (size_t at = 0; at + sizeof entry <= length; at += entry.d_namlen) {
      memcpy(&entry, buffer + at, sizeof entry);
      if ((at += sizeof entry) + entry.d_namlen > length) break;
      char *name = strndup((char *)buffer + at, entry.d_namlen);
      cookie = entry.d_next;
      if (!isDraining) putchar(count++ ? ',' : '['), printText(buffer + at, entry.d_namlen);
      else if (!strcmp(name, ".") || !strcmp(name, "..")) continue;
      else if ((error = __wasi_path_unlink_file(fd(0), name))) return error;
      else count++;
    }
  }
  printf(isDraining ? "%d" : count ? "]" : "[]", count);
  return 0;
}

static int perform(const char *call) {
#define IS(name) (!strcmp(call, name))
  __wasi_filestat_t stats;
  __wasi_filesize_t position;
  __wasi_size_t count;
  __wasi_iovec_t into = {buffer, args[1] ? number(1) : 0};
  __wasi_ciovec_t from = {(uint8_t *)args[1], args[1] ? strlen(args[1]) : 0};
  int error;
  if (IS("openat")) return openAt();
  if (IS("list") || IS("drain")) return list(IS("drain"));
  if (IS("mkdirat")) return __wasi_path_create_directory(fd(0), args[1]);
  if (IS("renameat2")) return __wasi_path_rename(fd(0), args[1], fd(2), args[3]);
  if (IS("ftruncate")) return __wasi_fd_filestat_set_size(fd(0), number(1));
  if (IS("pin")) return __wasi_path_filestat_set_times(fd(0), 0, args[1], PINNED_NS, PINNED_NS, 5);
  if (IS("fstat")) return printStats(__wasi_fd_filestat_get(fd(0), &stats), &stats);
  if (IS("fstatat")) return printStats(__wasi_path_filestat_get(fd(0), !(number(2) & 0x100), args[1], &stats), &stats);
  if (IS("unlinkat")) return (number(2) & 0x200 ? __wasi_path_remove_directory : __wasi_path_unlink_file)(fd(0), args[1]);
  if (IS("close")) {
    if (!(error = __wasi_fd_close(fd(0)))) descriptors[number(0)].isOpen = 0;
  } else if (IS("lseek")) {
    if (!(error = __wasi_fd_seek(fd(0), number(1), number(2), &position))) printf("%llu", position);
  } else if (IS("write") || IS("pwrite")) {
    error = IS("write") ? __wasi_fd_write(fd(0), &from, 1, &count) : __wasi_fd_pwrite(fd(0), &from, 1, number(2), &count);
    if (!error) printf("%lu", count);
  } else if (IS("read") || IS("pread") || IS("readlinkat")) {
    if (IS("readlinkat")) error = __wasi_path_readlink(fd(0), args[1], buffer, 4096, &count);
    else error = IS("read") ? __wasi_fd_read(fd(0), &into, 1, &count) : __wasi_fd_pread(fd(0), &into, 1, number(2), &count);
    if (!error) printText(buffer, count);
  } else abort();
  return error;
}

int main(void) {
  for (;;) {
    char *call = next();
    int count = atoi(next());
    for (int at = 0; at < 6; at++) args[at] = at < count ? next() : NULL;
    if (strcmp(call, "begin")) {
      printf("[");
      int error = perform(call);
      printf("]\n%d\n", error);
      continue;
    }
    for (int at = 0; at < MOST_DESCRIPTORS; at++) if (descriptors[at].isOpen) (void)__wasi_fd_close(descriptors[at].number);
    memset(descriptors, 0, sizeof descriptors);
    preopen = number(0);
  }
}
