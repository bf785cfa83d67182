// Fills a directory, then unlinks each entry as readdir returns it, but for those whose number ends in 000.
#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum { ENTRIES = 10000 };

static void check(int ok, const char *what) {
  if (ok) return;
  perror(what);
  exit(1);
}

int main(void) {
  check(mkdir("/d", 0755) == 0, "mkdir");
  for (int number = 0; number < ENTRIES; number++) {
    char path[32];
    snprintf(path, sizeof path, "/d/%d", number);
    check(close(creat(path, 0644)) == 0, path);
  }

  DIR *directory = opendir("/d");
  check(directory != NULL, "opendir");
  int seen = 0;
  for (struct dirent *entry; (entry = readdir(directory));) {
    if (entry->d_name[0] == '.') continue;
    seen++;
    if (atoi(entry->d_name) % 1000) check(unlinkat(dirfd(directory), entry->d_name, 0) == 0, entry->d_name);
  }
  printf("%d\n", seen);
  return 0;
}
