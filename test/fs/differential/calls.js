// Random calls of node:fs. Each is `{ name, args }`, or `{ name, args, onFile }` for a call on a file that is opened for it.
// The calls change real files, so no path that is written to and no symlink's target has `..` or leaves `top`.

import { constants } from "node:fs";
import { pathToFileURL } from "node:url";

/** In milliseconds. A later time than this comes from the clock. */
export const LATEST_SET_TIME = 1_700_000_000_250;

const NAMES = ["a", "b", "c", "é"];
const FLAGS = ["r", "r+", "w", "w+", "wx", "a", "a+", "ax+", "as"];
const { O_APPEND, O_CREAT, O_DIRECTORY, O_EXCL, O_NOFOLLOW, O_RDWR, O_TRUNC, O_WRONLY } = constants;

/** `entries` are the `Dirent`s of the tree, which most paths are taken from. `plain` leaves out links of both kinds. */
export function randomCall(random, top, entries, plain) {
  const relative = () => Array.from({ length: random.pick([1, 1, 1, 2, 2, 3]) }, () => random.pick(NAMES)).join("/");
  const pathsOf = (some) => some.map(({ parentPath, name }) => `${parentPath}/${name}`);
  const directories = [top, ...pathsOf(entries.filter((entry) => !entry.isFile()))];
  const text = () =>
    random.weighted([
      [entries.length && 5, () => random.pick(pathsOf(entries))],
      [4, () => `${random.pick(directories)}/${random.pick(NAMES)}`],
      [1, () => `${top}/${relative()}`],
    ])();
  const path = () =>
    random.weighted([
      [20, text],
      [1, () => `${text()}/`],
      [1, () => Buffer.from(text())],
      [1, () => pathToFileURL(text())],
    ])();
  const readOnlyPath = () => (random.chance(0.15) ? `${text()}/${random.pick([".", "../a", "/b"])}` : path());
  const data = () => random.pick(["", "text", "é\n".repeat(3000), Buffer.from([0, 255, 7]), new Uint16Array([1, 258])]);
  const encoding = () => random.pick([undefined, "utf8", "hex", { encoding: "latin1" }, { encoding: null }]);
  const nameEncoding = () => random.pick([undefined, undefined, "buffer", { encoding: "base64" }]);
  // The owner keeps every permission, so that the answers are the same for root and for other users.
  const mode = () => random.pick([0o700, 0o755, "750", 0o1777]);
  const time = () => random.pick([1.5, "20", new Date(LATEST_SET_TIME), 0]);
  const maybe = (options) => Object.fromEntries(random.subset(Object.entries(options), 0.5));
  const position = () => random.pick([null, 0, 2, 9000]);
  const flags = () =>
    random.chance(0.7)
      ? random.pick(FLAGS)
      : random.pick([O_WRONLY, O_RDWR]) |
        random.flags([O_CREAT, 0.5], [O_EXCL, 0.2], [O_TRUNC, 0.2], [O_APPEND, 0.2], [O_NOFOLLOW, 0.2]);
  const onPath = (weight, name, args) => [weight, () => ({ name, args: args() })];
  const onFile = (name, args) => [
    1,
    () => ({ name, args: args(), onFile: [path(), random.chance(0.1) ? O_DIRECTORY : flags()] }),
  ];

  return random.weighted([
    onPath(8, "mkdir", () => [path(), random.pick([undefined, mode(), { recursive: true }, { recursive: true }])]),
    onPath(8, "writeFile", () => [path(), data(), maybe({ mode: mode(), flag: random.pick(FLAGS.slice(1)) })]),
    onPath(2, "appendFile", () => [path(), data()]),
    onPath(3, "readFile", () => [readOnlyPath(), encoding()]),
    onPath(1, "truncate", () => [path(), random.pick([undefined, 0, 2, 5000, -1])]),
    onPath(2, "copyFile", () => [path(), path(), random.pick([undefined, 0, 1, 2])]),
    onPath(3, "cp", () => [
      text(),
      text(),
      maybe({ recursive: true, force: false, errorOnExist: true, verbatimSymlinks: true }),
    ]),
    onPath(2, "readdir", () => [readOnlyPath(), random.pick([nameEncoding(), { withFileTypes: true }])]),
    onPath(2, "readdir", () => [random.pick([top, text()]), { recursive: true, ...maybe({ withFileTypes: true }) }]),
    onPath(1, "opendir", () => [random.pick([top, text()])]),
    onPath(4, "rename", () => [path(), path()]),
    onPath(plain ? 0 : 2, "link", () => [path(), path()]),
    onPath(plain ? 0 : 3, "symlink", () => [random.pick([relative, relative, text])(), path()]),
    onPath(1, "readlink", () => [readOnlyPath(), nameEncoding()]),
    onPath(2, "realpath", () => [readOnlyPath(), nameEncoding()]),
    onPath(2, "unlink", () => [path()]),
    onPath(2, "rmdir", () => [path()]),
    onPath(3, "rm", () => [text(), maybe({ recursive: true, force: true })]),
    onPath(2, "stat", () => [readOnlyPath(), maybe({ bigint: true })]),
    onPath(2, "lstat", () => [readOnlyPath(), maybe({ bigint: true })]),
    onPath(1, "access", () => [readOnlyPath(), random.pick([undefined, 1, 6])]),
    onPath(1, "chmod", () => [path(), mode()]),
    onPath(1, "utimes", () => [path(), time(), time()]),
    onPath(1, "lutimes", () => [path(), time(), time()]),
    onFile("read", () => [Buffer.alloc(8), random.below(3), random.below(6), position()]),
    onFile("read", () => [new Uint16Array(4), maybe({ offset: 1, length: 3, position: position() })]),
    onFile("readv", () => [[Buffer.alloc(2), Buffer.alloc(5)], position()]),
    onFile("write", () => [Buffer.from("abcdef"), random.below(3), 1 + random.below(3), position()]),
    onFile("write", () => ["6869", position(), random.pick(["hex", "utf8"])]),
    onFile("writev", () => [[Buffer.from("ab"), Buffer.from("cde")], position()]),
    onFile("readFile", () => [encoding()]),
    onFile("writeFile", () => ["through a descriptor"]),
    onFile("fstat", () => [maybe({ bigint: true })]),
    onFile("ftruncate", () => [random.below(9)]),
    onFile("fchmod", () => [mode()]),
    onFile("futimes", () => [time(), time()]),
    onFile("fsync", () => []),
  ])();
}
