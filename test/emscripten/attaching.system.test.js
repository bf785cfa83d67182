// Attaching and detaching lose nothing, and the guards hold.
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import { describe, expect, onTestFinished, test } from "vitest";
import { FileSystem, hostDirectory, Overlay } from "#checked";
import { nodeFs } from "#checked/fs";
import { delayed, errorOf } from "../stores/support.js";
import { scratch } from "../support/scratch.js";
import { usePyodide } from "./session.js";

const session = usePyodide();
const { attach, python } = session;

/** Runs Python on the program's own tree, where it makes /pre, and removes that after the test. */
function preload(code) {
  python(`os.mkdir("/pre"); os.chdir("/pre")\n${code.replace(/^ +/gm, "")}`);
  onTestFinished(() => python("shutil.rmtree('/pre')"));
}

describe("what the program had", () => {
  test("is copied with its modes and times, and belongs to the program", () => {
    preload(`os.mkdir("private", 0o700); write("private/key", "secret"); os.chmod("private/key", 0o400)
      os.symlink("private/key", "link"); os.utime("private/key", (1, 2)); os.utime("private", (3, 4))`);
    const fs = attach(new FileSystem(), { credentials: { uid: 7 } });
    expect(fs.statSync("/pre/private")).toMatchObject({ mode: 0o40700, uid: 7, mtimeMs: 4000 });
    expect(fs.statSync("/pre/link")).toMatchObject({ mode: 0o100400, uid: 7, mtimeMs: 2000 });
    expect(python("[os.getcwd(), read('link'), outcome(write, '/tmp/new', '')]")).toEqual(["/pre", "secret", "ok"]);
  });

  test("never replaces a file of the user's", () => {
    preload(`write("a", "program"); write("same", "same"); os.mkdir("d"); write("d/x", ""); write("new", "")`);
    const files = { "/pre/a": "user", "/pre/same": "same", "/pre/d": "a file" };
    const fs = FileSystem.fromJSON(files);
    const methods = { ...session.FS };
    expect(() => attach(fs)).toThrow(/EEXIST.*'\/pre\/a'.*and 1 more/);
    expect(fs.toJSON()).toEqual(files);
    expect({ ...session.FS }).toEqual(methods);

    attach(fs, { existing: "keep" });
    expect(fs.toJSON("/pre")).toEqual({ ...files, "/pre/new": "" });
    session.attachment.detach();
    expect(python("read('/pre/a')")).toBe("program");
  });

  test("includes its working directory, so that a relative path never starts somewhere else", () => {
    preload("pass");
    const fs = FileSystem.fromJSON({ "/pre": "a file" });
    expect(() => attach(fs, { existing: "keep" })).toThrow(/ENOTDIR.*chdir '\/pre'/);
    expect(fs.toJSON()).toEqual({ "/pre": "a file" });
  });

  test("is taken out again if there is no room for all of it", () => {
    preload(`write("f", "kept"); fd = os.open("f", os.O_RDONLY)`);
    const fs = new FileSystem({ maxBytes: 100_000 });
    fs.writeFileSync("/mine", "");
    expect(() => attach(fs)).toThrow("ENOSPC");
    expect([fs.toJSON(), fs.openFiles()]).toEqual([{ "/mine": "" }, []]);
    expect(python("os.read(fd, 9).decode()")).toBe("kept");
  });

  test("stays open, at its position, and is then the filesystem's file", () => {
    preload(`log = open("log", "w"); log.write("one "); log.flush(); copy = os.dup(log.fileno()); os.chmod("log", 0o400)
      gone = tempfile.TemporaryFile(dir="."); gone.write(b"nameless"); write("victim", ""); here = os.open(".", os.O_RDONLY)`);
    const stream = session.FS.open("/pre/held", "w");
    const fs = attach(new FileSystem(), { credentials: { uid: 7 } });
    fs.renameSync("/pre", "/moved");
    session.FS.write(stream, Uint8Array.of(65), 0, 1);
    const nameless = python(`
      log.write("two "); log.close(); os.write(copy, b"three"); os.unlink("victim", dir_fd=here)
      gone.seek(0); text = gone.read().decode(); gone.close(); text`);
    expect([nameless, fs.toJSON("/moved")]).toEqual([
      "nameless",
      { "/moved/log": "one two three", "/moved/held": "A" },
    ]);
  });

  test("does not lead to a file of the user's, if it is a directory that was removed while open", () => {
    preload(`os.mkdir("d"); fd = os.open("d", os.O_RDONLY); os.rmdir("d")`);
    const fs = attach(FileSystem.fromJSON({ "/pre/d/f": "user" }));
    expect([python("outcome(os.unlink, 'f', dir_fd=fd)"), fs.existsSync("/pre/d/f")]).toEqual(["ENOENT", true]);
  });

  test("stays its own where it is a mount, which a guard allows only by name", () => {
    const [folder, { FS }] = [scratch(), session];
    preload(`os.mkdir("host"); os.mkdir("memory")`);
    FS.mount(FS.filesystems.NODEFS, { root: folder }, "/pre/host");
    FS.mount(FS.filesystems.MEMFS, {}, "/pre/memory");
    FS.writeFile("/pre/memory/f", "copied");
    onTestFinished(() => ["host", "memory"].forEach((name) => FS.unmount(`/pre/${name}`)));
    const beforeRemove = () => "EPERM";
    expect(() => attach(new FileSystem(), { beforeRemove })).toThrow(
      /a mount at \/pre\/host.*beforeRemove.*options.own/,
    );

    const fs = attach(new FileSystem(), { beforeRemove, own: ["/pre/host", "/lib"] });
    python("write('host/f', 'real'); import colorsys");
    expect(readFileSync(join(folder, "f"), "utf8")).toBe("real");
    expect([fs.toJSON("/pre"), fs.existsSync("/lib")]).toEqual([{ "/pre/memory/f": "copied" }, false]);
    expect(errorOf(() => FS.mount(FS.filesystems.MEMFS, {}, "/tmp"))).toMatchObject({
      code: "EPERM",
      reason: expect.stringContaining("options.own"),
    });
  });
});

