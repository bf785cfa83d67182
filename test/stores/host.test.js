import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import nodeFs from "node:fs";
import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import { Volume } from "memfs";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { constants as linux, FileSystem, hostDirectory, nodeFsStore, Overlay, verify, WASI } from "#checked";
import { codeOf } from "../support/code-of.js";
import { Puppet } from "../support/puppet.js";
import { scratch } from "../support/scratch.js";
import { atCall, withFault } from "./apply-support.js";
import { descriptorsIn, describeTree, fill, mounted, onLinux } from "./support.js";

const { AT_FDCWD, O_DIRECTORY, O_RDONLY } = linux;
const ROUTES = [
  ["held open", {}],
  ["by checked paths", { checkedPaths: true }],
];

function scratchWith(tree) {
  const root = scratch();
  fill({ outside: nodeFs, root }, tree);
  return root;
}

/** Runs an ES module that has the package as `linuxfs`, and returns what it prints. */
function runNode(source, { flags = [], ulimit = "" } = {}) {
  const code = `import * as linuxfs from "wasi-linuxfs"; import nodeFs from "node:fs"; ${source}`;
  const command = [process.execPath, ...flags, "--input-type=module", "-e", code];
  return execFileSync("sh", ["-c", `${ulimit}\nexec "$@"`, "sh", ...command], { encoding: "utf8" }).trim();
}

describe.each(ROUTES)("a host directory %s", (_, options) => {
  test("must exist and be a directory, but may be reached by a symlink", () => {
    const root = scratchWith({ "dir/file": "text" });
    nodeFs.symlinkSync("dir", `${root}/link`);
    expect(codeOf(() => mounted(hostDirectory(`${root}/missing`, options)))).toBe("ENOENT");
    expect(codeOf(() => mounted(hostDirectory(`${root}/dir/file`, options)))).toBe("ENOTDIR");
    expect(mounted(hostDirectory(`${root}/link`, options)).readdirSync("/mnt")).toEqual(["file"]);
  });

  test.skipIf(!onLinux)("shows a FIFO, and deletes it, but never opens it", () => {
    const root = scratch();
    execFileSync("mkfifo", [`${root}/fifo`]);
    const fs = mounted(hostDirectory(root, options));
    expect(fs.statSync("/mnt/fifo").isFIFO()).toBe(true);
    expect(codeOf(() => fs.readFileSync("/mnt/fifo"))).not.toBe("SUCCESS");
    const directory = hostDirectory(root, options).open();
    expect(codeOf(() => directory.openFile("fifo", { read: true, write: false }))).toBe("ENXIO");
    directory.close();
    fs.unlinkSync("/mnt/fifo");
    expect(nodeFs.readdirSync(root)).toEqual([]);
  });

  test("follows no symlink, even when the core's check is out of date", () => {
    const root = scratchWith({ "out/file": "text", in: null });
    nodeFs.symlinkSync("../out/file", `${root}/in/file`);
    nodeFs.symlinkSync("../out", `${root}/in/dir`);
    nodeFs.symlinkSync("../out/new", `${root}/in/dangling`);
    const before = describeTree(nodeFs, `${root}/out`, { times: true });
    const directory = hostDirectory(`${root}/in`, options).open();
    expect(codeOf(() => directory.openFile("file", { read: true, write: true }))).toBe("ELOOP");
    expect(codeOf(() => directory.openDirectory("dir"))).toBe("ENOTDIR");
    expect(codeOf(() => directory.createFile("dangling", { mode: 0o644, uid: 0, gid: 0 }))).toBe("EEXIST");
    expect(codeOf(() => directory.setEntryAttributes("file", { mode: 0o600 }))).toBe("ENOTSUP");
    directory.setEntryAttributes("file", { mtimeNs: 0n });
    codeOf(() => directory.link("file", directory, "second"));
    directory.close();
    expect(describeTree(nodeFs, `${root}/out`, { times: true })).toEqual(before);
  });

  test("gives EMFILE past its bound, and deleting still works then", () => {
    const root = scratchWith({ file: "", "a/b/c/d/file": "" });
    const fs = mounted(hostDirectory(root, { ...options, maxOpen: 8 }));
    const process = fs.process();
    const open = () => process.openat(AT_FDCWD, "/mnt/file", O_RDONLY);
    const files = Array.from({ length: 8 }, open);
    expect(codeOf(open)).toBe("EMFILE");
    expect(codeOf(() => fs.writeFileSync("/mnt/new", ""))).toBe("EMFILE");
    process.unlink("/mnt/a/b/c/d/file");
    for (const path of ["a/b/c/d", "a/b/c", "a/b", "a"]) process.rmdir(`/mnt/${path}`);
    expect(nodeFs.readdirSync(root)).toEqual(["file"]);
    process.close(files[0]);
    open();
    verify(fs);
  });
});

