import { closeSync, mkdirSync, openSync, readFileSync, readdirSync, writeFileSync } from "node:fs";
import { FileSystem, WASI, WASIExit } from "#checked";
import { describe, expect, test } from "vitest";
import { codeOf } from "../../support/code-of.js";
import { OFLAGS, ROOT, guestOn } from "../../support/guest-on.js";
import { PREVIEW1_CALLS, Puppet } from "../../support/puppet.js";
import { scratch } from "../../support/scratch.js";

const memory = () => new WebAssembly.Memory({ initial: 1 });
const command = (_start) => ({ exports: { memory: memory(), _start } });

describe("node:wasi's members", () => {
  test("the import object has the 46 calls, and those on files are Wasm functions", () => {
    const wasi = new WASI({ version: "preview1" });
    expect(wasi.getImportObject()).toEqual({ wasi_snapshot_preview1: wasi.wasiImport });
    expect(Object.keys(wasi.wasiImport).sort()).toEqual(Object.keys(PREVIEW1_CALLS).sort());
    // A table takes nothing else.
    const table = new WebAssembly.Table({ element: "anyfunc", initial: 1 });
    for (const name of Object.keys(PREVIEW1_CALLS).filter((name) => /^(path_|fd_(?!prestat))/.test(name))) {
      expect(() => table.set(0, wasi.wasiImport[name]), name).not.toThrow();
    }
  });

  test("start returns the exit code, and a reactor's caller gets it thrown", () => {
    const wasi = new WASI();
    expect(wasi.start(command(() => wasi.wasiImport.proc_exit(7)))).toBe(7);
    expect(new WASI().start(command(() => {}))).toBe(0);
    expect(() => guestOn().guest.call("proc_exit", 3)).toThrow(new WASIExit(3));
  });

  test("start and initialize refuse the wrong kind of module, and a second start", () => {
    const wasi = new WASI();
    expect(codeOf(() => wasi.wasiImport.fd_write(1, 8, 1, 16))).toBe("ERR_WASI_NOT_STARTED");
    expect(codeOf(() => wasi.start({ exports: { memory: memory() } }))).toBe("ERR_INVALID_ARG_TYPE");
    expect(codeOf(() => wasi.start({ exports: { _start() {} } }))).toBe("ERR_INVALID_ARG_TYPE");
    expect(codeOf(() => wasi.initialize(command(() => {})))).toBe("ERR_INVALID_ARG_TYPE");
    expect(wasi.start({ exports: { _start() {} } }, { memory: memory() })).toBe(0);
    expect(codeOf(() => wasi.start(command(() => {})))).toBe("ERR_WASI_ALREADY_STARTED");
  });

  test("single entries can be wrapped or replaced", () => {
    const fs = FileSystem.fromJSON({ a: "", keep: "" });
    const wasi = new WASI({ fs, preopens: { "/": "/" } });
    const unlink = wasi.wasiImport.path_unlink_file;
    wasi.wasiImport.path_unlink_file = (fd, path, length) => (length > 1 ? 63 : unlink(fd, path, length));
    const guest = new Puppet(wasi);
    expect(["a", "keep"].map((name) => guest.call("path_unlink_file", ROOT, ...guest.put(name)))).toEqual([
      "SUCCESS",
      "EPERM",
    ]);
    expect(fs.readdirSync("/")).toEqual(["keep"]);
  });

  test("arguments and variables arrive as UTF-8", () => {
    const { guest } = guestOn({}, { args: ["é", ""], env: { A: "1=2", UNSET: undefined } });
    guest.must("args_sizes_get", 0, 4);
    guest.must("args_get", 8, 16);
    guest.must("environ_get", 32, 40);
    expect([guest.u32(0), guest.u32(4), guest.u32(12), guest.text(16, 4), guest.text(40, 7)]).toEqual([
      2,
      4,
      19,
      "é\0\0",
      "A=1=2\0\0",
    ]);
  });

  test("wasi_unstable has its own whence and filestat", () => {
    const wasi = new WASI({ version: "unstable", fs: FileSystem.fromJSON({ f: "12345" }), preopens: { "/": "/" } });
    const calls = wasi.getImportObject().wasi_unstable;
    const guest = new Puppet({
      getImportObject: () => ({ wasi_snapshot_preview1: calls }),
      initialize: (i) => wasi.initialize(i),
    });
    const fd = guest.u32(guest.result("path_open", ROOT, 0, ...guest.put("f"), 0, 0x200026, 0, 0));
    expect(guest.u64(guest.result("fd_seek", fd, -1, 1))).toBe(4n);
    const at = guest.result("fd_filestat_get", fd);
    expect([guest.u8(at + 16), guest.u32(at + 20), guest.u64(at + 24), guest.u64(at + 56), guest.u64(0)]).toEqual([
      4,
      1,
      5n,
      0n,
      0n,
    ]);
  });
});

