// Makes node:fs on Linux answer as Microsoft and libuv document for Windows, where Wine does not: a directory that holds
// an open file cannot be renamed, junctions hold absolute paths, and file ids may be missing or change.

import fs from "node:fs";

const EXCLUSIVE = 0x10000000;
const ON_PATHS = "stat readdir readlink mkdir chmod lchown lutimes access writeFile".split(" ");

/** node:fs as Linux has it, with which a test plays another program. */
export const linux = { ...fs, realpath: fs.realpathSync.native };

/** The ways in which a drive numbers its files. */
export const DRIVES = ["NTFS", "FAT", "a drive without ids", "a drive that makes ids from paths"];

/** How Windows spells a path of the imitation. */
export const onDriveC = (path) => `C:${path.replaceAll("/", "\\")}`;

const pathOf = (fd) => linux.readlinkSync(`/proc/self/fd/${fd}`);
const exists = (path) => linux.lstatSync(path, { throwIfNoEntry: false }) !== undefined;

function refuse(code, syscall, path, dest) {
  throw Object.assign(new Error(`${code}: refused, ${syscall} '${path}'`), { code, syscall, path, dest });
}

/** The path as the disk spells it. */
function locate(path) {
  if (exists(path)) return path;
  return path.split("/").reduce((directory, name) => {
    const names = exists(`${directory}/${name}`) || !exists(`${directory}/`) ? [] : linux.readdirSync(`${directory}/`);
    return `${directory}/${names.find((listed) => listed.toLowerCase() === name.toLowerCase()) ?? name}`;
  });
}

/** FAT's id is the place of the directory entry. A rename takes another place, and the first free one is used next. */
function directoryEntries() {
  const places = [];
  const keyOf = ({ dev, ino }) => `${dev}:${ino}`;
  const take = (stats) => {
    const free = places.indexOf(undefined);
    places[free < 0 ? places.length : free] = keyOf(stats);
  };
  return {
    idOf(stats) {
      if (!places.includes(keyOf(stats))) take(stats);
      return BigInt(places.indexOf(keyOf(stats)) + 1) * 32n;
    },
    free(stats, isRenamed) {
      const old = places.indexOf(keyOf(stats));
      if (old < 0) return;
      if (isRenamed) take(stats);
      places[old] = undefined;
    },
  };
}

/** Calls `work` while Windows is imitated. */
export function asOnWindows(drive, work, options) {
  const stop = imitateWindows(drive, options);
  try {
    return work();
  } finally {
    stop();
  }
}

/**
 * Changes node:fs and `process.platform`, and returns what puts them back. A file that is opened through node:fs counts
 * as open. `dev` replaces the volume's serial number, and with `ignoresCase` false, every name must be spelled exactly.
 */
export function imitateWindows(drive, { dev, ignoresCase = true } = {}) {
  const open = new Set();
  const entries = directoryEntries();
  const pathIds = new Map();
  function find(path) {
    if (typeof path !== "string") return path;
    const plain = path.replace(/^c:/i, "");
    return (ignoresCase && tolerate(locate, plain)) || plain;
  }
  const isOpenAt = (path) => [...open].some((fd) => `${pathOf(fd)}/`.startsWith(`${path}/`));
  const statusOf = (path) => tolerate(linux.lstatSync, path);
  // A junction is a directory too.
  const isDirectory = (path) => statusOf(path)?.isDirectory() || /^(c:|\\)/i.test(tolerate(linux.readlinkSync, path));

  function numbered(stats, path) {
    if (typeof stats?.ino !== "bigint") return stats;
    if (drive === DRIVES[1]) stats.ino = entries.idOf(stats);
    if (drive === DRIVES[2]) stats.ino = 0n;
    if (drive === DRIVES[3]) stats.ino = pathIds.get(path) ?? pathIds.set(path, BigInt(pathIds.size + 1)).get(path);
    return Object.assign(stats, { dev: dev ?? stats.dev });
  }

  function removing(remove) {
    return (given) => {
      const [path, stats] = [find(given), statusOf(find(given))];
      const keepsPlace = stats && (isOpenAt(path) || (stats.nlink > 1 && !stats.isDirectory()));
      remove(path);
      if (!keepsPlace) entries.free(stats);
    };
  }

  const calls = {
    ...Object.fromEntries(
      ON_PATHS.map((name) => [`${name}Sync`, (path, ...rest) => linux[`${name}Sync`](find(path), ...rest)]),
    ),
    lstatSync: (path, options) => numbered(linux.lstatSync(find(path), options), find(path)),
    fstatSync: (fd, options) => numbered(linux.fstatSync(fd, options), pathOf(fd)),
    linkSync: (path, newPath) => linux.linkSync(find(path), find(newPath)),
    symlinkSync: (target, path) => linux.symlinkSync(target.replaceAll("/", "\\"), find(path)),
    unlinkSync: removing(linux.unlinkSync),
    rmdirSync: removing(linux.rmdirSync),
    openSync(given, flags, mode) {
      const [path, stats] = [find(given), statusOf(find(given))];
      if (flags === EXCLUSIVE && isOpenAt(path)) refuse("EBUSY", "open", path);
      // Even an administrator cannot write to a read-only file.
      if ((flags === "r+" || flags & 3) && stats?.isFile() && !(stats.mode & 0o200)) refuse("EPERM", "open", path);
      const fd = linux.openSync(path, flags === EXCLUSIVE || stats?.isDirectory() ? "r" : flags, mode);
      open.add(fd);
      return fd;
    },
    closeSync(fd) {
      open.delete(fd);
      linux.closeSync(fd);
    },
    renameSync(given, newGiven) {
      const from = find(given);
      const to = find(newGiven) === from ? from.replace(/[^/]*$/, newGiven.split("/").at(-1)) : find(newGiven);
      const [stats, victim] = [statusOf(from), to === from ? undefined : statusOf(to)];
      const isBlocked = victim && (isDirectory(from) || isDirectory(to) || isOpenAt(to));
      if (isBlocked || (stats?.isDirectory() && isOpenAt(from))) refuse("EPERM", "rename", from, to);
      linux.renameSync(from, to);
      if (victim?.nlink === 1) entries.free(victim);
      entries.free(stats, true);
    },
  };

  const platform = Object.getOwnPropertyDescriptor(process, "platform");
  Object.defineProperty(process, "platform", { value: "win32" });
  Object.assign(fs, calls);
  fs.realpathSync.native = (path, options) => linux.realpath(find(path), options);
  return () => {
    for (const name of Object.keys(calls)) fs[name] = linux[name];
    fs.realpathSync.native = linux.realpath;
    Object.defineProperty(process, "platform", platform);
  };
}

function tolerate(call, path) {
  try {
    return call(path);
  } catch {
    return undefined;
  }
}
