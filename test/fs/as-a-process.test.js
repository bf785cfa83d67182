import { once } from "node:events";
import real from "node:fs";
import { tmpdir } from "node:os";
import { win32 } from "node:path";
import { promisify } from "node:util";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { describe, expect, onTestFinished, test } from "vitest";
import { FileSystem } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";

const codeOf = (action) => {
  try {
    action();
  } catch (error) {
    return error.code;
  }
};

describe("cwd", () => {
  const project = () => FileSystem.fromJSON({ "/w/a": "mine", "/w/d/e/f": "", "/a": "root's" });

  test("every style of call starts there", async () => {
    const fs = nodeFs(project(), { cwd: "/w" });
    expect([
      fs.readFileSync("a", "utf8"),
      fs.readFileSync(Buffer.from("./a"), "utf8"),
      await promisify(fs.readFile)("a", "utf8"),
      await fs.promises.readFile("a", "utf8"),
      (await fs.createReadStream("a", "utf8").toArray()).join(),
      await (await fs.openAsBlob("a")).text(),
    ]).toEqual(Array(6).fill("mine"));
    expect([fs.readFileSync("../a", "utf8"), fs.readFileSync("/a", "utf8")]).toEqual(["root's", "root's"]);
    expect([fs.realpathSync("d/e"), fs.realpathSync.native(".")]).toEqual(["/w/d/e", "/w"]);
    expect([fs.realpathSync(""), codeOf(() => fs.realpathSync.native(""))]).toEqual(["/w", "ENOENT"]);
  });

  test("both paths of a call start there, but a symlink's target is kept", () => {
    const files = project();
    const fs = nodeFs(files, { cwd: "/w" });
    fs.copyFileSync("a", "b");
    fs.linkSync("b", "c");
    fs.renameSync("c", "d/c");
    fs.symlinkSync("c", "d/link");
    fs.cpSync("d", "copy", { recursive: true });
    expect([files.readlinkSync("/w/d/link"), files.readlinkSync("/w/copy/link")]).toEqual(["c", "/w/d/c"]);
    expect(files.readFileSync("/w/copy/c", "utf8")).toBe("mine");
    expect(codeOf(() => fs.cpSync("d", "/w/d/e/inside", { recursive: true }))).toBe("ERR_FS_CP_EINVAL");
  });

  test("results and errors have the paths as they were given", () => {
    const fs = nodeFs(project(), { cwd: "/w" });
    const parents = (path) => fs.readdirSync(path, { withFileTypes: true, recursive: true }).map((e) => e.parentPath);
    expect([parents("./d"), parents(".")]).toEqual([
      ["./d", "d/e"],
      [".", ".", "d", "d/e"],
    ]);
    expect(fs.globSync("**/f", { exclude: ["/w/x"] })).toEqual(["d/e/f"]);
    expect([fs.mkdtempSync("t-"), fs.mkdtempSync("")].join()).toMatch(/^t-\w{6},\w{6}$/);
    expect(() => fs.renameSync("no", "no2")).toThrow("ENOENT: no such file or directory, rename 'no' -> 'no2'");
    expect(() => fs.renameSync("/w/no", "no")).toThrow("rename '/w/no' -> 'no'");
    expect(() => fs.statSync("no")).toThrow(expect.objectContaining({ path: "no" }));
    expect(() => fs.rmSync("d")).toThrow(expect.objectContaining({ info: expect.objectContaining({ path: "d" }) }));
    expect(() => fs.watch("no")).toThrow(expect.objectContaining({ path: "no", syscall: "watch" }));
    expect([codeOf(() => fs.statSync("")), codeOf(() => fs.statSync(1))]).toEqual(["ENOENT", "ERR_INVALID_ARG_TYPE"]);
  });

  test("a function is asked at each use, and its directory need not exist", () => {
    let cwd = "/missing";
    const fs = nodeFs(project(), { cwd: () => cwd });
    expect([fs.existsSync("a"), fs.existsSync("/a")]).toEqual([false, true]);
    cwd = "/w";
    const temporary = fs.mkdtempDisposableSync("t");
    cwd = "/";
    temporary.remove();
    expect([fs.readFileSync("a", "utf8"), fs.readdirSync("w")]).toEqual(["root's", ["a", "d"]]);
    cwd = "w";
    expect(() => fs.statSync("a")).toThrow('"options.cwd" must be an absolute path; received "w"');
  });

  test("one of Windows's makes every path be read as Windows spells it", async () => {
    const files = project();
    const fs = nodeFs(files, { cwd: () => "C:\\w" });
    const paths = ["a", ".\\a", "c:\\w\\a", "C:/w/a", "\\w\\a", "\\\\?\\C:\\w\\a", new URL("file:///C:/w/a")];
    expect(paths.map((path) => fs.readFileSync(path, "utf8"))).toEqual(paths.map(() => "mine"));
    expect(win32.resolve("C:\\w", fs.realpathSync("d\\e"))).toBe("C:\\w\\d\\e");
    fs.cpSync("d\\e", "D:\\new\\copy", { recursive: true });
    fs.symlinkSync("..\\a", "d\\link");
    fs.renameSync("C:\\a", "d\\moved");
    expect(files.toJSON()).toEqual({ "/D:/new/copy/f": "", "/w/a": "mine", "/w/d/e/f": "", "/w/d/moved": "root's" });
    expect([files.readlinkSync("/w/d/link"), fs.globSync("*", { cwd: "C:\\w\\d\\e" })]).toEqual(["../a", ["f"]]);
    expect(await fs.promises.readdir("d\\e", { recursive: true, withFileTypes: true })).toMatchObject([{ name: "f" }]);
    const watcher = fs.watch("C:\\w\\d");
    fs.unlinkSync("d\\link");
    expect(await once(watcher, "change")).toEqual(["rename", "link"]);
    watcher.close();
  });

  test("under one of Linux's, a backslash and a colon belong to a name", () => {
    const files = project();
    nodeFs(files, { cwd: "/w/d/e" }).renameSync("f", "C:\\f");
    expect(files.readdirSync("/w/d/e")).toEqual(["C:\\f"]);
  });

  test("watchers start there", async () => {
    const fs = nodeFs(project(), { cwd: "/w" });
    const watcher = fs.watch("d");
    const poller = fs.watchFile("d/new", { interval: 1 }, () => {});
    await once(poller, "change");
    fs.writeFileSync("d/new", "four");
    const [event, [stats]] = await Promise.all([once(watcher, "change"), once(poller, "change")]);
    watcher.close();
    fs.unwatchFile("/w/d/new");
    expect([event, stats.size, poller.listenerCount("change")]).toEqual([["rename", "new"], 4, 0]);
  });
});