describe.skipIf(!onLinux)("host descriptors", () => {
  const manyDirectories = Object.fromEntries(Array.from({ length: 300 }, (_, index) => [`dir-${index}/file`, ""]));

  test.each([
    ["a host directory", hostDirectory],
    ["an overlay", (root) => new Overlay(hostDirectory(root))],
  ])("of %s stay few, and go at unmount", (_, storeOn) => {
    const root = scratchWith(manyDirectories);
    const fs = mounted(storeOn(root));
    for (const path of Object.keys(manyDirectories)) fs.writeFileSync(`/mnt/${path}`, "changed");
    expect(descriptorsIn(root)).toBeGreaterThan(0);
    expect(descriptorsIn(root)).toBeLessThan(100);
    fs.unmount("/mnt");
    expect(descriptorsIn(root)).toBe(0);
  });

  test.each([
    ["a host directory", hostDirectory],
    ["an overlay", (root) => new Overlay(hostDirectory(root))],
  ])("of %s do not leak when a close fails in the middle of an open", (_, storeOn) => {
    const root = scratchWith({ "a/b/file": "", ...manyDirectories });
    for (let skipped = 0, struck = true; struck; skipped++) {
      const fs = mounted(storeOn(root));
      // An overlay has to open a renamed file's first directories again, once others have taken their descriptors.
      fs.renameSync("/mnt/a/b/file", "/mnt/file");
      for (const path of Object.keys(manyDirectories)) fs.statSync(`/mnt/${path}`);
      const isHere = atCall(skipped);
      ({ struck } = withFault(
        (name) => name === "closeSync" && isHere(),
        false,
        () => fs.readFileSync("/mnt/file"),
      ));
      expect(struck || skipped > 0).toBe(true);
      fs.renameSync("/mnt/file", "/mnt/a/b/file");
      fs.unmount("/mnt");
      expect(descriptorsIn(root)).toBe(0);
    }
  });

  test("of an overlay do not leak when the disk stops answering while changes are listed", () => {
    const root = scratchWith({ "a/b/c/file": "" });
    for (let skipped = 0, struck = true; struck; skipped++) {
      const overlay = new Overlay(hostDirectory(root));
      const fs = mounted(overlay);
      fs.rmSync("/mnt/a", { recursive: true });
      fs.unmount("/mnt");
      ({ struck } = withFault(atCall(skipped), true, () => overlay.changes()));
      expect(struck || skipped > 0).toBe(true);
      expect(descriptorsIn(root)).toBe(0);
    }
  });

  test("go at wasi.close()", () => {
    const root = scratchWith({ "dir/file": "" });
    const wasi = new WASI({ version: "preview1", preopens: { "/": root } });
    const guest = new Puppet(wasi);
    guest.result("path_open", 3, 0, ...guest.put("dir/file"), 0, 2, 0, 0);
    expect(descriptorsIn(root)).toBe(3);
    wasi.close();
    expect(descriptorsIn(root)).toBe(0);
  });

  test("go when a WASI that was never closed is collected", () => {
    const output = runNode(
      `const count = () => nodeFs.readdirSync("/proc/self/fd").length;
      const before = count();
      (() => { for (let i = 0; i < 20; i++) new linuxfs.WASI({ version: "preview1", preopens: { "/": "${scratch()}" } }); })();
      const during = count() - before;
      for (let i = 0; i < 100 && count() > before; i++) { gc(); await new Promise((resolve) => setTimeout(resolve, 10)); }
      console.log(during, count() - before);`,
      { flags: ["--expose-gc"] },
    );
    expect(output).toBe("20 0");
  });

  test("stay bounded when a guest hoards directories, which it can still empty", () => {
    const root = scratchWith(manyDirectories);
    const fs = mounted(hostDirectory(root, { maxOpen: 16 }));
    const process = fs.process();
    const results = Object.keys(manyDirectories).map((path) =>
      codeOf(() => process.openat(AT_FDCWD, `/mnt/${path.split("/")[0]}`, O_DIRECTORY)),
    );
    expect(new Set(results)).toEqual(new Set(["SUCCESS", "EMFILE"]));
    expect(descriptorsIn(root)).toBeLessThan(100);
    for (const path of Object.keys(manyDirectories)) process.unlink(`/mnt/${path}`);
    expect(nodeFs.readdirSync(`${root}/dir-299`)).toEqual([]);
  });

  test("are never all taken by a guest, even under a low limit", () => {
    const root = scratchWith({ file: "", "a/b/c/file": "" });
    const output = runNode(
      `const fs = new linuxfs.FileSystem();
      fs.mount("/", linuxfs.hostDirectory("${root}"));
      const guest = fs.process();
      let code;
      try { for (;;) guest.openat(-100, "/file", 0); } catch (error) { code = error.code; }
      guest.unlink("/a/b/c/file");
      guest.rmdir("/a/b/c");
      const left = nodeFs.readdirSync("${root}/a/b").length;
      console.log(code, left);`,
      { ulimit: "ulimit -n 256" },
    );
    expect(output).toBe("EMFILE 0");
  });
});

