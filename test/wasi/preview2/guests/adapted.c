// An ordinary C program, which the preview 1 adapter makes a component of. Its first argument names what it does.

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static void report(int result) { puts(result < 0 ? strerror(errno) : "ok"); }

// Unlinks each entry as it is listed, and lists again until none is left. Prints how many went in each pass.
static void drain(void) {
  DIR *directory = opendir("/d");
  for (int removed = 1; removed; rewinddir(directory)) {
    removed = 0;
    for (struct dirent *entry; (entry = readdir(directory));) {
      if (entry->d_name[0] != '.') removed += unlinkat(dirfd(directory), entry->d_name, 0) == 0;
    }
    if (removed) printf("%d\n", removed);
  }
  report(rmdir("/d"));
}

static void outlive(void) {
  int fd = open("/f", O_RDWR | O_CREAT);
  struct stat before, after;
  fstat(fd, &before);
  unlink("/f");
  write(fd, "still here", 10);
  char text[16] = "";
  pread(fd, text, sizeof text, 0);
  fstat(fd, &after);
  printf("%s, %d links, %s inode\n", text, (int)after.st_nlink, before.st_ino == after.st_ino ? "same" : "another");
  report(access("/f", F_OK));
  report(close(fd));
}

static void escape(void) {
  int root = open("/", O_RDONLY | O_DIRECTORY);
  report(unlinkat(root, "../secret", 0));
  report(unlinkat(root, "up/secret", 0));
  report(openat(root, "absolute/secret", O_RDONLY));
}

static void fill(void) {
  static char block[4096];
  int fd = open("/f", O_WRONLY | O_CREAT);
  while (write(fd, block, sizeof block) > 0);
  report(-1);
  report(unlink("/ballast"));
  report(write(fd, block, sizeof block));
  lseek(fd, 0, SEEK_END);
  report(write(fd, block, sizeof block));
}

int main(int argc, char **argv) {
  setvbuf(stdout, NULL, _IOLBF, 0);
  if (!strcmp(argv[1], "drain")) drain();
  if (!strcmp(argv[1], "outlive")) outlive();
  if (!strcmp(argv[1], "escape")) escape();
  if (!strcmp(argv[1], "fill")) fill();
  if (!strcmp(argv[1], "unlink")) report(unlink(argv[2]));
  if (!strcmp(argv[1], "env")) puts(getenv(argv[2]));
  if (!strcmp(argv[1], "nap")) report(usleep(1000));
  if (!strcmp(argv[1], "abort")) abort();
  return strcmp(argv[1], "exit") ? 0 : 42;
}
