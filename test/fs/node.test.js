// Runs each scene on node:fs, in a scratch folder, and on FileSystem, at the same path. Both must answer alike.

import nodeFs from "node:fs";
import { pathToFileURL } from "node:url";
import { runInNewContext } from "node:vm";
import { expect, test } from "vitest";
import { FileSystem } from "wasi-linuxfs";
import { scratch } from "../support/scratch.js";

const kinds = (entry) => [entry.isFile(), entry.isDirectory(), entry.isSymbolicLink(), entry.isFIFO()];
const essentials = (stats) => [stats.mode, stats.nlink, stats.isDirectory() || stats.size, ...kinds(stats)];

function withOpen(fs, path, flags, use) {
  const fd = fs.openSync(path, flags);
  try {
    return use(fd);
  } finally {
    fs.closeSync(fd);
  }
}

const PATHS = ["file", "file/", "file/x", "dir", "dir/", "empty", "link", "dirlink", "dangling", "missing", "no/such"];

/** Each of these is tried on every one of PATHS. */
const ON_ANY_PATH = {
  readFile: (fs, path) => fs.readFileSync(path),
  writeFile: (fs, path) => fs.writeFileSync(path, "new", { mode: 0o600 }),
  "writeFile wx": (fs, path) => fs.writeFileSync(path, "new", { flag: "wx" }),
  appendFile: (fs, path) => fs.appendFileSync(path, Buffer.from("more")),
  truncate: (fs, path) => fs.truncateSync(path, 2),
  mkdir: (fs, path) => fs.mkdirSync(path, 0o700),
  "mkdir recursive": (fs, path) => fs.mkdirSync(path, { recursive: true }),
  readdir: (fs, path) => fs.readdirSync(path),
  "readdir withFileTypes": (fs, path) =>
    fs.readdirSync(path, { withFileTypes: true }).map((entry) => [entry.name, ...kinds(entry)]),
  stat: (fs, path) => essentials(fs.statSync(path)),
  lstat: (fs, path) => essentials(fs.lstatSync(path)),
  "lstat without throwing": (fs, path) => fs.lstatSync(path, { throwIfNoEntry: false })?.mode,
  exists: (fs, path) => fs.existsSync(path),
  access: (fs, path) => fs.accessSync(path),
  realpath: (fs, path) => fs.realpathSync(path),
  "realpath.native": (fs, path) => fs.realpathSync.native(path),
  readlink: (fs, path) => fs.readlinkSync(path),
  unlink: (fs, path) => fs.unlinkSync(path),
  rmdir: (fs, path) => fs.rmdirSync(path),
  chmod: (fs, path) => fs.chmodSync(path, "710"),
  utimes: (fs, path) => (
    fs.utimesSync(path, 1.5, new Date(2500)),
    [fs.statSync(path).atimeMs, fs.statSync(path).mtime]
  ),
  "rename from": (fs, path, at) => fs.renameSync(path, at("new")),
  // Kernels disagree about renaming a file onto its own directory, spelled with a slash.
  "rename onto": (fs, path, at) => fs.renameSync(at(path.endsWith("/dir/") ? "file" : "dir/inner"), path),
  "link onto": (fs, path, at) => fs.linkSync(at("dir/inner"), path),
  symlink: (fs, path) => fs.symlinkSync("target", path),
  "copyFile from": (fs, path, at) => fs.copyFileSync(path, at("new")),
  "copyFile onto": (fs, path, at) => fs.copyFileSync(at("dir/inner"), path),
};