test.skipIf(!onLinux)("a process that swaps names for symlinks never leads a guest out", async () => {
  const root = scratchWith({ "out/sub/file": "secret", "in/dir/sub/file": "", "in/file": "" });
  nodeFs.symlinkSync(`${root}/out`, `${root}/in/dir.other`);
  nodeFs.symlinkSync(`${root}/out/sub/file`, `${root}/in/file.other`);
  const before = describeTree(nodeFs, `${root}/out`, { times: true });
  const swapper = spawn(process.execPath, [new URL("swapper.js", import.meta.url).pathname, "dir", "file"], {
    cwd: `${root}/in`,
  });
  onTestFinished(async () => {
    swapper.kill();
    await once(swapper, "close");
  });
  await once(swapper.stdout, "data");

  const fs = mounted(hostDirectory(`${root}/in`));
  const guest = new Puppet(new WASI({ version: "preview1", fs, preopens: { "/": "/mnt" } }));
  const outcomes = { SUCCESS: 0, ENOTCAPABLE: 0 };
  const [CREATE_AND_TRUNCATE, TRUNCATE, FOLLOW] = [9, 8, 1];
  function attack(path, openFlags) {
    const [name, second, fd] = [guest.put(path), guest.put("second"), guest.reserve(4)];
    const opened = guest.call("path_open", 3, FOLLOW, ...name, openFlags, 0x42, 0, 0, fd);
    if (opened === "SUCCESS") guest.must("fd_close", guest.u32(fd));
    outcomes[opened]++;
    guest.call("path_filestat_set_times", 3, FOLLOW, ...name, 1, 1, 0b0101);
    guest.call("path_link", 3, FOLLOW, ...name, 3, ...second);
    guest.call("path_unlink_file", 3, ...second);
    codeOf(() => fs.chmodSync(`/mnt/${path}`, 0o600));
  }
  // The race is run until both of its outcomes have been seen often.
  for (let round = 0; round < 1500 || Math.min(outcomes.SUCCESS, outcomes.ENOTCAPABLE) < 200; round++) {
    attack("file", TRUNCATE);
    attack("dir/sub/file", CREATE_AND_TRUNCATE);
    guest.call("path_unlink_file", 3, ...guest.put("dir/sub/file"));
    expect(round).toBeLessThan(100_000);
  }
  expect(describeTree(nodeFs, `${root}/out`, { times: true })).toEqual(before);
  verify(fs);
});