describe("a directory of the program's own", () => {
  test("is not left behind by an attach that fails", () => {
    expect(() => attach(FileSystem.fromJSON({ "/tmp": "a file" }), { own: ["/new/deep"] })).toThrow("EEXIST");
    expect(python("[os.path.exists('/new'), 'new' in os.listdir('/')]")).toEqual([false, false]);
  });

  test("stays in reach, as a mount does", () => {
    preload(`os.makedirs("parent/own"); os.mkdir("empty"); write("parent/own/f", "kept")`);
    attach(new FileSystem(), { own: ["/pre/parent/own"] });
    const answers = python(`
      found = [outcome(os.rmdir, "parent"), outcome(os.rename, "empty", "parent"), outcome(os.rmdir, "parent/own"),
               outcome(os.rename, "parent/own", "/dev/shm/own"), outcome(os.rename, "/dev", "parent/own/dev")]
      os.rename("parent", "moved"); [*found, os.listdir("moved"), read("moved/own/f")]`);
    expect(answers).toEqual(["ENOTEMPTY", "ENOTEMPTY", "EBUSY", "EBUSY", "EBUSY", ["own"], "kept"]);
  });
});

describe("detaching", () => {
  test("puts the glue back, and leaves each side its files", () => {
    preload(`write("old", "old")`);
    const methods = { ...session.FS, nextInode: expect.any(Number) };
    const fs = attach();
    expect(() => attach()).toThrow("attached already");
    python("os.rename('old', 'new')");
    session.attachment.detach();
    expect({ ...session.FS }).toEqual(methods);
    expect([python("os.listdir('.')"), fs.toJSON("/pre"), fs.openFiles()]).toEqual([
      ["old"],
      { "/pre/new": "old" },
      [],
    ]);
  });

  test("lets open files go on until they are closed, even across another attachment", () => {
    const first = attach();
    python("file = open('/tmp/f', 'w'); file.write('one ')");
    session.attachment.detach();
    python("file.write('two '); file.flush()");
    const second = attach();
    python("file.write('three'); file.close(); write('/tmp/g', 'second')");
    expect([first.toJSON("/tmp"), first.openFiles()]).toEqual([{ "/tmp/f": "one two three" }, []]);
    expect(second.toJSON("/tmp")).toEqual({ "/tmp/g": "second" });
    session.attachment.detach();
    expect(python("os.listdir('/tmp')")).toEqual([]);
  });
});

