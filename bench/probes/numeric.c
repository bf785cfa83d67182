// The loops in which a check costs most: a sieve and a matrix product. Prints the nanoseconds that each round took.

#include <stdio.h>
#include <string.h>
#include <time.h>

enum { NUMBERS = 200000, SIZE = 160 };
static char crossed[NUMBERS];
static double a[SIZE][SIZE], b[SIZE][SIZE], product[SIZE][SIZE];
static volatile double sink;

static long long now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000000000LL + time.tv_nsec;
}

__attribute__((noinline)) static void sieve(void) {
  memset(crossed, 0, NUMBERS);
  int primes = 0;
  for (int number = 2; number < NUMBERS; number++) {
    if (crossed[number]) continue;
    primes++;
    for (int multiple = 2 * number; multiple < NUMBERS; multiple += number) crossed[multiple] = 1;
  }
  sink = primes;
}

__attribute__((noinline)) static void multiply(void) {
  for (int row = 0; row < SIZE; row++) {
    for (int column = 0; column < SIZE; column++) {
      double sum = 0;
      for (int step = 0; step < SIZE; step++) sum += a[row][step] * b[step][column];
      product[row][column] = sum;
    }
  }
  sink = product[(int)sink % SIZE][0];
}

static void report(const char *name, void (*work)(void)) {
  for (int round = 0; round < 100; round++) {
    long long start = now();
    work();
    printf("%s %lld\n", name, now() - start);
  }
}

int main(void) {
  for (int at = 0; at < SIZE * SIZE; at++) a[at / SIZE][at % SIZE] = b[at % SIZE][at / SIZE] = at % 7;
  report("sieve", sieve);
  report("matrix", multiply);
}