describe("credentials", () => {
  function secrets(Class = FileSystem) {
    const files = new Class();
    files.fromJSON({ "/secret/key": "k", "/tmp": null });
    files.chmodSync("/secret", 0o700);
    files.chmodSync("/tmp", 0o1777);
    return [files, nodeFs(files, { credentials: { uid: 1234, gid: 99, umask: 0o077 } })];
  }

  test("every style of call is made as that user, and the FileSystem stays root", async () => {
    const [files, fs] = secrets();
    const failures = await Promise.allSettled([
      fs.promises.readFile("/secret/key"),
      fs.promises.cp("/secret", "/tmp/copy", { recursive: true }),
      fs.promises.rm("/secret", { recursive: true, maxRetries: 1 }),
      fs.promises.watch("/secret").next(),
      fs.promises.opendir("/secret"),
      fs.openAsBlob("/secret/key"),
      promisify(fs.realpath.native)("/secret/key"),
      once(fs.createWriteStream("/new"), "open"),
      (async () => fs.appendFileSync("/secret/key", "x"))(),
    ]);
    expect(failures.map(({ reason }) => reason?.code)).toEqual(Array(9).fill("EACCES"));
    fs.writeFileSync("/tmp/mine", "");
    expect(files.statSync("/tmp/mine")).toMatchObject({ uid: 1234, gid: 99, mode: 0o100600 });
    expect(files.readFileSync("/secret/key", "utf8")).toBe("k");
  });

  test("rm removes empty directories that the user may not search or read, and names one that is not empty", () => {
    const [, fs] = secrets();
    fs.mkdirSync("/tmp/d/e", { recursive: true });
    for (const mode of [0o600, 0o300, 0]) fs.mkdirSync(`/tmp/d/e/${mode}`, mode);
    fs.rmSync("/tmp/d", { recursive: true });
    fs.mkdirSync("/tmp/d/locked/inside", { recursive: true });
    fs.chmodSync("/tmp/d/locked", 0);
    expect(() => fs.rmSync("/tmp/d", { recursive: true })).toThrow(
      "EACCES: permission denied, scandir '/tmp/d/locked'",
    );
  });

  test("a recursive watch is silent about a directory that the user may not read", async () => {
    const [files, fs] = secrets();
    const watcher = fs.watch("/", { recursive: true });
    files.fromJSON({ "/secret/new": "", "/tmp/new": "" });
    expect(await once(watcher, "change")).toEqual(["rename", "tmp/new"]);
    watcher.close();
  });

  test("root's descriptors are out of reach", () => {
    const [files, fs] = secrets();
    const fd = files.openSync("/secret/key");
    expect(codeOf(() => fs.readFileSync(fd))).toBe("EBADF");
    expect(nodeFs(files, { cwd: "/tmp" }).readFileSync(fd, "utf8")).toBe("k");
  });

  test("the user's descriptors are closed once nothing can use them", async () => {
    setFlagsFromString("--expose-gc");
    const collect = runInNewContext("gc");
    const files = FileSystem.fromJSON({ "/f": "text" });
    const asUser = () => nodeFs(files, { credentials: { uid: 1 } });
    const { openSync, readFileSync } = asUser();
    const fd = openSync("/f");
    (() => void asUser().openSync("/f"))();
    await expect.poll(() => (collect(), files.openFiles()[0].holders.length), { timeout: 60_000 }).toBe(1);
    expect(readFileSync(fd, "utf8")).toBe("text");
  });

  test("a subclass's overrides still apply", () => {
    const seen = [];
    class Logged extends FileSystem {
      unlinkSync(path) {
        seen.push(path);
        super.unlinkSync(path);
      }
    }
    expect([codeOf(() => secrets(Logged)[1].unlinkSync("/secret/key")), seen]).toEqual(["EACCES", ["/secret/key"]]);
  });
});

