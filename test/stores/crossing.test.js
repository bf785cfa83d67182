// Renaming and linking between two host directories on one disk.

import nodeFs from "node:fs";
import { Volume } from "memfs";
import { describe, expect, test } from "vitest";
import { constants as linux, FileSystem, hostDirectory, nodeFsStore, Overlay, verify, WASI } from "#checked";
import { codeOf } from "../support/code-of.js";
import { Puppet } from "../support/puppet.js";
import { scratch } from "../support/scratch.js";
import { describeTree, fill } from "./support.js";

const { AT_FDCWD, MS_BIND, MS_RDONLY, MS_REMOUNT, O_DIRECTORY, O_RDONLY } = linux;
const [HELD, CHECKED] = [{}, { checkedPaths: true }];

describe.each([
  ["held open", HELD, HELD],
  ["by checked paths", CHECKED, CHECKED],
  ["one of each", CHECKED, HELD],
])("two host directories, %s", (_, first, second) => {
  function setUp() {
    const root = scratch();
    const tree = { "a/file": "a's", "a/dir/keep/file": "precious", "b/old": "b's", "b/full/x": "", "b/empty": null };
    fill({ outside: nodeFs, root }, tree);
    const fs = new FileSystem();
    const mount = (at, path, options) =>
      fs.mount(at, hostDirectory(`${root}/${path}`, at === "/b" ? second : first), options);
    mount("/a", "a");
    mount("/b", "b");
    const rename = (from, to) => codeOf(() => fs.renameSync(from, to));
    const link = (from, to) => codeOf(() => fs.linkSync(from, to));
    return { fs, root, mount, rename, link, onHost: (path) => nodeFs.readFileSync(`${root}/${path}`, "utf8") };
  }

  test("pass files and trees between them, which stay open", () => {
    const { fs, onHost } = setUp();
    const process = fs.process();
    const [moved, replaced] = ["/a/file", "/b/old"].map((path) => process.openat(AT_FDCWD, path, O_RDONLY));
    const directory = process.openat(AT_FDCWD, "/a/dir", O_DIRECTORY);
    fs.renameSync("/a/file", "/b/old");
    fs.renameSync("/a/dir", "/b/empty");
    fs.linkSync("/b/old", "/a/link");
    expect([onHost("b/old"), onHost("b/empty/keep/file"), fs.readdirSync("/a")]).toEqual(["a's", "precious", ["link"]]);
    expect([moved, replaced].map((fd) => process.fstat(fd).nlink)).toEqual([2, 0]);
    process.unlinkat(directory, "keep/file", 0);
    expect(fs.readdirSync("/b/empty/keep")).toEqual([]);
    verify(fs);
  });

  test("keep what they were given when the other is unmounted", () => {
    const { fs } = setUp();
    fs.renameSync("/a/dir", "/b/dir");
    fs.process().umount2("/a", 0);
    verify(fs);
    fs.unlinkSync("/b/dir/keep/file");
    expect(fs.readdirSync("/b/dir/keep")).toEqual([]);
    verify(fs);
  });

  test("let a directory that was open during the move still climb to the root", () => {
    const { fs } = setUp();
    const process = fs.process();
    const directory = process.openat(AT_FDCWD, "/a/dir", O_DIRECTORY);
    fs.renameSync("/a/dir", "/b/dir");
    const { dev, ino } = process.fstat(process.openat(directory, "../..", O_DIRECTORY));
    expect(process.fstat(process.openat(AT_FDCWD, "/", O_DIRECTORY))).toMatchObject({ dev, ino });
    verify(fs);
  });

  test("give the errors of one", () => {
    const { fs, rename, link, mount } = setUp();
    expect(rename("/a/missing", "/b/x")).toBe("ENOENT");
    expect(rename("/a/file", "/b/empty")).toBe("EISDIR");
    expect(rename("/a/dir", "/b/old")).toBe("ENOTDIR");
    expect(rename("/a/dir", "/b/full")).toBe("ENOTEMPTY");
    expect(link("/a/file", "/b/old")).toBe("EEXIST");
    expect(link("/a/dir", "/b/x")).toBe("EPERM");
    mount("/inner", "a/dir/keep");
    expect(rename("/a/dir", "/inner/x")).toBe("EINVAL");
    const user = fs.process({ uid: 4321, gid: 4321 });
    fs.chmodSync("/a", 0o777);
    expect(codeOf(() => user.renameat2(AT_FDCWD, "/a/file", AT_FDCWD, "/b/x", 0))).toBe("EACCES");
    verify(fs);
  });

  test("keep the guest user who made a tree", () => {
    const { fs } = setUp();
    for (const top of ["/a", "/b"]) fs.chmodSync(top, 0o1777);
    const user = fs.process({ uid: 4321, gid: 4321 });
    for (const path of ["/a/mine", "/a/mine/sub"]) user.mkdirat(AT_FDCWD, path, 0o755);
    user.renameat2(AT_FDCWD, "/a/mine", AT_FDCWD, "/b/mine", 0);
    expect(["/b/mine", "/b/mine/sub"].map((path) => fs.statSync(path).uid)).toEqual([4321, 4321]);
  });

  test.each([
    ["in its own place", "/a/dir/keep"],
    ["by another path", "/elsewhere"],
  ])("take nothing out of a read-only mount %s, and put nothing in", (_, at) => {
    const { fs, root, mount, rename, link } = setUp();
    mount(at, "a/dir/keep", { readOnly: true });
    const before = describeTree(nodeFs, root);
    for (const keep of [at, "/a/dir/keep"]) {
      expect([rename(`${keep}/file`, "/b/x"), link(`${keep}/file`, "/b/x")]).toEqual(["EXDEV", "EXDEV"]);
      expect([rename("/b/old", `${keep}/file`), rename("/b/old", `${keep}/new`)]).toEqual(["EXDEV", "EXDEV"]);
      expect(link("/b/old", `${keep}/new`)).toMatch(/^(EROFS|EXDEV)$/);
      expect([rename(keep, "/b/x"), rename("/b/empty", keep)]).toEqual(["EXDEV", "EXDEV"]);
    }
    expect(describeTree(nodeFs, root)).toEqual(before);
    expect(rename("/a/file", "/b/x")).toBe("SUCCESS");
    verify(fs);
  });

  test("do not carry a directory out from under the mounts in it", () => {
    const { mount, rename } = setUp();
    mount("/a/dir/keep", "a/dir/keep", { readOnly: true });
    expect(rename("/a/dir", "/b/x")).toBe("EXDEV");
  });

  test("stay apart if one is read-only, a bind mount of the other, wrapped, or no host directory", () => {
    const { fs, root, rename, link } = setUp();
    const host = hostDirectory(`${root}/a`, first);
    fs.mount("/overlay", new Overlay(host));
    fs.mount("/wrapped", { ...host, open: (quota) => new Proxy(host.open(quota), {}) });
    fs.mount("/memfs", nodeFsStore(Volume.fromJSON({ "/file": "" })));
    fs.mount("/node-fs", nodeFsStore(nodeFs, `${root}/a`));
    fs.fromJSON({ "/memory/file": "", "/bound": null });
    const process = fs.process();
    process.mount("/b", "/bound", null, MS_BIND);
    expect(rename("/bound/old", "/b/x")).toBe("EXDEV");
    process.mount(null, "/a", null, MS_REMOUNT | MS_BIND | MS_RDONLY);
    for (const other of ["/a", "/overlay", "/wrapped", "/memfs", "/node-fs", "/memory"]) {
      const results = [rename(`${other}/file`, "/b/x"), link(`${other}/file`, "/b/x"), rename("/b/old", `${other}/x`)];
      expect(results, other).toEqual(["EXDEV", "EXDEV", "EXDEV"]);
    }
  });

  test("show beforeRemove both ends", () => {
    const { fs, onHost } = setUp();
    const events = [];
    const beforeRemove = (event) => (events.push(event) && event.operation === "replace" ? "EPERM" : undefined);
    const guest = new Puppet(new WASI({ fs, preopens: { "/a": "/a", "/b": "/b" }, beforeRemove }));
    expect(guest.call("path_rename", 3, ...guest.put("file"), 4, ...guest.put("old"))).toBe("EPERM");
    expect(events).toEqual([
      { operation: "rename", path: "/a/file", type: "file", destination: "/b/old" },
      { operation: "replace", path: "/b/old", type: "file" },
    ]);
    expect(onHost("b/old")).toBe("b's");
  });
});
