// Archives that other programs wrote, and other programs reading ours.

import { closeSync, mkdirSync, openSync, readFileSync, readSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { constants, FileSystem } from "wasi-linuxfs";
import { scratch } from "../support/scratch.js";
import { describeTree, everything, has, isRoot, listHostTree, loaded, LONG_DIRECTORY, LONG_NAME } from "./trees.js";
import { makeHostTree, pick, run, saved, writeAt } from "./trees.js";

const TOOLS = { tar: has("tar", "GNU tar"), bsdtar: has("bsdtar"), python3: has("python3") };
const KEPT = ["mode", "uid", "gid", "nlink", "inode", "target", "size", "pages"];

const PYTHON_PACK = `
import os, sys, tarfile
with tarfile.open(fileobj=sys.stdout.buffer, mode=sys.argv[1], format=getattr(tarfile, sys.argv[2])) as archive:
    archive.add(".", filter=lambda member: None if member.name == "./holes" else member)`;

const PYTHON_UNPACK = `
import sys, tarfile
trust = {"filter": "fully_trusted"} if hasattr(tarfile, "data_filter") else {}
tarfile.open(sys.argv[1]).extractall(**trust)`;

const gnu = (...flags) => ["tar", ["--sparse", ...flags, "-cf", "-", "."]];
const bsd = (...flags) => ["bsdtar", [...flags, "-cf", "-", "."]];
const python = (...args) => ["python3", ["-c", PYTHON_PACK, ...args]];

/** Each with how finely it keeps times, in nanoseconds, and whether it is given the sparse file. */
const WRITERS = [
  ["GNU tar, gnu", gnu("--format=gnu"), 1e9, true],
  ["GNU tar, oldgnu with a label", gnu("--format=oldgnu", "--label=volume"), 1e9, true],
  ["GNU tar, incremental", gnu("--format=gnu", "--incremental"), 1e9, true],
  ["GNU tar, sparse 0.0", gnu("--format=pax", "--sparse-version=0.0"), 1, true],
  ["GNU tar, sparse 0.1", gnu("--format=pax", "--sparse-version=0.1"), 1, true],
  ["GNU tar, sparse 1.0, gzip", gnu("--format=pax", "--gzip", "--xattrs", "--pax-option=comment=hi"), 1, true],
  ["bsdtar, pax", bsd("--format=pax"), 1, true],
  ["bsdtar, gzip padded with zeros", bsd("--gzip"), 1e9, true],
  ["bsdtar, gnutar", bsd("--format=gnutar", "--exclude=holes"), 1e9, false],
  ["Python, pax, gzip", python("w|gz", "PAX_FORMAT"), 1e3, false],
  ["Python, GNU", python("w|", "GNU_FORMAT"), 1e9, false],
];

function expectHostTree(fs, precision, sparse) {
  const tree = describeTree(fs);
  const read = (path) => fs.readFileSync(path, "utf8");
  const names = [".", "bad-\udcff", "empty", "fifo", "link", "naïve 名前", "plain.txt", "symlink"];
  expect(Object.keys(tree).filter((path) => !path.startsWith("d") && path !== "holes")).toEqual(names);
  expect(["/plain.txt", "/naïve 名前", "/bad-\udcff", `/${LONG_DIRECTORY}/${LONG_NAME}`].map(read)).toEqual([
    "plain",
    "accents",
    "stray byte",
    "far away",
  ]);
  expect(tree["plain.txt"]).toMatchObject({ nlink: 2, inode: "link", uid: process.getuid() });
  expect(tree.symlink.target).toBe(`/${LONG_DIRECTORY}`);
  expect(tree.empty.mode).toBe(constants.S_IFDIR | 0o700);
  expect(tree.fifo.mode & constants.S_IFMT).toBe(constants.S_IFIFO);
  for (const { mtimeNs } of Object.values(tree)) {
    expect(Math.abs(Number(mtimeNs - 1_700_000_000_123_456_789n))).toBeLessThan(precision);
  }
  if (!sparse) return;
  const expected = new FileSystem();
  const extents = Array.from({ length: 60 }, (_, index) => [(index + 1) * 2 ** 30, `extent ${index + 1}`]);
  writeAt(expected.process(), "holes", extents, 64 * 2 ** 30);
  expect(tree.holes).toMatchObject(pick(describeTree(expected), ["size", "pages"]).holes);
}

describe.runIf(TOOLS.tar)("reading what was written by", () => {
  for (const [name, [command, args], precision, sparse] of WRITERS) {
    test.runIf(TOOLS[command])(name, async () => {
      expectHostTree(await loaded(run(command, args, { cwd: makeHostTree(scratch()) })), precision, sparse);
    });
  }

  test.each(["v7", "ustar"])("GNU tar, %s, with absolute names and no parents", async (format) => {
    const path = join(scratch(), format === "v7" ? "short" : `${"p".repeat(90)}/${"q".repeat(90)}`);
    mkdirSync(join(path, ".."), { recursive: true });
    writeFileSync(path, "content");
    expect((await loaded(run("tar", [`--format=${format}`, "-cPf", "-", path]))).toJSON()).toEqual({
      [path]: "content",
    });
  });

  test("GNU tar, with numbers too large for octal", async () => {
    const cwd = scratch();
    writeFileSync(join(cwd, "old"), "");
    const bytes = run("tar", ["--format=gnu", "--owner=:4000000000", "--mtime=@-86400", "-cf", "-", "old"], { cwd });
    expect(describeTree(await loaded(bytes)).old).toMatchObject({ uid: 4e9, mtimeNs: -86_400_000_000_000n });
  });

  test("npm pack", async () => {
    const cwd = scratch();
    const manifest = '{ "name": "sample", "version": "1.0.0" }';
    mkdirSync(join(cwd, LONG_DIRECTORY), { recursive: true });
    writeFileSync(join(cwd, "package.json"), manifest);
    writeFileSync(join(cwd, LONG_DIRECTORY, "é.js"), "export {};");
    run("npm", ["pack", "--offline"], { cwd });
    expect((await loaded(readFileSync(join(cwd, "sample-1.0.0.tgz")))).toJSON()).toEqual({
      "/package/package.json": manifest,
      [`/package/${LONG_DIRECTORY}/é.js`]: "export {};",
    });
  });
});

describe.runIf(TOOLS.tar)("what we write is read by", () => {
  const READERS = [
    ["tar", ["-xpf"]],
    ["bsdtar", ["-xp", "--no-fflags", "-f"]],
    ["python3", ["-c", PYTHON_UNPACK]],
  ];
  for (const [command, args] of READERS) {
    test.runIf(TOOLS[command])(command, async () => {
      const fs = everything();
      const [cwd, path] = [scratch(), join(scratch(), "saved.tar")];
      // Making device nodes takes a privilege that even root may lack.
      const process = fs.process();
      process.setInodeFlags(process.openat(constants.AT_FDCWD, "/dev", 0), 0);
      fs.rmSync("/dev", { recursive: true });
      // A container may not map such large ids.
      process.fchownat(constants.AT_FDCWD, "/relative", 1, 1, constants.AT_SYMLINK_NOFOLLOW);
      // For a user who is not root, bsdtar drops the setuid bit of someone else's file.
      if (!isRoot) {
        const { uid, gid } = statSync(cwd);
        process.fchownat(constants.AT_FDCWD, "/setuid", uid, gid, 0);
        process.fchmodat(constants.AT_FDCWD, "/setuid", 0o6755);
      }
      writeFileSync(path, await saved(fs));
      run(command, [...args, path], { cwd });

      const holes = openSync(join(cwd, "holes"));
      const middle = Buffer.alloc(6);
      readSync(holes, middle, 0, 6, 2 ** 39);
      closeSync(holes);
      expect(middle.toString()).toBe("middle");
      expect(statSync(join(cwd, "holes")).blocks).toBeLessThan(1000);

      const fields = KEPT.filter((field) => isRoot || !field.endsWith("id"));
      const [actual, expected] = [await loaded(run(...gnu("--format=pax"), { cwd })), fs].map((each) => {
        const tree = pick(describeTree(each), command === "tar" ? [...fields, "mtimeNs"] : fields);
        delete tree["."];
        return tree;
      });
      expect(actual).toEqual(expected);
    });
  }

  test.runIf(TOOLS.bsdtar)("bsdtar, which hands back devices, large ids and inode flags", async () => {
    const fs = everything();
    // When it copies between archives, bsdtar leaves out the map of a file that has no data.
    fs.unlinkSync("/only-hole");
    const path = join(scratch(), "saved.tar");
    writeFileSync(path, await saved(fs));
    const copy = await loaded(run("bsdtar", ["--format=pax", "-cf", "-", `@${path}`]));
    const fields = [...KEPT, "rdev", "flags"];
    expect(pick(describeTree(copy), fields)).toEqual(pick(describeTree(fs), fields));
  });

  test("GNU tar, which finds no difference from the tree that it archived", async () => {
    const [original, copy] = [makeHostTree(scratch()), scratch()];
    const input = await saved(await loaded(run(...gnu("--format=pax"), { cwd: original })));
    run("tar", ["-xpf", "-"], { cwd: copy, input });
    expect(listHostTree(copy)).toEqual(listHostTree(original));
  });
});
