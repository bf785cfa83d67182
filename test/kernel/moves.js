// What a program can do. A move adds a few steps to an `Author`. Moves come in themes, and each program leaves some
// themes out, so that the others get room to go deep.
import { posix } from "node:path";
import { constants as c } from "#checked";

const IDS = [0, 1, 2, 3];
const CAPABILITIES = "CHOWN DAC_OVERRIDE DAC_READ_SEARCH FOWNER FSETID LINUX_IMMUTABLE MKNOD SYS_ADMIN"
  .split(" ")
  .map((name) => `CAP_${name}`);
const [DEV_NULL, DEV_ZERO, DEV_FULL, DEV_URANDOM] = [0x103, 0x105, 0x107, 0x109];
const UNKNOWN_FLAG = 0x4000_0000;
const LAST_PAGE = 2 ** 63 - 4096;
const MOST_OPEN = 10;

const isFile = ({ type }) => type !== c.DT_DIR;
const isDirectory = ({ type }) => type === c.DT_DIR;
const isReadable = (open) => isFile(open) && (open.flags & c.O_ACCMODE) !== c.O_WRONLY;
const isWritable = ({ flags }) => (flags & c.O_ACCMODE) !== c.O_RDONLY;

function mode({ random }) {
  const permissions = random.chance(0.25)
    ? random.below(0o1000)
    : random.pick([0o777, 0o777, 0o775, 0o755, 0o770, 0o666]);
  return permissions | random.flags([c.S_ISUID, 0.15], [c.S_ISGID, 0.2], [c.S_ISVTX, 0.25]);
}

function offset({ random }) {
  const nearPage = (page) => Math.max(0, page * 4096 + random.pick([-1, 0, 0, 1, random.below(4096)]));
  return random.weighted([
    [30, random.below(20)],
    [40, nearPage(random.below(5))],
    [10, nearPage(2 ** random.below(39))],
    [1, -1],
  ]);
}

/** An offset, or now and then one near the largest. */
function position(author) {
  const { random } = author;
  return random.chance(0.04) ? { bigint: String(2n ** 63n - 1n - BigInt(length(author))) } : offset(author);
}

const length = ({ random }) =>
  random.pick([0, 1, 7, 100, 4095, 4096, 4097, 9000, random.below(300), random.chance(0.2) ? 70_000 : 50]);
const owner = ({ random }) => [random.pick([-1, ...IDS]), random.pick([-1, ...IDS])];
const lookupFlags = ({ random }) =>
  random.flags([c.AT_SYMLINK_NOFOLLOW, 0.4], [c.AT_EMPTY_PATH, 0.05], [UNKNOWN_FLAG, 0.01]);

/** A text and how many times to repeat it. */
function data(author) {
  const text = author.random.pick(["x", "y", "\0", "abc", "0123456"]);
  return [text, Math.ceil(length(author) / text.length)];
}

/** Programs set only times that are years old, so that `observe.js` can tell them from times that the clock gave. */
function times({ random }) {
  const time = () =>
    random.pick(["now", "omit", String(10n ** 18n + BigInt(random.below(2e9))), String(random.below(5) - 2)]);
  return random.chance(0.25) ? ["now", "now"] : [time(), time()];
}

/** Arguments for a call that takes AT_EMPTY_PATH: `[dirfd, path]` and the flags. */
function target(author) {
  if (author.random.chance(0.85)) return [author.at(author.existing()), lookupFlags(author)];
  return [[author.random.chance(0.9) ? author.descriptor() : c.AT_FDCWD, ""], c.AT_EMPTY_PATH | lookupFlags(author)];
}

function open(author, path, flags) {
  if (author.open.length >= MOST_OPEN) author.close(author.descriptor());
  return author.openat(path, flags, mode(author));
}

function openFlags({ random }) {
  const access = random.weighted([
    [10, c.O_RDONLY],
    [8, c.O_WRONLY],
    [20, c.O_RDWR],
    [1, c.O_ACCMODE],
  ]);
  const common = random.flags([c.O_TRUNC, 0.1], [c.O_APPEND, 0.2], [c.O_NONBLOCK, 0.3], [c.O_NOFOLLOW, 0.1]);
  const rare = [
    c.O_CREAT,
    c.O_EXCL,
    c.O_DIRECTORY,
    c.O_NOATIME,
    c.O_PATH,
    c.O_TMPFILE,
    c.O_TMPFILE & ~c.O_DIRECTORY,
    c.O_SYNC,
    c.O_CLOEXEC,
  ];
  return access | common | random.flags(...rare.map((flag) => [flag, 0.025]));
}

export const lstat = (author, path) => author.call("fstatat", c.AT_FDCWD, path, c.AT_SYMLINK_NOFOLLOW);