describe("guards", () => {
  test("credentials", () => {
    const fs = FileSystem.fromJSON({ "/etc/passwd": "", "/etc/shadow": "" });
    fs.chmodSync("/etc/shadow", 0o600);
    attach(fs, { credentials: { uid: 1000, umask: 0o077 } });
    const answers = python(`
      write("/tmp/mine", "")
      [outcome(os.unlink, "/etc/passwd"), outcome(read, "/etc/shadow"), outcome(os.chmod, "/etc/passwd", 0o666),
       os.access("/etc/passwd", os.R_OK), os.access("/etc/passwd", os.W_OK)]`);
    expect(answers).toEqual(["EACCES", "EACCES", "EPERM", true, false]);
    expect(fs.statSync("/tmp/mine")).toMatchObject({ uid: 1000, mode: 0o100600 });
  });

  test("beforeRemove sees each way to lose a name", () => {
    const events = [];
    const files = { "/w/a": "a", "/w/b": "b", "/w/d": null };
    const beforeRemove = ({ operation, path }) => (events.push(`${operation} ${path}`), "EROFS");
    const fs = attach(FileSystem.fromJSON(files), { beforeRemove });
    const answers = python(`
      [outcome(os.unlink, "/dev/../w/a"), outcome(os.rmdir, "/w/d"), outcome(os.replace, "/w/a", "/proc/../w/b")]`);
    expect(answers).toEqual(["EROFS", "EROFS", "EROFS"]);
    expect(errorOf(() => session.FS.unlink("/w/b")).reason).toBe("beforeRemove refused /w/b");
    expect(events).toEqual(["unlink /w/a", "rmdir /w/d", "rename /w/a", "unlink /w/b"]);
    expect(fs.toJSON("/w")).toEqual(files);
  });

  test("beforeOpen sees each way to reach or make a file", () => {
    const beforeOpen = ({ path }) => (path.startsWith("/w") ? "EACCES" : undefined);
    const fs = attach(FileSystem.fromJSON({ "/w/a": "a" }), { beforeOpen });
    const answers = python(`
      [outcome(read, "/w/a"), outcome(os.truncate, "/w/a", 0), outcome(write, "/w/b", ""), outcome(os.listdir, "/w")]`);
    expect(answers).toEqual(Array(4).fill("EACCES"));
    expect(errorOf(() => session.FS.create("/w/c")).code).toBe("EACCES");
    expect(errorOf(() => session.FS.lookupPath("/w/a").node.contents).code).toBe("EACCES");
    expect(fs.toJSON("/w")).toEqual({ "/w/a": "a" });
  });

  test("limits", () => {
    attach(new FileSystem({ maxBytes: 1 << 16 }), { own: ["/lib"], maxOpenFiles: 5 });
    const answers = python(`
      full = [outcome(write, "/tmp/big", "x" * 100_000), outcome(write, "/dev/shm/big", "x"), outcome(write, "/dev/null", "x")]
      fd = os.open("/tmp/big", os.O_RDONLY); os.dup(fd)
      [*full, outcome(os.dup, fd), outcome(os.pipe), outcome(write, "/tmp/more", ""), os.path.exists("/tmp/more")]`);
    expect(answers).toEqual(["ENOSPC", "ENOSPC", "ok", "EMFILE", "EMFILE", "EMFILE", false]);
    session.FS.close(session.FS.streams[4]);
    expect(errorOf(() => session.FS.writeFile("/tmp/big", new Uint8Array(100_000))).code).toBe("ENOSPC");
  });

  test("a pipe that has room for only one end takes neither", () => {
    attach(new FileSystem(), { maxOpenFiles: 4 });
    expect(python("[outcome(os.pipe), outcome(write, '/tmp/f', '')]")).toEqual(["EMFILE", "ok"]);
  });

  test("limits, on files that the program had already", () => {
    preload(`nameless = os.open("t", os.O_RDWR | os.O_CREAT); os.unlink("t"); write("/dev/shm/old", "old")`);
    onTestFinished(() => session.FS.unlink("/dev/shm/old"));
    attach(new FileSystem({ maxBytes: 1 << 16 }), { own: ["/lib"] });
    const answers = python(`
      fd, big = os.open("/dev/shm/old", os.O_RDWR), 100_000
      [os.write(nameless, bytes(big)) < big, os.write(fd, b"new"), outcome(os.write, fd, b"more"),
       outcome(os.ftruncate, fd, big), outcome(os.truncate, "/dev/shm/old", big), outcome(write, "/lib/big", "x" * big)]`);
    session.FS.unlink("/lib/big");
    expect(answers).toEqual([true, 3, "ENOSPC", "ENOSPC", "ENOSPC", "ok"]);
  });

  test("no path leads out of the root", () => {
    const fs = FileSystem.fromJSON({ "/secret": "secret", "/jail/in/file": "inside", "/jail/leaving": null });
    fs.symlinkSync("/secret", "/jail/absolute");
    fs.symlinkSync("../secret", "/jail/relative");
    const removed = [];
    attach(fs, { root: "/jail", beforeRemove: ({ path }) => void removed.push(path) });
    python("fd = os.open('/leaving', os.O_RDONLY); os.chdir('/in')");
    fs.renameSync("/jail/leaving", "/left");
    const answers = python(`
      ways = ["/secret", "/../secret", "../../secret", "/absolute", "/relative", "/dev/../../secret", f"/proc/self/fd/{fd}/../secret"]
      os.unlink("/../in/file")
      [os.getcwd(), {outcome(read, path) for path in ways}.pop(), len({outcome(read, path) for path in ways}),
       outcome(os.stat, "../secret", dir_fd=fd)]`);
    expect(answers).toEqual(["/in", "ENOENT", 1, "ENOENT"]);
    expect([removed, fs.existsSync("/lib"), fs.existsSync("/jail/lib")]).toEqual([["/jail/in/file"], false, true]);
  });

  test("a host directory as the root gets nothing that is the program's own, and keeps its hidden names", () => {
    const [outside, fs] = [scratch(), new FileSystem()];
    const folder = join(outside, "project");
    mkdirSync(join(folder, "src"), { recursive: true });
    for (const name of ["secret", "project/.env", "project/dev", "project/src/a"])
      writeFileSync(join(outside, name), "");
    symlinkSync("../secret", join(folder, "out"));
    fs.mount("/w", hostDirectory(folder), { hide: [".env"] });
    attach(fs, { root: "/w", own: ["/lib", "/home", "/tmp"] });
    const answers = python(`
      shutil.rmtree("/src"); os.chdir("/")
      [outcome(read, "/.env"), outcome(read, "/out"), outcome(os.unlink, "dev"), sorted(os.listdir("/"))]`);
    expect(answers).toEqual(["ENOENT", "ENOENT", "EISDIR", ["dev", "home", "lib", "out", "proc", "tmp"]]);
    expect(readdirSync(folder).sort()).toEqual([".env", "dev", "out"]);
  });
});

