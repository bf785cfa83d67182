"""Runs programs on the real kernel: one line of JSON in, one line of answers out.

Usage: oracle.py EMPTY_DIRECTORY

Each program gets a child process with a private mount namespace, whose root is a fresh tmpfs. It holds no descriptor
that a program can name, so nothing outside that tmpfs is in reach. Calls go to the kernel by their x86-64 numbers,
because libc and Python both add rules of their own. `subject.js` answers in the same shapes.
"""

import ctypes
import errno
import json
import os
import signal
import stat
import struct
import sys
import zlib

SYSCALLS = {
    "read": 0, "write": 1, "close": 3, "lseek": 8, "ioctl": 16, "pread": 17, "pwrite": 18, "fsync": 74,
    "dup": 32, "dup2": 33, "fcntl": 72,
    "ftruncate": 77, "getcwd": 79, "chdir": 80, "fchdir": 81, "rmdir": 84, "unlink": 87, "fchmod": 91, "fchown": 93,
    "umask": 95, "capset": 126, "prctl": 157, "statfs": 137, "fstatfs": 138, "mount": 165, "umount2": 166,
    "getdents": 217, "openat": 257, "mkdirat": 258, "mknodat": 259, "fchownat": 260, "fstatat": 262, "fstat": 5,
    "unlinkat": 263, "linkat": 265, "symlinkat": 266, "readlinkat": 267, "fchmodat": 268, "unshare": 272,
    "utimensat": 280, "fallocate": 285, "renameat2": 316, "open_tree": 428, "faccessat": 439,
}
CAPABILITIES = {
    "CAP_CHOWN": 0, "CAP_DAC_OVERRIDE": 1, "CAP_DAC_READ_SEARCH": 2, "CAP_FOWNER": 3, "CAP_FSETID": 4,
    "CAP_LINUX_IMMUTABLE": 9, "CAP_SYS_ADMIN": 21, "CAP_MKNOD": 27,
}
CAP_SETGID, CAP_SETUID = 6, 7
PERMITTED = sum(1 << bit for bit in (*CAPABILITIES.values(), CAP_SETGID, CAP_SETUID))
ERRNO_NAMES = {**errno.errorcode, errno.ENOTSUP: "ENOTSUP", errno.EINTR: "EDEADLK"}  # See `impatiently`.
# Null, zero, full, urandom, and 0, which has no driver.
HARMLESS_DEVICES = {0, *(os.makedev(1, minor) for minor in (3, 5, 7, 9))}

AT_FDCWD, AT_SYMLINK_NOFOLLOW, AT_EMPTY_PATH = -100, 0x100, 0x1000
CAPABILITY_VERSION_3 = 0x20080522
CLONE_NEWNS = 0x20000
F_GETFL, F_SETFL, O_LARGEFILE = 3, 4, 0o100000
FS_IOC_GETFLAGS, FS_IOC_SETFLAGS = 0x80086601, 0x40086602
MS_REC, MS_PRIVATE = 1 << 14, 1 << 18
PR_SET_SECUREBITS, SECBIT_NO_SETUID_FIXUP = 28, 4
UTIME_SPECIAL = {"now": (1 << 30) - 1, "omit": (1 << 30) - 2}

PATH_MAX = 4096
NEVER_OPENED = 999
REPORT_FD = 1000
OWN_DESCRIPTORS_FD = 1001
CLOCK_FD = 1002
PATIENCE_SECONDS = 0.0005

libc = ctypes.CDLL(None, use_errno=True)
libc.syscall.restype = ctypes.c_long
tmpfs_options = None


def to_c(value):
    if isinstance(value, int):
        return ctypes.c_long(value)
    return value.encode("utf-8", "surrogateescape") if isinstance(value, str) else value


def from_c(name):
    return name.decode("utf-8", "surrogateescape")


def syscall(name, *args):
    result = libc.syscall(ctypes.c_long(SYSCALLS[name]), *map(to_c, args))
    if result == -1:
        raise OSError(ctypes.get_errno(), name)
    return result


def impatiently(name, *args):
    """Nobody else can reach a program's FIFOs, so a call that sleeps on one would sleep for ever. Interrupt it."""
    signal.setitimer(signal.ITIMER_REAL, PATIENCE_SECONDS, PATIENCE_SECONDS)
    try:
        return syscall(name, *args)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def transfer(name, fd, *args):
    try:
        is_fifo = stat.S_ISFIFO(os.fstat(fd).st_mode)
    except OSError:
        is_fifo = False
    return (impatiently if is_fifo else syscall)(name, fd, *args)


def read(name, fd, length, *offset):
    buffer = ctypes.create_string_buffer(length)
    count = transfer(name, fd, buffer, length, *offset)
    return {"count": count, "checksum": zlib.adler32(buffer.raw[:count]), "rdev": os.fstat(fd).st_rdev}


