// What a program can do once it is attached, under a new glue and an old one.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { FileSystem, hostDirectory } from "#checked";
import { attachEmscripten } from "#checked/emscripten";
import { errorOf, wrapped } from "../stores/support.js";
import { scratch } from "../support/scratch.js";
import { needsNoHardLink, pyodideDrivers } from "../support/traces/pyodide-driver.js";
import { readTraces } from "../support/traces/read.js";
import { replayAll, WASI_SETS } from "../support/traces/replay.js";
import { OLD_PYODIDE, VERSIONS } from "./programs.js";
import { usePyodide } from "./session.js";

const TRACES = readTraces(...WASI_SETS).filter(needsNoHardLink);

/** A side module whose function `answer` returns 42. */
const LIBRARY = Uint8Array.from([
  ...[0, 97, 115, 109, 1, 0, 0, 0],
  ...[0, 15, 8, ...Buffer.from("dylink.0"), 1, 4, 0, 0, 0, 0],
  ...[1, 5, 1, 0x60, 0, 1, 0x7f, 3, 2, 1, 0],
  ...[7, 10, 1, 6, ...Buffer.from("answer"), 0, 0],
  ...[10, 6, 1, 4, 0, 0x41, 42, 0x0b],
]);

describe.each([VERSIONS.pyodide, OLD_PYODIDE])("Pyodide %s", (version) => {
  const session = usePyodide(version);
  const { attach, python } = session;

  test("os gives Linux's answer to every trace that needs no hard link", () => {
    attach();
    expect(TRACES).toHaveLength(657);
    expect(replayAll(TRACES, pyodideDrivers(session.pyodide))).toEqual([]);
  });

  test.runIf(version === VERSIONS.pyodide)("with only its FS in reach, all but the longest path do", () => {
    const attachment = attachEmscripten({ FS: session.FS }, new FileSystem());
    const differences = replayAll(TRACES, pyodideDrivers(session.pyodide));
    attachment.detach();
    expect(differences).toEqual([expect.stringMatching(/^longest path/)]);
  });

  test("descriptors and the working directory follow a rename by someone else", () => {
    const fs = attach(FileSystem.fromJSON({ "/a/sub/one": "", "/a/sub/two": "", "/a/three": "" }));
    python("os.chdir('/a/sub'); fd = os.open('.', os.O_RDONLY); file = os.open('one', os.O_RDONLY)");
    fs.renameSync("/a", "/b");
    fs.fromJSON({ "/a/sub/one": "new", "/a/sub/two": "new", "/a/three": "new" });
    const answers = python(`
      os.unlink("one", dir_fd=fd); os.unlink("two"); os.unlink("../three", dir_fd=fd)
      os.mkdir("../made", dir_fd=fd)
      [os.getcwd(), os.fstat(file).st_nlink, os.readlink(f"/proc/self/fd/{file}")]`);
    expect(answers).toEqual(["/b/sub", 0, "/b/sub/one (deleted)"]);
    expect(fs.toJSON("/b")).toEqual({ "/b/sub": null, "/b/made": null });
    expect(Object.keys(fs.toJSON("/a"))).toHaveLength(3);
  });

  test("duplicates share a position, and the file is closed with the last of them", () => {
    const fs = attach();
    python(`
      fd = os.open("/tmp/f", os.O_RDWR | os.O_CREAT); copy = os.dup(fd); os.dup2(fd, 40)
      for each, text in (fd, b"a"), (copy, b"b"), (40, b"c"):
          os.write(each, text); os.close(each) if each != 40 else None`);
    expect(fs.readFileSync("/tmp/f", "utf8")).toBe("abc");
    const isOpen = () => fs.openFiles().some(({ path }) => path === "/tmp/f");
    expect(isOpen()).toBe(true);
    python("os.dup2(1, 40)");
    expect(isOpen()).toBe(false);
  });

  test("standard output can be sent to a file, and back", () => {
    const fs = attach();
    python(`
      saved = os.dup(1); os.dup2(os.open("/tmp/log", os.O_WRONLY | os.O_CREAT), 1)
      print("hidden", flush=True); os.dup2(saved, 1); print("shown", flush=True)`);
    expect([fs.readFileSync("/tmp/log", "utf8"), session.printed.at(-1)]).toEqual(["hidden\n", "shown"]);
  });

  test("pipes, FIFOs and temporary files work", () => {
    const fs = attach();
    fs.process().mknodat(-100, "/tmp/fifo", 0o10666);
    const answers = python(`
      out, into = os.pipe(); os.write(into, b"pipe")
      fifo = os.open("/tmp/fifo", os.O_RDWR); os.write(fifo, b"fifo")
      with tempfile.TemporaryFile() as nameless, tempfile.TemporaryDirectory() as folder:
          nameless.write(b"temporary"); nameless.seek(0); write(f"{folder}/f", "")
          found = [os.read(out, 9), os.read(fifo, 9), nameless.read()]
      [*map(bytes.decode, found), [(entry.name, entry.is_file()) for entry in os.scandir("/tmp")]]`);
    expect(answers).toEqual(["pipe", "fifo", "temporary", [["fifo", false]]]);
  });

  test("a mapping writes back what the program changed, and nothing else", () => {
    const fs = attach(FileSystem.fromJSON({ "/f": "0123456789" }));
    python(`
      import mmap
      fd = os.open("/f", os.O_RDWR | os.O_APPEND); shared = mmap.mmap(fd, 0); shared[0:1] = b"A"; shared[9:10] = b"Z"
      private = mmap.mmap(fd, 0, access=mmap.ACCESS_COPY); private[1:2] = b"p"`);
    fs.writeSync(fs.openSync("/f", "r+"), "host", 3);
    expect(python("seen = private[:].decode(); shared.close(); private.close(); seen")).toBe("0p23456789");
    expect(fs.readFileSync("/f", "utf8")).toBe("A12host78Z");
  });

  test("a mapping outlives its descriptor, and is never written to the next file that is opened", () => {
    const fs = attach(FileSystem.fromJSON({ "/f": "0000", "/g": "user's", "/h": "user's" }));
    python(`
      import mmap
      with open("/f", "r+b") as file: kept = mmap.mmap(file.fileno(), 0)
      kept[0:1] = b"A"; other = os.open("/g", os.O_RDWR); kept.close()
      fd = os.open("/f", os.O_RDWR); lost = mmap.mmap(fd, 0); lost[1:2] = b"B"
      os.dup2(os.open("/h", os.O_RDWR), fd); lost.close()`);
    expect(fs.toJSON(["/f", "/g", "/h"])).toEqual({ "/f": "A000", "/g": "user's", "/h": "user's" });
    expect(fs.openFiles().filter(({ path }) => path === "/f")).toEqual([]);
  });

  test("two mappings of one range keep each other's changes", () => {
    const fs = attach(FileSystem.fromJSON({ "/f": "0000" }));
    python(`
      import mmap
      fd = os.open("/f", os.O_RDWR); one, two = mmap.mmap(fd, 0), mmap.mmap(fd, 0)
      one[0:1] = b"A"; two[1:2] = b"B"; one.close(); two.close()`);
    expect(fs.readFileSync("/f", "utf8")).toBe("AB00");
  });

  test("a mapping that is longer than its file keeps what is appended", () => {
    const [fs, { FS }] = [attach(FileSystem.fromJSON({ "/f": "0000" })), session];
    const stream = FS.open("/f", "r+");
    const { ptr } = FS.mmap(stream, 10, 0, 3, 1);
    fs.appendFileSync("/f", "more");
    FS.msync(stream, session.pyodide._module.HEAPU8.slice(ptr, ptr + 10), 0, 10, 1);
    expect(fs.readFileSync("/f", "utf8")).toBe("0000more");
  });

  test("a mapping from before attaching keeps what others write", () => {
    python(`
      import mmap
      write("/tmp/m", "0000"); early = mmap.mmap(os.open("/tmp/m", os.O_RDWR), 0); early[0:1] = b"A"`);
    onTestFinished(() => session.FS.unlink("/tmp/m"));
    const fs = attach();
    fs.writeFileSync("/tmp/m", "00h0", { flag: "r+" });
    python("early.close()");
    expect(fs.readFileSync("/tmp/m", "utf8")).toBe("A0h0");
  });

  test("a descriptor from before attaching never leads to the user's file of the same name", () => {
    python(`
      write("/tmp/kept", "program"); write("/tmp/gone", "program")
      fds = [os.open("/tmp/kept", os.O_RDWR), os.open("/tmp/gone", os.O_WRONLY)]; os.unlink("/tmp/gone")`);
    onTestFinished(() => session.FS.unlink("/tmp/kept"));
    const files = { "/tmp/kept": "user", "/tmp/gone": "user" };
    const fs = attach(FileSystem.fromJSON(files), { existing: "keep" });
    const answers = python(`
      def use(fd):
          size = os.fstat(fd).st_size; outcome(os.utime, fd, (1, 1)); write(f"/proc/self/fd/{fd}", "new")
          return [size, os.fstat(fd).st_size]
      [*map(use, fds)]`);
    expect([answers.flat(), fs.toJSON("/tmp")]).toEqual([[7, 3, 7, 3], files]);
    expect(Object.keys(files).map((path) => fs.statSync(path).mtimeMs)).not.toContain(1000);
    session.attachment.detach();
    expect(python(`os.readlink(f"/proc/self/fd/{fds[0]}")`)).toBe("/tmp/kept");
  });

  test("/proc/self/fd opens a file again, and never the one that has taken its name", () => {
    const fs = attach(FileSystem.fromJSON({ "/f": "first" }));
    expect(python(`link = f"/proc/self/fd/{os.open('/f', os.O_RDONLY)}"; read(link)`)).toBe("first");
    fs.unlinkSync("/f");
    fs.writeFileSync("/f", "second");
    expect(python("outcome(read, link)")).toBe("ENOENT");
  });

  test.each([
    [undefined, [0o600, 0o700, 0o666]],
    [{ umask: 0o002 }, [0o600, 0o700, 0o664]],
  ])("the program's umask is followed, with the credentials %o", (credentials, modes) => {
    const fs = attach(new FileSystem(), { credentials });
    python(`
      old = os.umask(0o077); write("/tmp/a", ""); os.mkdir("/tmp/b")
      os.umask(0); write("/tmp/c", ""); os.umask(old)`);
    expect(["a", "b", "c"].map((name) => fs.statSync(`/tmp/${name}`).mode & 0o777)).toEqual(modes);
  });

  test("dlopen loads a library that the host has put in the filesystem", async () => {
    const fs = attach();
    fs.writeFileSync("/tmp/answer.so", LIBRARY);
    expect(python("import ctypes; ctypes.CDLL('/tmp/answer.so').answer()")).toBe(42);
  });

  test.each(["fsync", "fdatasync"])("%s reaches the store, and its failure reaches the program", (call) => {
    const fs = new FileSystem();
    const failures = [undefined, "EDQUOT"];
    const sync = () => {
      const code = failures.shift();
      if (code) throw Object.assign(new Error("full"), { code });
    };
    fs.mount("/disk", wrapped(hostDirectory(scratch()), { sync }));
    attach(fs);
    const answers = python(`
      fd = os.open("/disk/f", os.O_WRONLY | os.O_CREAT)
      [os.write(fd, b"x") and outcome(os.${call}, fd) for _ in "ab"]`);
    expect([answers, failures]).toEqual([["ok", "EDQUOT"], []]);
  });

  test("every route to /dev gets there, and every route out of it leaves", () => {
    const fs = attach(FileSystem.fromJSON({ "/dev/null": "the user's", "/tmp/f": "core" }));
    const answers = python(`
      os.symlink("/dev", "/tmp/devices"); os.symlink("../dev/null", "/tmp/null"); os.symlink("/tmp/f", "/dev/shm/out")
      os.chdir("/"); root = os.open("/", os.O_RDONLY)
      for path in "/dev/null", "//dev/null", "dev/null", "/tmp/../dev/null", "/tmp/null", "/tmp/devices/null":
          write(path, "lost")
      found = [read("/dev/../tmp/f"), read("/dev/shm/out"), read("/tmp/devices/shm/../../tmp/f")]
      os.unlink("/dev/shm/out"); os.chdir("/tmp/devices"); found += [os.getcwd(), read("null"), read("../tmp/f")]
      [*found, stat.S_ISCHR(os.stat("dev/null", dir_fd=root).st_mode), "proc" in os.listdir("/"),
       outcome(os.rename, "/tmp/f", "/dev/f"), outcome(os.rmdir, "/tmp/../dev")]`);
    expect(answers).toEqual(["core", "core", "core", "/dev", "", "core", true, true, "EXDEV", "EBUSY"]);
    expect(fs.toJSON(["/dev", "/tmp/f"])).toEqual({ "/dev/null": "the user's", "/tmp/f": "core" });
  });

  test("a later FS.mount works until it is unmounted", () => {
    const fs = attach(FileSystem.fromJSON({ "/mnt/deep/covered": "" }));
    const folder = scratch();
    writeFileSync(join(folder, "in"), "from the host");
    session.FS.mount(session.FS.filesystems.NODEFS, { root: folder }, "/mnt/deep");
    python("os.chdir('/mnt'); shutil.copy('deep/in', 'deep/out'); shutil.move('deep/in', '/tmp/moved')");
    expect(readFileSync(join(folder, "out"), "utf8")).toBe("from the host");
    expect(fs.readFileSync("/tmp/moved", "utf8")).toBe("from the host");
    expect(() => session.pyodide.mountNodeFS("/mnt", folder)).toThrow("is not empty");
    session.FS.unmount("/mnt/deep");
    expect(python("os.listdir('/mnt/deep')")).toEqual(["covered"]);
  });

  test("JavaScript's calls on FS work on the filesystem", () => {
    const fs = attach();
    const { FS } = session;
    FS.mkdirTree("/a/b");
    FS.chdir("/a");
    FS.writeFile("b/text", "é");
    FS.createDataFile("/a", "data", [1, 2, 3], true, false);
    FS.createPath("/a", "c/d", true, true);
    FS.symlink("b/text", "link");
    FS.utime("data", 1000, 2000);
    FS.truncate("data", 2);
    expect(FS.readdir("/a")).toEqual([".", "..", "b", "data", "c", "link"]);
    expect([FS.cwd(), FS.readlink("link"), FS.readFile("link", { encoding: "utf8" })]).toEqual(["/a", "b/text", "é"]);
    expect(fs.statSync("/a/data")).toMatchObject({ mode: 0o100555, size: 2, atimeMs: 1000 });

    const { exists, path, object, parentPath } = FS.analyzePath("link");
    expect([exists, path, parentPath, object.name, object.isFolder]).toEqual([
      true,
      "/a/b/text",
      "/a/b",
      "text",
      false,
    ]);
    expect(object.contents).toEqual(Uint8Array.of(0xc3, 0xa9));
    expect(FS.analyzePath("/a/gone")).toMatchObject({ exists: false, parentExists: true, error: 44 });
    expect(Object.keys(FS.lookupPath("/a/c").node.contents)).toEqual(["d"]);

    const stream = FS.open("/a/stream", "w+");
    FS.write(stream, Uint8Array.of(9, 8, 7), 1, 2);
    expect([stream.position, stream.node.usedBytes, FS.getPath(stream.node)]).toEqual([2, 2, "/a/stream"]);
    FS.close(stream);
    expect(errorOf(() => FS.write(stream, Uint8Array.of(1), 0, 1))).toMatchObject({ code: "EBADF" });
    expect(errorOf(() => FS.readFile("/a"))).toMatchObject({ code: "EISDIR" });
    expect(FS.streams.slice(3).filter(Boolean)).toEqual([]);

    let sent = "";
    FS.createDevice("/tmp", "port", null, (byte) => (sent += String.fromCharCode(byte)));
    python("write('/tmp/port', 'device'); os.unlink('/tmp/port'); write('/tmp/port', 'file')");
    expect([sent, fs.readFileSync("/tmp/port", "utf8")]).toEqual(["device", "file"]);
  });

  test("a failure is the glue's own kind of error, with a reason and no stack trace", () => {
    attach();
    const error = errorOf(() => session.FS.unlink("/tmp"));
    expect(error).toBeInstanceOf(session.FS.ErrnoError);
    expect(error).toMatchObject({ name: "ErrnoError", errno: 31, message: "EISDIR: /tmp is a directory" });
    expect(Object.hasOwn(error, "stack")).toBe(false);
  });

  test("a filesystem that is disposed of gives errors, and the program lives on", () => {
    const fs = attach();
    session.disposed = fs;
    fs[Symbol.dispose ?? Symbol.for("dispose")]();
    expect(python("outcome(os.stat, '/tmp')")).toBe("EIO");
    session.attachment.detach();
    expect(python("outcome(os.stat, '/tmp')")).toBe("ok");
  });
});