test("checked paths refuse the names that Windows would read as something else", () => {
  const platform = Object.getOwnPropertyDescriptor(process, "platform");
  const root = scratch();
  Object.defineProperty(process, "platform", { value: "win32" });
  const stores = [hostDirectory(root), nodeFsStore(nodeFs, root)];
  Object.defineProperty(process, "platform", platform);
  for (const fs of stores.map((store) => mounted(store))) {
    for (const name of ["..\\up", "C:", "file:stream", "NUL", "con.txt", "COM1 .log", "dot.", "space ", "a*", "a\tb"]) {
      expect(
        codeOf(() => fs.writeFileSync(`/mnt/${name}`, "")),
        name,
      ).toBe("EINVAL");
    }
    for (const name of ["console", "com10", ".hidden", "a b.txt"]) fs.writeFileSync(`/mnt/${name}`, "");
  }
  expect(nodeFs.readdirSync(root)).toHaveLength(4);
});

test("a host user who is not root gets the host's refusals, and can apply an overlay", ({ skip }) => {
  const root = scratch();
  skip(process.getuid() === 0 && !(nodeFs.statSync(dirname(root)).mode & 1), "no other user can reach TMPDIR");
  nodeFs.chmodSync(root, 0o777);
  const output = runNode(
    `if (process.getuid() === 0) (process.setgid(54321), process.setuid(54321));
    const attempt = (call) => { try { call(); return "SUCCESS"; } catch (error) { return error.code; } };
    const store = linuxfs.hostDirectory("${root}");
    const overlay = new linuxfs.Overlay(store);
    const fs = new linuxfs.FileSystem();
    fs.mount("/host", store);
    fs.mount("/over", overlay);

    fs.mkdirSync("/host/locked");
    fs.appendFileSync("/host/locked/file", "one", { mode: 0o444 });
    fs.chmodSync("/host/locked", 0o555);
    fs.mkdirSync("/host/unreadable", 0);
    console.log(
      attempt(() => fs.unlinkSync("/host/locked/file")),
      attempt(() => fs.chownSync("/host/locked", 1, 1)),
      attempt(() => fs.rmdirSync("/host/unreadable")),
    );

    fs.appendFileSync("/over/locked/file", " two");
    console.log(attempt(() => overlay.apply()));
    fs.chmodSync("/over/locked/file", 0o644);
    fs.chmodSync("/over/locked", 0o755);
    fs.mkdirSync("/over/locked/new", 0o555);
    fs.writeFileSync("/over/locked/new/file", "three", { mode: 0o400 });
    overlay.apply();
    console.log(["file", "new/file"].map((path) => nodeFs.readFileSync("${root}/locked/" + path, "utf8")).join(" "));
    fs.chmodSync("/host/locked/new", 0o755);`,
  );
  expect(output.split("\n")).toEqual(["EACCES EPERM SUCCESS", "EACCES", "one two three"]);
});

test("an overlay that is mounted again does not keep alive a filesystem that was dropped", () => {
  const output = runNode(
    `const overlay = new linuxfs.Overlay(linuxfs.hostDirectory("${scratch()}"));
    (() => new linuxfs.FileSystem({ maxBytes: 0 }).mount("/", overlay))();
    const fs = new linuxfs.FileSystem();
    fs.mount("/", overlay);
    await new Promise((resolve) => setTimeout(resolve));
    gc();
    fs.writeFileSync("/file", "more than the first could hold");
    console.log(overlay.changes().length);`,
    { flags: ["--expose-gc"] },
  );
  expect(output).toBe("1");
});

test.skipIf(!onLinux)("appending overwrites nothing that another process has just appended", () => {
  const root = scratchWith({ log: "" });
  const wasi = new WASI({ version: "preview1", preopens: { "/": root } });
  const guest = new Puppet(wasi);
  const [APPEND, EVERY_RIGHT] = [1, 0x1fffffff];
  const fd = guest.u32(guest.result("path_open", 3, 0, ...guest.put("log"), 0, EVERY_RIGHT, 0, APPEND));
  const write = (text) => guest.result("fd_write", fd, ...guest.iovecs(guest.put(text)));
  vi.spyOn(nodeFs, "writeSync").mockImplementationOnce((...args) => {
    execFileSync("sh", ["-c", "printf theirs >> log"], { cwd: root });
    return nodeFs.writeSync(...args);
  });
  onTestFinished(() => vi.restoreAllMocks());
  write(" ours");
  guest.must("fd_fdstat_set_flags", fd, 0);
  guest.result("fd_seek", fd, 0, 0);
  write("T");
  expect(nodeFs.readFileSync(`${root}/log`, "utf8")).toBe("Theirs ours");
  wasi.close();
  expect(descriptorsIn(root)).toBe(0);
});

