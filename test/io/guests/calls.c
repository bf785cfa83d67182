// Makes the calls that its arguments name, and writes one line for each to the file that its first argument names. It
// is built both for Linux and for WASI. A call is "name,descriptor,number,number".
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>
#ifndef __wasi__
#include <signal.h>
#endif

static FILE *report;
static char buffer[300000];

static const char *errno_name(int number) {
#define NAME(name) \
  if (number == name) return #name;
  NAME(EAGAIN) NAME(EBADF) NAME(EINVAL) NAME(ENODEV) NAME(ENOTSUP) NAME(EPIPE) NAME(ESPIPE) NAME(EIO) NAME(EACCES)
  return strerror(number);
}

static void result(long long value) {
  if (value < 0) fputs(errno_name(errno), report);
  else fprintf(report, "%lld", value);
}

static void bytes_read(long long count) {
  result(count);
  unsigned hash = 0;
  for (long long at = 0; at < count; at++) hash = hash * 31 + buffer[at];
  if (count > 0) fprintf(report, " #%u", hash);
}

static char *pattern(int step, long long length) {
  for (long long at = 0; at < length; at++) buffer[at] = 'a' + (step + at) % 26;
  return buffer;
}

static void status(int fd) {
  struct stat s;
  if (fstat(fd, &s)) return result(-1);
  // WASI has no type for a pipe.
  const char *type = S_ISREG(s.st_mode) ? "file" : S_ISCHR(s.st_mode) ? "device" : S_ISSOCK(s.st_mode) ? "socket" : "pipe";
  fprintf(report, "%s size=%lld nlink=%d tty=%d", type, (long long)s.st_size, (int)s.st_nlink, isatty(fd));
}

static void flags(int fd) {
  int all = fcntl(fd, F_GETFL), access = all & O_ACCMODE;
  if (all < 0) return result(-1);
  fputs(access == O_RDONLY ? "r" : access == O_WRONLY ? "w" : "rw", report);
  fprintf(report, "%s%s", all & O_APPEND ? " append" : "", all & O_NONBLOCK ? " nonblock" : "");
}

static void change_flag(int fd, int flag, int on) {
  int all = fcntl(fd, F_GETFL);
  result(all < 0 ? -1 : fcntl(fd, F_SETFL, on ? all | flag : all & ~flag));
}

static void readiness(struct pollfd *watched, int count, int timeout) {
  if (poll(watched, count, timeout) < 0) return result(-1);
  for (int index = 0; index < count; index++) {
    int got = watched[index].revents;
    fprintf(report, "[%s%s%s%s]", got & (POLLIN | POLLOUT) ? "ready " : "", got & POLLHUP ? "hup " : "",
            got & POLLERR ? "err " : "", got & POLLNVAL ? "closed " : "");
  }
}

static void set_mtime(int fd, long long seconds) {
  struct timespec times[2] = {{.tv_sec = 1}, {.tv_sec = seconds}};
  struct stat s;
  result(futimens(fd, times) || fstat(fd, &s) ? -1 : s.st_mtime);
}

static void call(int step, const char *name, int fd, long long a, long long b) {
#define IS(text) (!strcmp(name, text))
  struct iovec pieces[2] = {{buffer, a}, {buffer + a, b}};
  if (IS("read")) bytes_read(read(fd, buffer, a));
  else if (IS("readv")) bytes_read(readv(fd, pieces, 2));
  else if (IS("pread")) bytes_read(pread(fd, buffer, a, b));
  else if (IS("write")) result(write(fd, pattern(step, a), a));
  else if (IS("writev")) pattern(step, a + b), result(writev(fd, pieces, 2));
  else if (IS("pwrite")) result(pwrite(fd, pattern(step, a), a, b));
  else if (IS("seek")) result(lseek(fd, a, b == 0 ? SEEK_SET : b == 1 ? SEEK_CUR : SEEK_END));
  else if (IS("stat")) status(fd);
  else if (IS("flags")) flags(fd);
  else if (IS("nonblock")) change_flag(fd, O_NONBLOCK, a);
  else if (IS("append")) change_flag(fd, O_APPEND, a);
  else if (IS("poll")) readiness(&(struct pollfd){fd, a ? POLLOUT : POLLIN}, 1, b);
  else if (IS("pollall")) readiness((struct pollfd[]){{0, POLLIN}, {1, POLLOUT}, {2, POLLOUT}}, 3, b);
  else if (IS("truncate")) result(ftruncate(fd, a));
  else if (IS("allocate")) result((errno = posix_fallocate(fd, a, b)) ? -1 : 0);
  else if (IS("advise")) result((errno = posix_fadvise(fd, 0, 0, POSIX_FADV_NORMAL)) ? -1 : 0);
  else if (IS("sync")) result(a ? fdatasync(fd) : fsync(fd));
  else if (IS("mtime")) set_mtime(fd, a);
  else if (IS("close")) result(close(fd));
  else fputs("unknown call", report);
}

int main(int count, char **args) {
#ifndef __wasi__
  signal(SIGPIPE, SIG_IGN);
#endif
  if (!(report = fopen(args[1], "w"))) return 2;
  for (int step = 2; step < count; step++) {
    char name[16];
    int fd = 0;
    long long a = 0, b = 0;
    sscanf(args[step], "%15[a-z],%d,%lld,%lld", name, &fd, &a, &b);
    fprintf(report, "%s = ", args[step]);
    call(step, name, fd, a, b);
    fputc('\n', report);
  }
  return fclose(report);
}