/** Often stats `paths` and their parents before and after `action`, to see exactly what the action changed. */
function watching(author, paths, action) {
  const watched = author.random.chance(0.15) ? [...paths, ...paths.map((path) => posix.dirname(path))] : [];
  for (const path of watched) lstat(author, path);
  action(...paths);
  for (const path of watched) lstat(author, path);
}

/** Often stats a descriptor before and after `action`. */
function onDescriptor(author, fits, call, ...args) {
  const fd = author.descriptor(fits);
  const watched = author.random.chance(0.2);
  if (watched) author.call("fstat", fd);
  author.call(call, fd, ...args);
  if (watched) author.call("fstat", fd);
}

function symlinkTarget(author, path) {
  const { random } = author;
  if (random.chance(0.08))
    return random.pick(["", ".", "..", "/", "t".repeat(random.pick([127, 128, 300, 4095, 4096]))]);
  if (random.chance(0.08)) return posix.basename(path);
  if (random.chance(0.3)) return author.spell(author.existing());
  return (posix.relative(posix.dirname(path), author.existing()) || ".") + (random.chance(0.1) ? "/" : "");
}

/** About as many symlinks in a row as a walk may follow, and a call that goes through them all. */
function symlinkChain(author) {
  const { random } = author;
  const directory = author.existing(c.DT_DIR);
  const links = Array.from({ length: 39 + random.below(3) }, (_, index) => posix.join(directory, `link${index}`));
  for (const [index, path] of links.entries()) author.call("symlinkat", links[index + 1] ?? ".", c.AT_FDCWD, path);
  author.call("unlinkat", ...author.at(`${links[0]}/${author.name()}`), 0);
  for (const path of links) author.call("unlink", path);
}

function createFile(author) {
  const flags = c.O_CREAT | openFlags(author) | author.random.flags([c.O_EXCL, 0.2]);
  watching(author, [author.fresh()], (path) => {
    const fd = open(author, path, flags);
    if (fd && author.random.chance(0.4)) author.call("write", fd, ...data(author));
    if (fd && author.random.chance(0.5)) author.close(fd);
  });
}

function remove(author) {
  const { random } = author;
  const directory = random.chance(0.35);
  const victim = directory
    ? author.existing(c.DT_DIR)
    : author.existing(c.DT_REG, c.DT_LNK, c.DT_FIFO, c.DT_CHR, c.DT_SOCK);
  watching(author, [victim], (path) => {
    if (random.chance(0.25)) author.call(directory ? "rmdir" : "unlink", author.spell(path));
    else
      author.call(
        "unlinkat",
        ...author.at(path),
        (directory ? c.AT_REMOVEDIR : 0) | random.flags([c.AT_SYMLINK_NOFOLLOW, 0.01]),
      );
  });
}

function rename(author) {
  const flags = author.random.flags([c.RENAME_NOREPLACE, 0.12], [c.RENAME_EXCHANGE, 0.2], [UNKNOWN_FLAG, 0.01]);
  const destination = flags & c.RENAME_EXCHANGE || author.random.chance(0.5) ? author.existing() : author.fresh();
  watching(author, [author.existing(), destination], (from, to) => {
    const [source, target] = [author.at(from), author.at(to)];
    const taken = !author.ask("fstatat", ...target, c.AT_SYMLINK_NOFOLLOW).errno;
    if (author.call("renameat2", ...source, ...target, flags) && taken) author.renamedOverName = true;
  });
}

/** Where a listing puts a name that was renamed over is a documented difference. */
function list(author) {
  onDescriptor(author, isDirectory, "list", author.renamedOverName ? "by name" : "as listed");
}

function link(author) {
  const flags = author.random.flags([c.AT_SYMLINK_FOLLOW, 0.3], [c.AT_EMPTY_PATH, 0.03], [UNKNOWN_FLAG, 0.01]);
  const source = author.existing(c.DT_REG, c.DT_LNK, c.DT_FIFO);
  watching(author, [source, author.fresh()], (from, to) =>
    author.call("linkat", ...author.at(from), ...author.at(to), flags),
  );
}

function linkDescriptor(author, fd) {
  author.call("linkat", fd, "", ...author.at(author.fresh()), c.AT_EMPTY_PATH);
}

function temporaryFile(author) {
  const flags = c.O_TMPFILE | c.O_RDWR | author.random.flags([c.O_EXCL, 0.2], [c.O_APPEND, 0.1], [c.O_TRUNC, 0.1]);
  watching(author, [author.existing(c.DT_DIR)], (path) => {
    const fd = open(author, path, flags);
    if (fd && author.random.chance(0.5)) linkDescriptor(author, fd);
  });
}