const SCENES = {
  encodings(fs, at) {
    fs.writeFileSync(at("new"), "c3a9ff", "hex");
    return ["utf8", "latin1", "base64", "base64url", "hex"].map((encoding) => fs.readFileSync(at("new"), { encoding }));
  },
  "calls that are taken off the object": ({ existsSync, readFileSync, openSync, closeSync }, at) => [
    [at("file"), at("missing")].filter(existsSync),
    readFileSync(at("file")),
    closeSync(openSync(at("file"))),
  ],
  "null for a default": (fs, at) => [
    fs.writeFileSync(at("new"), "x", { flag: null, mode: null }),
    fs.readFileSync(at("new"), { flag: null }),
    fs.closeSync(fs.openSync(at("new"), null)),
    fs.accessSync(at("new"), null),
  ],
  "results of other types"(fs, at) {
    const made = fs.mkdtempSync(at("job-"), "buffer");
    fs.rmdirSync(made);
    return [Buffer.isBuffer(made), typeof fs.statfsSync(at("file"), { bigint: true }).bfree];
  },
  "paths as bytes and URLs": (fs, at) => [
    fs.readFileSync(Buffer.from(at("file"))),
    fs.readFileSync(pathToFileURL(at("file"))),
    fs.readdirSync(at("dir"), "buffer"),
  ],
  "views of part of a buffer": (fs, at) => fs.writeFileSync(at("new"), new Uint16Array([1, 2, 3, 4]).subarray(1, 3)),
  "readdir recursive goes level by level, and through symlinks": (fs, at) =>
    fs.readdirSync(at(""), { recursive: true }),
  "readdir recursive of a cycle"(fs, at) {
    fs.symlinkSync(".", at("empty/self"));
    return fs.readdirSync(at("empty"), { recursive: true });
  },
  "names are sorted by their bytes"(fs, at) {
    for (const name of ["😀", "～", "é", "Z", "a"]) fs.mkdirSync(at(`empty/${name}`));
    return fs.readdirSync(at("empty"));
  },
  "the two realpaths"(fs, at) {
    fs.symlinkSync("dir/sub", at("deep"));
    return [fs.realpathSync(at("deep/..")), fs.realpathSync.native(at("deep/.."))];
  },
  "a Date from another realm, and times before 1970"(fs, at) {
    fs.utimesSync(at("file"), runInNewContext("new Date(1500)"), new Date(-2000));
    fs.utimesSync(at("dir"), "-3", -1);
    const [file, dir] = [fs.statSync(at("file")), fs.statSync(at("dir"), { bigint: true })];
    return [file.atime, file.mtimeMs, dir.atimeNs, dir.mtimeMs > 1e12];
  },
  "the fields of Stats, in order": (fs, at) => Object.keys(fs.statSync(at("file"))).slice(0, 14),
  "a read of nothing from a closed descriptor": (fs) => fs.readSync(9999, Buffer.alloc(4), 0, 0),
  "rm recursive": (fs, at) => ["dirlink", "dir", "file"].map((name) => fs.rmSync(at(name), { recursive: true })),
  "rm force": (fs, at) => fs.rmSync(at("missing"), { force: true }),
  "rm of a missing file": (fs, at) => fs.rmSync(at("missing")),
  "reads at a position and at the descriptor's": (fs, at) =>
    withOpen(fs, at("file"), "r", (fd) => {
      const buffer = Buffer.alloc(8);
      const counts = [fs.readSync(fd, buffer, 0, 2, 3), fs.readSync(fd, buffer, { offset: 4, length: 1 })];
      return [counts, buffer, fs.readFileSync(fd, "utf8")];
    }),
  "writes of strings and bytes": (fs, at) =>
    withOpen(fs, at("file"), "r+", (fd) => [
      fs.writeSync(fd, "é"),
      fs.writeSync(fd, "41", 20, "hex"),
      fs.writeSync(fd, Buffer.from("abcdef"), 1, 2),
      fs.fchmodSync(fd, 0o600),
      essentials(fs.fstatSync(fd)),
    ]),
  "an open file outlives its name": (fs, at) =>
    withOpen(fs, at("file"), "a+", (fd) => {
      fs.unlinkSync(at("file"));
      fs.ftruncateSync(fd, 3);
      return [essentials(fs.fstatSync(fd)), fs.readFileSync(fd, "utf8")];
    }),
  "a write to a descriptor for reading": (fs, at) => withOpen(fs, at("file"), "r", (fd) => fs.writeSync(fd, "x")),
};

for (const [name, call] of Object.entries(ON_ANY_PATH)) {
  for (const path of PATHS) SCENES[`${name} ${path}`] = (fs, at) => call(fs, at(path), at);
}

