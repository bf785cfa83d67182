// Looks for /w/new, waits for the end of its input, and looks again. Given an argument, it then writes that file.

#include <stdio.h>
#include <unistd.h>

static void look(void) {
  printf(access("/w/new", F_OK) ? "missing " : "found ");
  fflush(stdout);
}

int main(int count, char **arguments) {
  look();
  getchar();
  look();
  if (count > 1) fputs("the guest's", fopen("/w/new", "w"));
}