function seek(author) {
  const { random } = author;
  const fd = author.descriptor(isFile);
  const stats = author.ask("fstat", fd);
  // Blocks from fallocate, and the last possible page, are documented differences.
  const differs = stats.size >= LAST_PAGE || author.steps.some(({ call }) => call === "fallocate");
  const extents = differs ? [] : [c.SEEK_DATA, c.SEEK_HOLE];
  const whence = random.chance(0.03) ? UNKNOWN_FLAG : random.pick([c.SEEK_SET, c.SEEK_CUR, c.SEEK_END, ...extents]);
  const fromCookie = whence === c.SEEK_CUR && (stats.mode & c.S_IFMT) === c.S_IFDIR;
  author.call("lseek", fd, fromCookie ? 0 : random.chance(0.25) ? -offset(author) : position(author), whence);
}

function changeAttributes(author, call, ...values) {
  const [where, flags] = target(author);
  if (author.call(call, ...where, ...values, flags)) author.call("fstatat", ...where, flags);
}

function access(author) {
  const { random } = author;
  const [where, flags] = target(author);
  author.call("faccessat", ...where, random.below(random.pick([8, 8, 9])), flags | random.flags([c.AT_EACCESS, 0.3]));
}

function changeUser(author) {
  const { random } = author;
  const ids = { uid: random.pick(IDS), gid: random.pick(IDS), groups: random.subset(IDS, 0.2) };
  const credentials = random.weighted([
    [4, { uid: 0, gid: 0 }],
    [3, ids],
    [2, { ...ids, capabilities: [random.pick(CAPABILITIES)] }],
    [3, { ...ids, capabilities: random.subset(CAPABILITIES, random.pick([0.3, 0.8])) }],
  ]);
  author.call("setCredentials", credentials);
}

function setInodeFlags(author) {
  const { random } = author;
  const flags = random.flags(
    [c.FS_IMMUTABLE_FL, 0.3],
    [c.FS_APPEND_FL, 0.35],
    [c.FS_NODUMP_FL, 0.15],
    [c.FS_NOATIME_FL, 0.15],
    [1, 0.02],
  );
  if (random.chance(0.5)) return onDescriptor(author, undefined, "setInodeFlags", flags);
  const fd = open(author, author.existing(c.DT_DIR, c.DT_REG), c.O_RDONLY | c.O_NONBLOCK);
  if (!fd) return;
  author.call("setInodeFlags", fd, flags);
  author.close(fd);
}

function mknod(author, type, device) {
  const path = author.fresh();
  const made = author.call("mknodat", ...author.at(path), type | mode(author), device);
  for (let count = 0; made && count < 2 && author.random.chance(0.6); count++) open(author, path, openFlags(author));
}

const mountFlags = ({ random }) =>
  random.flags([c.MS_RDONLY, 0.2], [c.MS_NODEV, 0.15], [c.MS_NOSUID, 0.05], [c.MS_NOEXEC, 0.1]);

function mount(author, source, path, type, flags) {
  if (author.call("mount", source, author.spell(path), type, flags | mountFlags(author))) author.mountPoints.push(path);
}

function bind(author) {
  const types = author.random.chance(0.65) ? [c.DT_DIR] : [c.DT_REG, c.DT_FIFO, c.DT_CHR];
  const source = author.existing(...types);
  const path = author.random.chance(0.3) ? source : author.existing(...types);
  mount(author, author.spell(source), path, null, c.MS_BIND | author.random.flags([c.MS_REC, 0.3]));
}

function mountPoint(author) {
  return author.spell((author.random.chance(0.9) && author.random.pick(author.mountPoints)) || author.existing());
}

function remount(author) {
  const flags = c.MS_REMOUNT | mountFlags(author) | author.random.flags([c.MS_BIND, 0.6], [c.MS_RDONLY, 0.5]);
  author.call("mount", null, mountPoint(author), null, flags);
}

function unmount(author) {
  const flags = author.random.flags(
    [c.MNT_DETACH, 0.4],
    [c.MNT_FORCE, 0.05],
    [c.UMOUNT_NOFOLLOW, 0.1],
    [UNKNOWN_FLAG, 0.01],
  );
  const path = mountPoint(author);
  // Unmounting the root is a documented difference.
  if (author.ask("realpath", path) !== "/") author.call("umount2", path, flags);
}

/** `[weight, move]` pairs that every program uses. */
export const BASIC_MOVES = [
  [10, createFile],
  [10, (a) => watching(a, [a.fresh()], (path) => a.call("mkdirat", ...a.at(path), mode(a)))],
  [14, remove],
  [7, rename],
  [4, (a) => watching(a, [a.existing(c.DT_REG, c.DT_FIFO, c.DT_CHR)], (path) => open(a, path, openFlags(a)))],
  [3, (a) => open(a, a.existing(c.DT_DIR), a.random.flags([c.O_DIRECTORY, 0.5], [c.O_PATH, 0.15]))],
  [5, (a) => a.close(a.descriptor())],
  [2, (a) => a.call("fstat", a.descriptor())],
  [3, (a) => a.call("fstatat", ...target(a).flat())],
  [2, list],
  [2, (a) => a.call("statfs", a.spell(a.existing()))],
];