test.each(ROUTES)("an append %s leaves the position at its own end, whoever appends next", (_, options) => {
  const root = scratchWith({ log: "old " });
  const process = mounted(hostDirectory(root, options)).process();
  const fd = process.openat(AT_FDCWD, "/mnt/log", linux.O_RDWR | linux.O_APPEND);
  const append = (text) => process.write(fd, Buffer.from(text));
  append("one ");
  nodeFs.appendFileSync(`${root}/log`, "theirs ");
  expect(Number(process.lseek(fd, 0, linux.SEEK_CUR))).toBe(8);
  append("two ");
  process.pwrite(fd, Buffer.from("three"), 0);
  const rest = Buffer.alloc(16);
  expect(rest.toString("utf8", 0, process.read(fd, rest))).toBe("three");
  expect(nodeFs.readFileSync(`${root}/log`, "utf8")).toBe("old one theirs two three");
});

test("a directory can be given as a URL", () => {
  const url = pathToFileURL(`${scratchWith({ "a b/file": "" })}/a b`);
  expect(mounted(hostDirectory(url)).readdirSync("/mnt")).toEqual(["file"]);
});

test("bad arguments are named", () => {
  expect(() => hostDirectory()).toThrow(/"path" must be the path or URL of a directory/);
  expect(() => hostDirectory(".", { maxOpen: 0 })).toThrow(/maxOpen/);
  expect(() => nodeFsStore({})).toThrow(/lstatSync/);
  expect(() => mounted({ open() {} })).toThrow(/"store.open\(\)" must be an object/);
  for (const notStore of ["some/path", new Volume(), nodeFs, undefined]) {
    expect(() => new Overlay(notStore)).toThrow(/nodeFsStore\(volume\)/);
    expect(() => new FileSystem().mount("/", notStore)).toThrow(/hostDirectory\(path\)/);
  }
});

test("a file that shows through two mounts is one file, so it is not copied onto itself", () => {
  const root = scratchWith({ "sub/file": "kept" });
  const volume = Volume.fromJSON({ "/sub/file": "kept" });
  for (const storeAt of [(path) => hostDirectory(root + path), (path) => nodeFsStore(volume, path)]) {
    const original = mounted(storeAt("/"), { path: "/whole", readOnly: true });
    for (const fs of [original.fork(), original]) {
      fs.mount("/part", storeAt("/sub"));
      fs.copyFileSync("/whole/sub/file", "/part/file");
      expect(fs.readFileSync("/part/file", "utf8")).toBe("kept");
      expect(fs.statSync("/part").dev).not.toBe(fs.statSync("/").dev);
    }
  }
});

test("without fs, only the host's umask applies, as in node:wasi", () => {
  const root = scratch();
  const umask = process.umask(0o002);
  onTestFinished(() => void process.umask(umask));
  const wasi = new WASI({ preopens: { "/": root } });
  const guest = new Puppet(wasi);
  guest.must("path_create_directory", 3, ...guest.put("made"));
  wasi.close();
  expect(nodeFs.statSync(`${root}/made`).mode & 0o777).toBe(0o775);
});

test("applying an overlay heeds the host's umask, but for a mode that was asked for", () => {
  const root = scratch();
  const overlay = new Overlay(hostDirectory(root));
  const fs = mounted(overlay);
  fs.fromJSON({ file: "", chosen: "", directory: null }, "/mnt");
  fs.chmodSync("/mnt/chosen", 0o664);
  const umask = process.umask(0o077);
  onTestFinished(() => void process.umask(umask));
  overlay.apply();
  const modes = ["file", "directory", "chosen"].map((name) => nodeFs.statSync(`${root}/${name}`).mode & 0o777);
  expect(modes).toEqual([0o600, 0o700, 0o664]);
});
