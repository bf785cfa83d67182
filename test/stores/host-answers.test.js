// What the host says must reach the caller, and what the caller asks for must reach the host.

import nodeFs from "node:fs";
import { Volume } from "memfs";
import { afterEach, describe, expect, test, vi } from "vitest";
import { constants as linux, hostDirectory, nodeFsStore } from "#checked";
import { RecentMap } from "../../src/base/recent-map.js";
import { codeOf } from "../support/code-of.js";
import { scratch } from "../support/scratch.js";
import { checkPermissionModel } from "./permission-model.js";
import { mounted } from "./support.js";
import { checkTimes } from "./times.js";

const { AT_FDCWD, O_DIRECTORY } = linux;
const OWNERSHIP = { mode: 0o644, uid: 0, gid: 0 };

afterEach(() => vi.restoreAllMocks());

describe.each([
  ["held open", {}],
  ["by checked paths", { checkedPaths: true }],
])("a host directory %s", (_, options) => {
  test("sets times exactly", () => checkTimes(scratch(), options));

  test("flushes a directory on the host", () => {
    const root = scratch();
    const process = mounted(hostDirectory(root, options)).process();
    const flushed = [];
    vi.spyOn(nodeFs, "fsyncSync").mockImplementation((fd) => flushed.push(nodeFs.fstatSync(fd).ino));
    process.fsync(process.openat(AT_FDCWD, "/mnt", O_DIRECTORY));
    expect(flushed).toEqual([nodeFs.statSync(root).ino]);
  });

  test("reports a close that fails", () => {
    const fs = mounted(hostDirectory(scratch(), options));
    const fd = fs.openSync("/mnt/file", "w");
    const { closeSync } = nodeFs;
    vi.spyOn(nodeFs, "closeSync").mockImplementationOnce((fd) => {
      closeSync(fd);
      throw Object.assign(new Error("over quota"), { code: "EDQUOT" });
    });
    expect(codeOf(() => fs.closeSync(fd))).toBe("EDQUOT");
  });

  test("appends after what another process has just appended", () => {
    const root = scratch();
    const fs = mounted(hostDirectory(root, options));
    const fd = fs.openSync("/mnt/log", "a");
    const { writeSync } = nodeFs;
    const other = nodeFs.openSync(`${root}/log`, "a");
    vi.spyOn(nodeFs, "writeSync").mockImplementationOnce((...args) => {
      writeSync(other, "other ");
      return writeSync(...args);
    });
    fs.writeSync(fd, "ours");
    nodeFs.closeSync(other);
    expect(nodeFs.readFileSync(`${root}/log`, "utf8")).toBe("other ours");
  });

  test("is the directory that the system finds when its path has .. after a symlink", () => {
    const root = scratch();
    for (const path of ["a/b", "a/data/right", "data/wrong"]) nodeFs.mkdirSync(`${root}/${path}`, { recursive: true });
    nodeFs.symlinkSync("a/b", `${root}/link`);
    expect(mounted(hostDirectory(`${root}/link/../data`, options)).readdirSync("/mnt")).toEqual(["right"]);
  });

  test("names the user's paths in its errors", () => {
    const root = scratch();
    const top = hostDirectory(root, options).open();
    top.createFile("file", OWNERSHIP).close();
    expect(() => top.createFile("file", OWNERSHIP)).toThrow(`EEXIST: file already exists, open '${root}/file'`);
    expect(() => top.link("file", top, "file")).toThrow(`link '${root}/file' -> '${root}/file'`);
    expect(() => top.rmdir("missing")).toThrow(expect.objectContaining({ code: "ENOENT", path: `${root}/missing` }));
    top.close();
  });
});

test("host directories work under Node's permission model", () => {
  checkPermissionModel(process.execPath, parseInt(process.versions.node));
});

test.each([
  ["hostDirectory", (options) => hostDirectory(".", options)],
  ["nodeFsStore", (options) => nodeFsStore(new Volume(), "/", options)],
])("%s refuses an option that it would ignore", (_, make) => {
  expect(() => make({ readOnly: true })).toThrow(/belongs in fs\.mount/);
  expect(() => make({ maxBytes: 1 })).toThrow(/no effect/);
  expect(() => make({ maxopen: 1 })).toThrow(/maxOpen/);
  expect(() => make({ exclude: [".env"] })).toThrow(/no effect/);
});

test("a number that was invented for a file is forgotten with the file", () => {
  const volume = new Volume();
  const fs = mounted(nodeFsStore(volume));
  const original = fs.openSync("/mnt/file", "w");
  const { ino } = fs.fstatSync(original);
  fs.unlinkSync("/mnt/file");
  const successors = [1, 2].map(() => {
    fs.writeFileSync("/mnt/file", "");
    expect(volume.statSync("/file").ino).toBe(ino);
    const shown = fs.statSync("/mnt/file").ino;
    fs.unlinkSync("/mnt/file");
    return shown;
  });
  expect(new Set([ino, ...successors]).size).toBe(3);
  fs.closeSync(original);
  fs.writeFileSync("/mnt/file", "");
  expect(fs.statSync("/mnt/file").ino).toBe(ino);
});

test("a store's notes are bounded, and those in use are kept", () => {
  const notes = new RecentMap(10);
  notes.set("in use", true);
  for (let key = 0; key < 1000; key++) {
    notes.set(key, true);
    expect(notes.get("in use")).toBe(true);
  }
  expect(notes.size).toBeLessThanOrEqual(20);
  expect([notes.get(0), notes.get(999)]).toEqual([undefined, true]);
});