describe("options", () => {
  test.each([
    [{ version: "preview3" }, /options.version/],
    [{ args: "x" }, /options.args/],
    [{ stdout: "x" }, /options.stdout/],
    [{ stdin: -1 }, /options.stdin/],
    [{ fs: {} }, /options.fs/],
    [{ resolve: "chroot" }, /options.resolve/],
    [{ credentials: { uid: -1 } }, /credentials.uid/],
    [{ credentials: { capabilities: ["CAP_NOPE"] } }, /CAP_NOPE/],
    [{ preopens: { "/": "/no/such/directory" } }, /ENOENT.*\/no\/such\/directory/],
  ])("%j is refused with its cause", (options, message) => {
    expect(() => new WASI(options)).toThrow(message);
  });

  test("start refuses a guard that it cannot enforce", () => {
    const instance = command(() => {});
    expect(() => new WASI().start(instance, { timeout: 5 })).toThrow('"timeout" belongs in run()');
  });

  test("a preopen that fails leaves nothing open", () => {
    const fs = FileSystem.fromJSON({ d: null });
    expect(() => new WASI({ fs, preopens: { a: "/d", b: "/missing" } })).toThrow("ENOENT");
    fs.rmdirSync("/d");
    expect(fs.usage().inodes).toBe(1);
  });

  test("without fs, preopens are host directories, numbered in order, and nothing is made in them", () => {
    const top = scratch();
    for (const name of ["outer", "inner"]) mkdirSync(`${top}/${name}`);
    const wasi = new WASI({ preopens: { "/": `${top}/outer`, "/data/in": `${top}/inner` } });
    const guest = new Puppet(wasi);
    guest.must("path_create_directory", 3, ...guest.put("three"));
    guest.must("path_create_directory", 4, ...guest.put("four"));
    wasi.close();
    expect([readdirSync(`${top}/outer`), readdirSync(`${top}/inner`)]).toEqual([["three"], ["four"]]);
  });
});

describe("standard streams", () => {
  const everyByte = Uint8Array.from({ length: 256 }, (_, byte) => byte);

  test("bytes pass unchanged, and a callback keeps what it is given", () => {
    const chunks = [];
    const { guest } = guestOn({}, { stdin: everyByte, stderr: (bytes) => chunks.push(bytes) });
    for (let bytes; (bytes = guest.read(0, 100)).length;) guest.write(2, bytes);
    guest.put(new Uint8Array(4096), 0);
    expect(Buffer.concat(chunks).equals(everyByte)).toBe(true);
  });

  test("host descriptors serve, and stay open when the guest closes its own", () => {
    const directory = scratch();
    writeFileSync(`${directory}/in`, everyByte);
    const [stdin, stdout] = [openSync(`${directory}/in`), openSync(`${directory}/out`, "w")];
    const { guest } = guestOn({}, { stdin, stdout });
    guest.write(1, guest.read(0, 999));
    guest.must("fd_close", 1);
    closeSync(stdin);
    closeSync(stdout);
    expect(readFileSync(`${directory}/out`).equals(everyByte)).toBe(true);
    expect(() => guest.read(0, 1)).toThrow("EBADF");
  });

  test("an input callback may return more than was asked for", () => {
    const lines = ["hello", null];
    const { guest } = guestOn({}, { stdin: () => lines.shift() });
    expect([2, 9, 9].map((size) => Buffer.from(guest.read(0, size)).toString())).toEqual(["he", "llo", ""]);
  });

  test("a callback may use the filesystem, and what it throws unwinds the guest", () => {
    const { guest, fs } = guestOn(
      {},
      { stdout: (bytes) => fs.appendFileSync("/log", bytes), stderr: () => fs.readFileSync("/none") },
    );
    expect(guest.write(1, "line")).toBe(4);
    expect(() => guest.write(2, "x")).toThrow("/none");
    expect(Buffer.from(guest.read(guest.open("log"), 9)).toString()).toBe("line");
  });

  test("they are pipes to the guest", () => {
    const { guest } = guestOn();
    expect(guest.fdstat(guest.result("fd_fdstat_get", 0)).filetype).toBe(0);
    expect(guest.call("fd_seek", 0, 0, 0, 0)).toBe("ESPIPE");
    expect(() => guest.write(0, "x")).toThrow("EBADF");
  });
});

test("the trace shows each call on one line, with guest text escaped and the reason for a refusal", () => {
  const lines = [];
  const { guest } = guestOn({ "d/f": "" }, { trace: (line) => lines.push(line) });
  guest.write(guest.open('a\n"\x1b[2J', OFLAGS.creat | OFLAGS.excl), "abc");
  guest.rmdir("d");
  guest.call("path_unlink_file", ROOT, 2 ** 31, 4);
  expect(codeOf(() => guest.call("proc_exit", 2))).toBe(2);
  expect(lines).toEqual([
    'path_open(3, FOLLOW, "a\\n\\"\\x1b[2J", CREAT|EXCL, 0xfffffff, 0xfffffff, 0, [4]) = 0',
    "fd_write(4, <3 bytes>, [3]) = 0",
    'path_remove_directory(3, "d") = ENOTEMPTY (/d has entries)',
    "path_unlink_file(3, 0x80000000) = EFAULT",
    "proc_exit(2) = ?",
  ]);
});