test("an overlay and a watcher see the program's changes", async () => {
  const folder = scratch();
  writeFileSync(join(folder, "a"), "a");
  const [fs, overlay] = [new FileSystem(), new Overlay(hostDirectory(folder))];
  fs.mount("/w", overlay);
  attach(fs);
  const watcher = nodeFs(fs).watch("/w");
  python("os.unlink('/w/a')");
  expect(await once(watcher, "change")).toEqual(["rename", "a"]);
  watcher.close();
  expect([overlay.changes(), readdirSync(folder)]).toMatchObject([[{ path: expect.stringMatching(/a$/) }], ["a"]]);
});

test("a trace has a line for each call, with the reason for a refusal", () => {
  const lines = [];
  attach(FileSystem.fromJSON({ "/d/f": "" }), { trace: (line) => lines.push(line) });
  python(`
    fd = os.open("/d", os.O_RDONLY); outcome(os.unlink, "f/", dir_fd=fd); os.close(fd)
    fd = os.open("/dev/null", os.O_WRONLY); os.write(fd, b"abc")`);
  expect(lines.filter((line) => !line.startsWith("fstat"))).toEqual([
    expect.stringMatching(/^open\("\/d", 0\d+, 0\d*\) = 3$/),
    'unlink("/d/f/") = ENOTDIR (/d/f is not a directory)',
    "close(3) = 0",
    expect.stringMatching(/^open\("\/dev\/null"/),
    "write(3, 3) = 3",
  ]);
});

test("a store that waits is refused with the way out, and is not changed", () => {
  const folder = scratch();
  writeFileSync(join(folder, "a"), "a");
  const fs = new FileSystem();
  fs.mount("/slow", delayed(hostDirectory(folder)));
  expect(errorOf(() => attach(fs, { root: "/slow" }))).toMatchObject({
    code: "ERR_WASI_CANNOT_WAIT",
    message: expect.stringContaining("another thread"),
  });
  attach(fs);
  expect(python("outcome(os.unlink, '/slow/a')")).toBe("EIO");
  expect(errorOf(() => session.FS.readFile("/slow/a")).message).toContain("cannot wait");
  expect(readdirSync(folder)).toEqual(["a"]);
});

test("in another thread, a program uses a store that waits", async () => {
  const folder = scratch();
  writeFileSync(join(folder, "a"), "a");
  const fs = new FileSystem({ shared: true });
  fs.mount("/slow", delayed(hostDirectory(folder)));
  const code = "import shutil; shutil.copy('/slow/a', '/slow/b'); shutil.move('/slow/a', '/tmp/a')";
  const worker = new Worker(new URL("worker.js", import.meta.url), { workerData: { handle: fs.share(), code } });
  await once(worker, "exit");
  expect([readdirSync(folder), fs.readFileSync("/tmp/a", "utf8")]).toEqual([["b"], "a"]);
});
