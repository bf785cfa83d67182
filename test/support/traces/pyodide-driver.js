// Carries out steps through the `os` module of a Pyodide, on whichever filesystem that has.
import { PINNED_NS } from "./replay.js";

const DRIVER = `
import errno, json, os, stat

AT_FDCWD, AT_SYMLINK_NOFOLLOW, AT_REMOVEDIR = -100, 0x100, 0x200
NEVER_OPENED = 999
descriptors = {}  # From the trace's numbers, which start at 0, to Python's.
traces = 0

def begin():
    global traces
    while descriptors:
        os.close(descriptors.popitem()[1])
    traces += 1
    os.makedirs(f"/tmp/traces/{traces}", 0o755)
    os.chdir(f"/tmp/traces/{traces}")

def real(fd):
    return None if fd == AT_FDCWD else descriptors.get(fd, NEVER_OPENED)

def openat(dirfd, path, flags, mode=0o666):
    fd = min(set(range(len(descriptors) + 1)) - set(descriptors))
    descriptors[fd] = os.open(path, flags, mode, dir_fd=real(dirfd))
    return fd

def recorded(found):
    size = {} if stat.S_ISDIR(found.st_mode) else {"size": found.st_size}
    pinned = found.st_mtime_ns == ${PINNED_NS}
    return dict(mode=found.st_mode, nlink=found.st_nlink, uid=found.st_uid, gid=found.st_gid, pinned=pinned, **size)

def drain(fd):
    with os.scandir(real(fd)) as entries:
        return len([os.unlink(entry.name, dir_fd=real(fd)) for entry in entries])

CALLS = {
    "close": lambda fd: os.close(descriptors.pop(fd, NEVER_OPENED)),
    "drain": drain,
    "fstat": lambda fd: recorded(os.fstat(real(fd))),
    "fstatat": lambda fd, path, flags: recorded(
        os.stat(path, dir_fd=real(fd), follow_symlinks=not flags & AT_SYMLINK_NOFOLLOW)),
    "ftruncate": lambda fd, size: os.ftruncate(real(fd), size),
    "list": lambda fd: sorted([".", "..", *os.listdir(real(fd))]),
    "lseek": lambda fd, *args: os.lseek(real(fd), *args),
    "mkdirat": lambda fd, path, mode: os.mkdir(path, mode, dir_fd=real(fd)),
    "openat": openat,
    "pin": lambda fd, path: os.utime(path, ns=(${PINNED_NS},) * 2, dir_fd=real(fd)),
    "pread": lambda fd, *args: os.pread(real(fd), *args).decode(),
    "pwrite": lambda fd, text, offset: os.pwrite(real(fd), text.encode(), offset),
    "read": lambda fd, length: os.read(real(fd), length).decode(),
    "readlinkat": lambda fd, path: os.readlink(path, dir_fd=real(fd)),
    "renameat2": lambda fd, path, to_fd, to, _: os.rename(path, to, src_dir_fd=real(fd), dst_dir_fd=real(to_fd)),
    "symlinkat": lambda target, fd, path: os.symlink(target, path, dir_fd=real(fd)),
    "unlinkat": lambda fd, path, flags: (os.rmdir if flags & AT_REMOVEDIR else os.unlink)(path, dir_fd=real(fd)),
    "write": lambda fd, text: os.write(real(fd), text.encode()),
}

def perform(call, args):
    try:
        return json.dumps(CALLS[call](*json.loads(args)))
    except OSError as error:
        return json.dumps({"errno": errno.errorcode[error.errno]})

(begin, perform)
`;

/** Pyodide has no `os.link`. */
export const needsNoHardLink = ({ steps }) => steps.every(([call]) => call !== "linkat");

/** Returns a function that makes a driver. Each driver starts in a new, empty directory. */
export function pyodideDrivers(pyodide) {
  const [begin, perform] = pyodide.runPython(DRIVER, { globals: pyodide.toPy({}) });
  const methodFor =
    (call) =>
    (...args) =>
      JSON.parse(perform(call, JSON.stringify(args)));
  const driver = new Proxy({}, { get: (_, call) => (call === "expectation" ? undefined : methodFor(call)) });
  return () => (begin(), driver);
}