def write(name, fd, text, times, *offset):
    data = text.encode() * times
    return transfer(name, fd, data, len(data), *offset)


def filesystem_id(fd):
    """Stands in for st_dev, which a new tmpfs takes over from an unmounted one."""
    buffer = ctypes.create_string_buffer(120)
    syscall("fstatfs", fd, buffer)
    return buffer.raw[56:64].hex()


def parse_stat(buffer, filesystem):
    _, ino, nlink, mode, uid, gid, rdev, size, blksize, blocks, *times = struct.unpack_from("3Q3I4xQ3q6q", buffer)
    atime, mtime, ctime = (str(times[at] * 10**9 + times[at + 1]) for at in (0, 2, 4))
    return {
        "inode": f"{filesystem}:{ino}", "mode": mode, "nlink": nlink, "uid": uid, "gid": gid, "rdev": rdev,
        "size": size, "blksize": blksize, "blocks": blocks, "atime": atime, "mtime": mtime, "ctime": ctime,
    }


def fstat(fd):
    buffer = ctypes.create_string_buffer(144)
    syscall("fstat", fd, buffer)
    return parse_stat(buffer, filesystem_id(fd))


def fstatat(dirfd, path, flags):
    buffer = ctypes.create_string_buffer(144)
    syscall("fstatat", dirfd, path, buffer, flags)
    fd = syscall("open_tree", dirfd, path, flags & (AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH))  # Like O_PATH.
    try:
        return parse_stat(buffer, filesystem_id(fd))
    finally:
        os.close(fd)


def statfs(name, file):
    buffer = ctypes.create_string_buffer(120)
    syscall(name, file, buffer)
    _, bsize, blocks, bfree, _, files, ffree = struct.unpack_from("7q", buffer)
    return {"bsize": bsize, "blocks": blocks, "bfree": bfree, "files": files, "ffree": ffree}


def list_directory(fd, _order):
    if stat.S_ISDIR(fstat(fd)["mode"]):
        syscall("lseek", fd, 0, os.SEEK_SET)
    entries = []
    buffer = ctypes.create_string_buffer(PATH_MAX)
    while batch := buffer[: syscall("getdents", fd, buffer, len(buffer))]:
        while batch:
            ino, _, length, kind = struct.unpack_from("QqHB", batch)
            name = from_c(batch[19:length].split(b"\0")[0])
            entries.append({"name": name, "type": kind, "inode": f"{filesystem_id(fd)}:{ino}"})
            batch = batch[length:]
    return entries


def readlinkat(dirfd, path):
    buffer = ctypes.create_string_buffer(PATH_MAX)
    length = syscall("readlinkat", dirfd, path, buffer, PATH_MAX)
    return from_c(buffer[:length])


def getcwd():
    buffer = ctypes.create_string_buffer(PATH_MAX)
    syscall("getcwd", buffer, PATH_MAX)
    if not buffer.value.startswith(b"/"):
        raise OSError(errno.ENOENT, "getcwd")  # As every libc treats the kernel's "(unreachable)".
    return from_c(buffer.value)


def realpath(path):
    """Where the kernel's walk ends. libc's realpath would walk by itself."""
    fd = syscall("openat", AT_FDCWD, path, os.O_PATH)
    try:
        resolved = readlinkat(OWN_DESCRIPTORS_FD, str(fd))
    finally:
        os.close(fd)
    if resolved.endswith(" (deleted)"):
        raise OSError(errno.ENOENT, "realpath")
    return resolved


def timespecs(*times):
    pairs = [(0, UTIME_SPECIAL[time]) if time in UTIME_SPECIAL else divmod(int(time), 10**9) for time in times]
    return struct.pack("4q", *pairs[0], *pairs[1])


def get_inode_flags(fd):
    flags = ctypes.c_long()
    syscall("ioctl", fd, FS_IOC_GETFLAGS, ctypes.byref(flags))
    return flags.value


def mknodat(dirfd, path, mode, device):
    assert not stat.S_ISBLK(mode) and (not stat.S_ISCHR(mode) or device in HARMLESS_DEVICES), "a real device"
    syscall("mknodat", dirfd, path, mode, device)


def mount(source, target, kind, flags):
    assert kind in ("tmpfs", None), "a real filesystem"
    syscall("mount", source, target, kind, flags, tmpfs_options if kind else None)


def set_effective(capabilities):
    header = struct.pack("Ii", CAPABILITY_VERSION_3, 0)
    syscall("capset", header, struct.pack("6I", capabilities, PERMITTED, 0, 0, 0, 0))


