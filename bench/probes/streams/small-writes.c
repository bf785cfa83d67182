// Times short lines written to standard output, and prints "figure nanoseconds" to standard error for each round.
#include <stdio.h>
#include <time.h>
#include <unistd.h>

enum { ROUNDS = 101, WRITES = 1000 };

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1e9 + time.tv_nsec;
}

int main(void) {
  static const char line[] = "a line of twenty-odd\n";
  // A line-buffered stream passes two buffers to each call: what it holds, and the end of the line.
  setvbuf(stdout, NULL, _IOLBF, 0);
  for (int round = 0; round < ROUNDS; round++) {
    double start = now();
    for (int count = 0; count < WRITES; count++)
      if (write(1, line, sizeof line - 1) < 0) return 1;
    double middle = now();
    for (int count = 0; count < WRITES; count++)
      if (puts("a line of twenty-odd") < 0) return 1;
    double end = now();
    fprintf(stderr, "write %.0f\nputs %.0f\n", (middle - start) / WRITES, (end - middle) / WRITES);
  }
}