describe("standard streams", () => {
  function withOutput(options) {
    const written = [];
    const sink = (name) => (bytes) => written.push([name, bytes]);
    const fs = nodeFs(new FileSystem(), { stdout: sink("out"), stderr: sink("err"), ...options });
    return [fs, () => written.map(([name, bytes]) => `${name} ${bytes}`)];
  }

  test("are closed unless given", () => {
    const fs = nodeFs(new FileSystem(), { stdout() {} });
    expect([codeOf(() => fs.readFileSync(0)), codeOf(() => fs.writeSync(2, "x"))]).toEqual(["EBADF", "EBADF"]);
  });

  test("get a copy of every kind of write", async () => {
    const [fs, written] = withOutput();
    const reused = Buffer.from("abc");
    expect(fs.writeSync(1, reused, 1, 1)).toBe(1);
    reused.fill("x");
    fs.writevSync(2, [reused, reused]);
    fs.appendFileSync(1, "6869", "hex");
    await promisify(fs.write)(1, reused, 0, 2, null);
    await fs.promises.writeFile("/dev/stderr", "path");
    await once(fs.createWriteStream(null, { fd: 1 }).end("stream"), "close");
    expect(written()).toEqual(["out b", "err xxxxxx", "out hi", "out xx", "err path", "out stream"]);
    expect(codeOf(() => fs.writeSync(1, "closed by the stream"))).toBe("EBADF");
  });

  test("can be opened by name, and closing that descriptor leaves them open", async () => {
    const [fs, written] = withOutput({ stdin: "text" });
    await once(fs.createReadStream("/dev/stdin").pipe(fs.createWriteStream("/dev/stdout")), "close");
    fs.writeSync(1, "more");
    expect([written(), codeOf(() => fs.openSync(1))]).toEqual([["out text", "out more"], "ERR_INVALID_ARG_TYPE"]);
  });

  test("have their names in every form of path, and for those who look before they open", async () => {
    const [fs, written] = withOutput();
    for (const path of ["/dev/fd/2", Buffer.from("/dev/stdout"), new URL("file:///dev/stderr")])
      fs.writeFileSync(path, "x");
    await fs.promises.access("/dev/stdout", fs.constants.W_OK);
    expect(written()).toEqual(["err x", "out x", "err x"]);
    expect([fs.statSync("/dev/stdout").isFIFO(), fs.existsSync("/dev/stderr")]).toEqual([true, true]);
    expect([fs.existsSync("/dev/stdin"), fs.existsSync(1)]).toEqual([false, false]);
  });

  test("answer as pipes do", () => {
    const [fs] = withOutput({ stdin: "abcdef" });
    const buffer = Buffer.alloc(2);
    expect([fs.fstatSync(0).isFIFO(), fs.fstatSync(1, { bigint: true }).size]).toEqual([true, 0n]);
    const refused = [
      () => fs.writeSync(1, "x", 0),
      () => fs.readSync(0, buffer, 0, 1, 0),
      () => fs.writeSync(0, "x"),
      () => fs.readSync(1, buffer),
      () => fs.fsyncSync(1),
    ];
    expect(refused.map(codeOf)).toEqual(["ESPIPE", "ESPIPE", "EBADF", "EBADF", "EINVAL"]);
    expect([fs.readSync(0, buffer), `${buffer}`, fs.readFileSync(0, "utf8")]).toEqual([2, "ab", "cdef"]);
    expect(fs.readSync(0, buffer)).toBe(0);
  });

  test("reads of a web stream wait, and keep their order", async () => {
    const { readable, writable } = new TransformStream();
    const fs = nodeFs(new FileSystem(), { stdin: readable });
    expect(codeOf(() => fs.readFileSync(0))).toBe("ERR_WASI_CANNOT_WAIT");
    const read = async () => `${(await promisify(fs.read)(0, Buffer.alloc(2), 0, 2, null)).buffer}`;
    const reads = [read(), read(), fs.promises.readFile("/dev/stdin", "utf8")];
    await ReadableStream.from(["abcde", "f", "g"]).pipeTo(writable);
    expect([await Promise.all(reads), readable.locked]).toEqual([["ab", "cd", "efg"], false]);
  });

  test("may be descriptors of the host", async () => {
    const folder = real.mkdtempSync(`${tmpdir()}/streams-`);
    real.writeFileSync(`${folder}/in`, "text");
    const [stdin, stdout] = [real.openSync(`${folder}/in`), real.openSync(`${folder}/out`, "w")];
    onTestFinished(() => ([stdin, stdout].forEach(real.closeSync), real.rmSync(folder, { recursive: true })));
    const fs = nodeFs(new FileSystem(), { stdin, stdout });
    await once(fs.createReadStream(null, { fd: 0 }).pipe(fs.createWriteStream(null, { fd: 1 })), "close");
    expect(real.readFileSync(`${folder}/out`, "utf8")).toBe("text");
  });
});

test.each([
  [{ uid: 1234 }, /"uid" belongs in credentials/],
  [{ credentails: { uid: 1234 } }, /did you mean "credentials"/],
  [{ credentials: { user: 1, readOnly: true } }, /readOnly/],
  [{ credentials: null }, /must be an object/],
  [{ stdOut() {} }, /it takes cwd, credentials, stdin, stdout, stderr/],
  [{ cwd: 1 }, /options\.cwd/],
  [{ stdout: "file" }, /options\.stdout/],
])("nodeFs refuses %o", (options, message) => {
  expect(() => nodeFs(new FileSystem(), options)).toThrow(message);
});
