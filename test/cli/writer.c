// Writes to each path on standard input. A path that begins with $ is in TMPDIR.

#include <stdio.h>
#include <stdlib.h>

int main(void) {
  char word[256], path[512];
  while (scanf("%255s", word) == 1) {
    snprintf(path, sizeof path, "%s%s", *word == '$' ? getenv("TMPDIR") : "", word + (*word == '$'));
    FILE *file = fopen(path, "w");
    if (!file || fputs("written", file) < 0 || fclose(file)) return 1;
  }
}