function play(fs, top, scene) {
  const at = (name) => `${top}/${name}`;
  fs.mkdirSync(at("dir/sub"), { recursive: true });
  fs.mkdirSync(at("empty"));
  fs.writeFileSync(at("file"), "contents");
  fs.writeFileSync(at("dir/inner"), "inner");
  for (const [name, target] of Object.entries({ link: "file", dirlink: "dir", dangling: "nowhere" })) {
    fs.symlinkSync(target, at(name));
  }
  let outcome;
  try {
    outcome = { value: scene(fs, at) };
  } catch ({ code, errno, syscall, path, dest, message, reason }) {
    outcome = { code, errno, syscall, path, dest, message: message.replace(` (${reason})`, "") };
  }
  return { outcome, tree: describeTree(fs, top) };
}

function describeTree(fs, path) {
  const stats = fs.lstatSync(path);
  if (stats.isSymbolicLink()) return fs.readlinkSync(path);
  if (stats.isFile()) return [essentials(stats), fs.readFileSync(path, "latin1")];
  return Object.fromEntries(fs.readdirSync(path).map((name) => [name, describeTree(fs, `${path}/${name}`)]));
}

// Other systems order their checks differently, and the modes compared assume the usual umask.
test.runIf(process.platform === "linux" && process.umask() === 0o22).each(Object.keys(SCENES))("%s", (name) => {
  const top = scratch();
  expect(play(new FileSystem(), top, SCENES[name])).toEqual(play(nodeFs, top, SCENES[name]));
});

test("mkdtemp makes a private directory with a new name", () => {
  const fs = new FileSystem();
  const paths = [fs.mkdtempSync("/job-"), fs.mkdtempSync("/job-")];
  expect(paths[0]).toMatch(/^\/job-\w{6}$/);
  expect(fs.readdirSync("/")).toHaveLength(2);
  expect(fs.statSync(paths[1]).mode & 0o777).toBe(0o700);
});

test.each([
  [(fs) => fs.rmSync("/dir"), "ERR_FS_EISDIR"],
  [(fs) => fs.rmSync("/dir/.", { recursive: true }), "EINVAL"],
  [(fs) => fs.readFileSync(undefined), "ERR_INVALID_ARG_TYPE"],
  [(fs) => fs.unlinkSync("/dir/f\0"), "ERR_INVALID_ARG_VALUE"],
  [(fs) => fs.writeFileSync("/dir/f", 5), "ERR_INVALID_ARG_TYPE"],
  [(fs) => fs.writeFileSync("/dir/f", "x", "utf-9"), "ERR_INVALID_ARG_VALUE"],
  [(fs) => fs.openSync("/dir/f", "wr"), "ERR_INVALID_ARG_VALUE"],
  [(fs) => fs.closeSync(1), "EBADF"],
  [(fs) => fs.unlinkSync(new URL("https://example.com/dir/f")), "ERR_INVALID_URL_SCHEME"],
  [(fs) => fs.unlinkSync(new URL("file://host/dir/f")), "ERR_INVALID_FILE_URL_HOST"],
  [(fs) => fs.unlinkSync(new URL("file:///dir%2Ff")), "ERR_INVALID_FILE_URL_PATH"],
  [(fs) => fs.copyFileSync("/dir", "/dir/f"), "EISDIR"],
  [(fs) => fs.copyFileSync("/dir/f", "/dir/g", 4), "ENOTSUP"],
  [(fs) => fs.accessSync("/dir/f", 8), "ERR_OUT_OF_RANGE"],
  [(fs) => fs.chownSync("/dir/f", -2, 0), "ERR_OUT_OF_RANGE"],
])("%s fails with %s, and loses nothing", (call, code) => {
  const fs = FileSystem.fromJSON({ "/dir/f": "kept" });
  expect(() => call(fs)).toThrow(expect.objectContaining({ code }));
  expect(fs.toJSON()).toEqual({ "/dir/f": "kept" });
});

test("statSync takes a path below a file for a missing one, as Node does from version 22", () => {
  expect(FileSystem.fromJSON({ "/f": "" }).statSync("/f/x", { throwIfNoEntry: false })).toBeUndefined();
});

test("a recursive listing of two cycles, which Node never finishes, fails with ELOOP", () => {
  const fs = new FileSystem();
  for (const name of ["/a", "/b"]) fs.symlinkSync(".", name);
  expect(() => fs.readdirSync("/", { recursive: true })).toThrow(expect.objectContaining({ code: "ELOOP" }));
});
