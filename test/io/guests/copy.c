// copy FROM TO MODE...: copies each file to another, which it opens with that mode. Exits with the errno if it cannot.
#include <errno.h>
#include <stdio.h>

int main(int count, char **args) {
  for (args++; count > 3; args += 3, count -= 3) {
    FILE *from = fopen(args[0], "r"), *to = from ? fopen(args[1], args[2]) : NULL;
    if (!to) return errno;
    for (int byte; (byte = getc(from)) != EOF;) putc(byte, to);
    if (ferror(from) || fclose(from) || fclose(to)) return errno;
  }
}