export const THEMES = {
  links: [
    [6, (a) => watching(a, [a.fresh()], (path) => a.call("symlinkat", symlinkTarget(a, path), ...a.at(path)))],
    [5, link],
    [1, (a) => a.random.chance(0.1) && symlinkChain(a)],
    [2, temporaryFile],
    [1, (a) => linkDescriptor(a, a.descriptor(isFile))],
    [1, (a) => open(a, a.existing(), c.O_PATH | a.random.flags([c.O_NOFOLLOW, 0.6]))],
    [2, (a) => a.call("readlinkat", ...(a.random.chance(0.1) ? [a.descriptor(), ""] : a.at(a.existing(c.DT_LNK))))],
    [1, (a) => a.call("realpath", a.disguise(a.existing()) || "/")],
  ],
  data: [
    [6, (a) => onDescriptor(a, isWritable, "write", ...data(a))],
    [6, (a) => onDescriptor(a, isWritable, "pwrite", ...data(a), position(a))],
    [5, (a) => onDescriptor(a, isReadable, "read", length(a))],
    [5, (a) => onDescriptor(a, isReadable, "pread", length(a), position(a))],
    [5, seek],
    [4, (a) => onDescriptor(a, isWritable, "ftruncate", position(a))],
    [1, (a) => onDescriptor(a, isWritable, "fallocate", position(a), length(a))],
    [1, (a) => a.call("fsync", a.descriptor())],
  ],
  descriptors: [
    [2, (a) => (a.open.length < MOST_OPEN ? a.dup(a.descriptor()) : a.close(a.descriptor()))],
    [2, (a) => a.dup(a.descriptor(), a.random.chance(0.7) ? a.descriptor() : a.random.below(70) - 2)],
    [2, (a) => a.call("getStatusFlags", a.descriptor())],
    [3, (a) => a.call("setStatusFlags", a.descriptor(), openFlags(a) | a.random.flags([c.O_NOATIME, 0.2]))],
    [1, (a) => a.call("fstatfs", a.descriptor())],
  ],
  workingDirectory: [
    [3, (a) => a.call("chdir", a.spell(a.existing(c.DT_DIR)))],
    [1, (a) => a.call("fchdir", a.descriptor(isDirectory))],
    [2, (a) => a.call("getcwd")],
  ],
  users: [
    [6, changeUser],
    [1, (a) => a.call("umask", a.random.pick([0, 0, 0o022, 0o077, a.random.below(0o10000)]))],
    [5, (a) => watching(a, [a.existing()], (path) => a.call("fchmodat", ...a.at(path), mode(a)))],
    [1, (a) => onDescriptor(a, undefined, "fchmod", mode(a))],
    [4, (a) => changeAttributes(a, "fchownat", ...owner(a))],
    [1, (a) => onDescriptor(a, undefined, "fchown", ...owner(a))],
    [3, access],
  ],
  times: [
    [4, (a) => changeAttributes(a, "utimensat", ...times(a))],
    [2, (a) => onDescriptor(a, undefined, "futimens", ...times(a))],
  ],
  inodeFlags: [
    [4, setInodeFlags],
    [1, (a) => a.call("getInodeFlags", a.descriptor())],
  ],
  fifos: [
    [2, (a) => mknod(a, c.S_IFIFO, 0)],
    [1, (a) => open(a, a.existing(c.DT_FIFO), openFlags(a) | c.O_NONBLOCK)],
    [4, (a) => onDescriptor(a, (open) => open.type === c.DT_FIFO && isWritable(open), "write", ...data(a))],
    [4, (a) => onDescriptor(a, (open) => open.type === c.DT_FIFO && isReadable(open), "read", length(a))],
  ],
  specialFiles: [
    [2, (a) => mknod(a, c.S_IFCHR, a.random.pick([DEV_NULL, DEV_ZERO, DEV_FULL, DEV_URANDOM, 0]))],
    [1, (a) => mknod(a, a.random.pick([c.S_IFSOCK, c.S_IFSOCK, c.S_IFREG, 0, c.S_IFDIR, c.S_IFLNK]), DEV_NULL)],
  ],
  tmpfsMounts: [
    [2, (a) => mount(a, "tmpfs", a.existing(c.DT_DIR), "tmpfs", 0)],
    [1, remount],
    [1, unmount],
  ],
  bindMounts: [
    [3, bind],
    [2, remount],
    [2, unmount],
  ],
};

/** In the core, further tmpfs mounts count against the limits of the first one. On Linux they do not. */
export const THEMES_THAT_NEED_ROOM = [THEMES.fifos, THEMES.tmpfsMounts];
