// Trees to archive, and ways to compare them.

import { execFileSync, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import * as host from "node:fs";
import { join } from "node:path";
import { constants, FileSystem } from "wasi-linuxfs";
import { loadTar, saveTar } from "wasi-linuxfs/tar";

const { AT_FDCWD, AT_SYMLINK_NOFOLLOW, O_CREAT, O_NOATIME, O_WRONLY, S_IFDIR, S_IFLNK, S_IFMT, S_IFREG } = constants;

const TEBIBYTE = 2 ** 40;
export const LONG_NAME = "n".repeat(255);
export const LONG_DIRECTORY = `${"d".repeat(90)}/${"e".repeat(90)}/${"f".repeat(90)}`;

export const isRoot = process.getuid?.() === 0;
export const has = (command, text = "") => String(spawnSync(command, ["--version"]).stdout ?? "").includes(text || " ");

export function run(command, args, options = {}) {
  const env = { ...process.env, LC_ALL: "C.UTF-8" };
  return execFileSync(command, args, { env, stdio: "pipe", maxBuffer: 1 << 28, ...options });
}

export async function saved(fs, options) {
  return Buffer.from(await new Response(saveTar(fs, options)).arrayBuffer());
}

export async function loaded(source, limits) {
  const fs = new FileSystem(limits);
  await loadTar(fs, source);
  return fs;
}

export function writeAt(process, path, pieces, size) {
  const fd = process.openat(AT_FDCWD, path, O_CREAT | O_WRONLY, 0o644);
  for (const [offset, text] of pieces) process.pwrite(fd, Buffer.from(text), offset);
  if (size !== undefined) process.ftruncate(fd, size);
  process.close(fd);
}

export function setFlags(process, path, flags) {
  const fd = process.openat(AT_FDCWD, path, 0);
  process.setInodeFlags(fd, flags);
  process.close(fd);
}

/** One of everything that a snapshot holds. A fixture was saved from this tree, so it must never change. */
export function everything() {
  const fs = new FileSystem();
  const process = fs.process();
  fs.mkdirSync(`/${LONG_DIRECTORY}`, { recursive: true });
  for (const name of ["empty", "sticky", "dev"]) fs.mkdirSync(`/${name}`);
  for (const name of ["plain.txt", "naïve 名前", "bad-\udcff\udcfe", "line\nbreak", "frozen", "log", "setuid"]) {
    writeAt(process, name, [[0, `content of ${JSON.stringify(name)}`]]);
  }
  writeAt(process, "nothing", []);
  writeAt(process, `${LONG_DIRECTORY}/${LONG_NAME}`, [[0, "far away"]]);
  writeAt(process, `${LONG_DIRECTORY}/\udc80`, [[0, "far away, and not UTF-8"]]);
  writeAt(process, "holes", [[5, "start"], [TEBIBYTE / 2, "middle"]], TEBIBYTE); // prettier-ignore
  writeAt(process, "only-hole", [], 10_000);
  writeAt(process, "late-data", [[100_000, "end"]]);
  process.linkat(AT_FDCWD, "plain.txt", AT_FDCWD, "sticky/link", 0);
  process.linkat(AT_FDCWD, `${LONG_DIRECTORY}/${LONG_NAME}`, AT_FDCWD, "link-to-long", 0);
  process.symlinkat("plain.txt", AT_FDCWD, "relative");
  process.symlinkat("/etc/../nowhere", AT_FDCWD, "absolute");
  process.symlinkat(`${LONG_DIRECTORY}/\udc80`, AT_FDCWD, "long-target");
  process.mknodat(AT_FDCWD, "fifo", constants.S_IFIFO | 0o640, 0);
  process.mknodat(AT_FDCWD, "dev/null", constants.S_IFCHR | 0o644, 0x103);
  process.mknodat(AT_FDCWD, "dev/disk", constants.S_IFBLK | 0o600, 0x1231_0345);
  process.fchownat(AT_FDCWD, "setuid", 1000, 100, 0);
  process.fchownat(AT_FDCWD, "relative", 3_000_000, 4_000_000_000, AT_SYMLINK_NOFOLLOW);
  for (const [path, mode] of Object.entries({ setuid: 0o6755, sticky: 0o1777, empty: 0o500, "/": 0o751 })) {
    process.fchmodat(AT_FDCWD, path, mode);
  }
  const setTimes = (path, atime, mtime) => process.utimensat(AT_FDCWD, path, atime, mtime, AT_SYMLINK_NOFOLLOW);
  for (const path of Object.keys(describeTree(fs))) {
    setTimes(path, 1_600_000_000_000_000_001n, 1_700_000_000_123_456_789n);
  }
  setTimes("nothing", -1_500_000_000n, -1_250_000_000n);
  setTimes("setuid", 9_000_000_000_000_000_000n, 9_000_000_000_000_000_000n);
  setFlags(process, "frozen", constants.FS_IMMUTABLE_FL);
  setFlags(process, "log", constants.FS_APPEND_FL | constants.FS_NODUMP_FL);
  setFlags(process, "dev", constants.FS_APPEND_FL);
  process.exit();
  return fs;
}

/**
 * Maps each path under `top` to all that a snapshot keeps about it. Hard links name the first path of their inode.
 * With `exact`, also to what only the same untouched inode would have. A store keeps no `flags`.
 */
export function describeTree(fs, { top = "/", exact = false, flags = true } = {}) {
  const process = fs.process();
  process.chdir(top);
  const tree = {};
  const firstPaths = new Map();
  for (const pending = ["."]; pending.length > 0;) {
    const path = pending.pop();
    const stats = process.fstatat(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW);
    const { mode, uid, gid, nlink, rdev, atimeNs, mtimeNs, ctimeNs, ino, dev } = stats;
    if (!firstPaths.has(`${dev}:${ino}`)) firstPaths.set(`${dev}:${ino}`, path);
    const entry = { mode, uid, gid, nlink, rdev, atimeNs, mtimeNs, inode: firstPaths.get(`${dev}:${ino}`) };
    tree[path] = exact ? Object.assign(entry, { ino, ctimeNs }) : entry;
    const type = mode & S_IFMT;
    // Reading a symlink moves its atime, so that is done in a copy.
    if (type === S_IFLNK) entry.target = fs.fork().process().readlinkat(AT_FDCWD, `${top}/${path}`);
    if (type !== S_IFREG && type !== S_IFDIR) continue;
    const fd = process.openat(AT_FDCWD, path, O_NOATIME);
    if (flags) entry.flags = process.getInodeFlags(fd);
    if (type === S_IFREG) Object.assign(entry, { size: stats.size, pages: digestPages(process, fd, stats.size) });
    else pending.push(...namesIn(process, fd).map((name) => (path === "." ? name : `${path}/${name}`)));
    process.close(fd);
  }
  process.exit();
  return tree;
}

function namesIn(process, fd) {
  const names = [];
  for (let batch; (batch = process.getdents(fd)).length > 0;) names.push(...batch.map(({ name }) => name));
  return names.filter((name) => name !== "." && name !== "..").sort().reverse(); // prettier-ignore
}

/** The same for a hole and for written zeros, and quick on a huge sparse file. */
function digestPages(process, fd, size) {
  const hash = createHash("sha1");
  const page = Buffer.alloc(4096);
  for (let offset = 0; offset < size; offset += page.length) {
    try {
      offset = process.lseek(fd, offset, constants.SEEK_DATA);
    } catch (error) {
      if (error.code === "ENXIO") break;
      throw error;
    }
    process.pread(fd, page.fill(0), offset);
    if (page.some((byte) => byte !== 0)) hash.update(`${offset}:`).update(page);
  }
  return hash.digest("hex");
}

/** `tree` with only `fields` of each entry. */
export function pick(tree, fields) {
  const only = (entry) => Object.fromEntries(fields.map((field) => [field, entry[field]]));
  return Object.fromEntries(Object.entries(tree).map(([path, entry]) => [path, only(entry)]));
}

/** Fills `top` on the host with what any user can make there. */
export function makeHostTree(top) {
  const at = (name) => join(top, name);
  host.mkdirSync(at(LONG_DIRECTORY), { recursive: true });
  host.mkdirSync(at("empty"), { mode: 0o700 });
  host.writeFileSync(at("plain.txt"), "plain");
  host.writeFileSync(at("naïve 名前"), "accents", { mode: 0o755 });
  host.writeFileSync(Buffer.concat([Buffer.from(at("bad-")), Buffer.of(0xff)]), "stray byte");
  host.writeFileSync(at(`${LONG_DIRECTORY}/${LONG_NAME}`), "far away");
  host.linkSync(at("plain.txt"), at("link"));
  host.symlinkSync(`/${LONG_DIRECTORY}`, at("symlink"));
  run("mkfifo", [at("fifo")]);
  const fd = host.openSync(at("holes"), "w");
  for (let index = 1; index <= 60; index++) host.writeSync(fd, `extent ${index}`, index * 2 ** 30);
  host.ftruncateSync(fd, 64 * 2 ** 30);
  host.closeSync(fd);
  run("find", [top, "-exec", "touch", "-h", "-d", "@1700000000.123456789", "{}", "+"]);
  return top;
}

/** What GNU find says about each name under `top` on the host. */
export function listHostTree(top) {
  const listing = run("find", [".", "-printf", "%p %y %m %U:%G %n %T@ %l", "-type", "f", "-printf", " %s", ",", "-printf", "\\0"], { cwd: top }); // prettier-ignore
  return listing.toString("latin1").split("\0").sort();
}