def set_credentials(credentials):
    uid, gid = credentials["uid"], credentials["gid"]
    names = credentials.get("capabilities", CAPABILITIES if uid == 0 else [])
    set_effective(PERMITTED)
    os.setgroups(credentials.get("groups", []))
    os.setresgid(gid, gid, gid)
    os.setresuid(uid, uid, uid)
    set_effective(sum(1 << CAPABILITIES[name] for name in names))


def command(name, *args):
    """A call whose only result is that it did not fail."""
    syscall(name, *args)


CALLS = {
    "dup": lambda fd: syscall("dup", fd),
    "dup2": lambda *args: syscall("dup2", *args),
    "fallocate": lambda fd, offset, length: command("fallocate", fd, 0, offset, length),
    "fstat": fstat,
    "fstatat": fstatat,
    "fstatfs": lambda fd: statfs("fstatfs", fd),
    "futimens": lambda fd, *times: command("utimensat", fd, None, timespecs(*times), 0),
    "getInodeFlags": get_inode_flags,
    "getStatusFlags": lambda fd: syscall("fcntl", fd, F_GETFL) & ~O_LARGEFILE,
    "getcwd": getcwd,
    "list": list_directory,
    "lseek": lambda fd, *args: {"offset": syscall("lseek", fd, *args), "mode": os.fstat(fd).st_mode},
    "mknodat": mknodat,
    "mount": mount,
    "openat": lambda *args: impatiently("openat", *args),
    "pread": lambda *args: read("pread", *args),
    "pwrite": lambda *args: write("pwrite", *args),
    "read": lambda *args: read("read", *args),
    "readlinkat": readlinkat,
    "realpath": realpath,
    "setCredentials": set_credentials,
    "setInodeFlags": lambda fd, flags: command("ioctl", fd, FS_IOC_SETFLAGS, struct.pack("q", flags)),
    "setStatusFlags": lambda fd, flags: command("fcntl", fd, F_SETFL, flags),
    "statfs": lambda path: statfs("statfs", path),
    "umask": lambda mask: syscall("umask", mask),
    "utimensat": lambda fd, path, *rest: command("utimensat", fd, path, timespecs(*rest[:2]), rest[2]),
    "write": lambda *args: write("write", *args),
}


def advance_clock():
    """Makes the next timestamp later than all before it, so that whether a time moves does not depend on the tick.

    Changing a file whose times were just read takes a fine-grained time, and no file gets an earlier one after that.
    """
    os.utime(CLOCK_FD)
    os.fstat(CLOCK_FD)
    os.utime(CLOCK_FD)


def answer(call, args):
    advance_clock()
    try:
        return CALLS[call](*args) if call in CALLS else command(call, *args)
    except OSError as error:
        return {"errno": ERRNO_NAMES[error.errno]}


def confine(root, limits):
    global tmpfs_options
    syscall("unshare", CLONE_NEWNS)
    syscall("mount", None, "/", None, MS_REC | MS_PRIVATE, None)
    tmpfs_options = f"size={limits['maxBytes']},nr_inodes={limits['maxInodes']},huge=never"
    syscall("mount", "tmpfs", root, "tmpfs", 0, tmpfs_options + ",mode=755")
    os.dup2(os.open("/proc/self/fd", os.O_PATH), OWN_DESCRIPTORS_FD)
    os.dup2(os.memfd_create("clock"), CLOCK_FD)
    os.chroot(root)
    os.chdir("/")
    os.closerange(0, REPORT_FD)
    os.umask(0o022)
    syscall("prctl", PR_SET_SECUREBITS, SECBIT_NO_SETUID_FIXUP, 0, 0, 0)  # A change of uid leaves capabilities alone.
    set_credentials({"uid": 0, "gid": 0})


def decode(arg, descriptors):
    match arg:
        case {"fd": label}:
            return descriptors.get(label, NEVER_OPENED)
        case {"bigint": digits}:
            return int(digits)
    return arg


def run(root, program):
    confine(root, program["limits"])
    descriptors = {}
    answers = []
    for step in program["steps"]:
        args = [decode(arg, descriptors) for arg in step["args"]]
        answers.append(answer(step["call"], args))
        if "opens" in step and isinstance(answers[-1], int):
            descriptors[step["opens"]] = answers[-1]
    return answers


def run_in_child(root, program):
    child = os.fork()
    if child == 0:
        try:
            report = {"answers": run(root, program)}
        except BaseException as error:
            report = {"failure": repr(error)}
        with os.fdopen(REPORT_FD, "w") as output:
            output.write(json.dumps(report) + "\n")
        os._exit(0)
    if os.waitpid(child, 0)[1] != 0:
        sys.exit("oracle.py: a program's process died")


if __name__ == "__main__":
    os.dup2(sys.stdout.fileno(), REPORT_FD)
    signal.signal(signal.SIGALRM, lambda *_: None)
    for line in sys.stdin.buffer:
        run_in_child(sys.argv[1], json.loads(line))
