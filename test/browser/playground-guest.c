// A guest to drop on the playground: asks for a name, and removes it.

#include <stdio.h>
#include <unistd.h>

int main(void) {
  char path[256];
  printf("Remove what?\n");
  if (scanf("%255s", path) != 1) return 2;
  return unlink(path) == 0 ? 7 : 1;
}
