// Disposes of a filesystem while something is using it. dispose.test.js has the pool of memories and the idle holders.
import { once } from "node:events";
import { describe, expect, onTestFinished, test } from "vitest";
import * as main from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";
import { FileSystem, Overlay, WASI, WASIPreview2, WASIPreview3, constants, hostDirectory } from "#checked";
import { memoryOf, run, saveTar, verify } from "#checked";
import { codeOf } from "../support/code-of.js";
import { guestOn } from "../support/guest-on.js";
import { Puppet } from "../support/puppet.js";
import { scratch } from "../support/scratch.js";
import { CHURN, OPEN_FIFO, SPAWN, threaded } from "../worker/guests.js";
import { inThread, startThread, until } from "./threads.js";

const DISPOSED = "ERR_WASI_DISPOSED";

/** Disposes of `old`, and puts a filesystem in its memory. The test fails if that one changes in any byte. */
function replace(old) {
  const memory = memoryOf(old);
  old[Symbol.dispose]();
  const { fs, guest } = guestOn({ "/f": "new" });
  guest.open("f");
  const before = Buffer.from(memory.buffer.slice());
  onTestFinished(() => {
    expect(memoryOf(fs)).toBe(memory);
    expect(before.equals(Buffer.from(memory.buffer))).toBe(true);
  });
}

/** A store whose directory calls `hook` on each lookup. */
function storeCalling(hook) {
  const stat = () => ({
    ino: 1,
    mode: 0o40755,
    nlink: 2,
    uid: 0,
    gid: 0,
    size: 0,
    atimeNs: 0n,
    mtimeNs: 0n,
    ctimeNs: 0n,
  });
  return { open: () => ({ stat, lookup: () => void hook(), list: () => [], close() {} }) };
}

describe("a preview 1 guest", () => {
  test.each(["stdout", "trace"])("gets EBADF once its %s has disposed of the filesystem", (option) => {
    let calls = 0;
    const { fs, guest } = guestOn({ "/f": "old" }, { stdout() {}, [option]: () => void (calls++ || replace(fs)) });
    expect(guest.write(1, "hello")).toBe(5);
    expect([guest.unlink("f"), guest.call("fd_close", 1)]).toEqual(["EBADF", "EBADF"]);
  });

  test("gets the bytes of the read that disposed of the filesystem", () => {
    const { fs, guest } = guestOn({ "/f": "old" }, { stdin: () => (replace(fs), Uint8Array.of(7)) });
    expect([[...guest.read(0, 4)], guest.unlink("f")]).toEqual([[7], "EBADF"]);
  });

  test("that starts afterwards gets EBADF", () => {
    const fs = FileSystem.fromJSON({ "/f": "old" });
    const wasi = new WASI({ fs, preopens: { "/": "/" } });
    replace(fs);
    const guest = new Puppet(wasi);
    expect(guest.call("path_unlink_file", 3, ...guest.put("f"))).toBe("EBADF");
  });

  test("of a shared filesystem is ended with ECANCELED", () => {
    const { fs, guest } = guestOn(new FileSystem({ shared: true }));
    fs[Symbol.dispose]();
    expect(codeOf(() => guest.unlink("f"))).toBe("ECANCELED");
  });
});

describe.each([
  ["0.2", WASIPreview2, "", "bad-descriptor"],
  ["0.3", WASIPreview3, "@0.3.0", { tag: "bad-descriptor" }],
])("a %s guest", (_, Host, version, error) => {
  function start(options) {
    const fs = FileSystem.fromJSON({ "/f": "old" });
    const wasi = new Host({ fs, preopens: { "/": "/" }, stdin: "", ...options });
    const imports = wasi.getImportObject();
    const [[root]] = (
      imports[`wasi:filesystem/preopens${version}`] ?? imports["wasi:filesystem/preopens"]
    ).getDirectories();
    return { fs, wasi, root };
  }

  test.each([{}, { trace() {} }])("finds its descriptors closed, with %o", async (options) => {
    const { fs, wasi, root } = start(options);
    const file = await root.openAt({}, "f", {}, { read: true, write: true });
    replace(fs);
    for (const call of [() => root.unlinkFileAt("f"), () => file.stat(), () => file.setSize(0n)]) {
      await expect(async () => call()).rejects.toEqual(error);
    }
    file[Symbol.dispose]();
    wasi.close();
  });

  test.each([{}, { trace() {} }])(
    "removes nothing if its hook disposes of the filesystem, with %o",
    async (options) => {
      const { fs, root } = start({ ...options, beforeRemove: () => replace(fs) });
      await expect(async () => root.unlinkFileAt("f")).rejects.toEqual(error);
    },
  );
});

test("a save in progress fails", async () => {
  const fs = FileSystem.fromJSON({ "/f": "old".repeat(1 << 18) });
  const [reader, unread] = [saveTar(fs).getReader(), saveTar(fs)];
  await reader.read();
  replace(fs);
  const drain = async () => {
    while (!(await reader.read()).done);
  };
  await expect(drain()).rejects.toMatchObject({ code: DISPOSED });
  await unread.cancel();
});

test("an overlay keeps its changes, and its old filesystem pays for no more", () => {
  const [overlay, old, other] = [new Overlay(hostDirectory(scratch())), new FileSystem(), new FileSystem()];
  for (const fs of [old, other]) fs.mount("/m", overlay);
  old.writeFileSync("/m/a", "old");
  old.openSync("/m/a");
  replace(old);
  other.writeFileSync("/m/b", "other");
  expect(other.toJSON("/m")).toEqual({ "/m/a": "old", "/m/b": "other" });
  overlay.apply();
  verify(other);
});

test("what nodeFs has handed out fails or stops, and its Buffers keep their bytes", async () => {
  const old = main.FileSystem.fromJSON({ "/f": "old" });
  const fs = nodeFs(old);
  const [handle, directory] = [await fs.promises.open("/f", "r+"), fs.opendirSync("/")];
  const [reading, writing] = [fs.createReadStream("/f"), fs.createWriteStream("/f", { flags: "a" })];
  await Promise.all([once(reading, "ready"), once(writing, "ready")]);
  const buffers = [fs.readFileSync("/f"), ...fs.readdirSync("/", "buffer")];
  const heard = [];
  const watchers = [
    once(
      fs.watch("/", () => heard.push("watch")),
      "close",
    ),
    once(
      fs.watchFile("/f", { interval: 1 }, () => heard.push("watchFile")),
      "stop",
    ),
  ];
  old[Symbol.dispose]();
  const next = main.FileSystem.fromJSON({ "/f": "new" });
  next.openSync("/f", "r+");

  const failures = [
    handle.readFile(),
    handle.write("x"),
    handle.close(),
    reading.toArray(),
    once(writing.end("x"), "finish"),
  ];
  expect((await Promise.allSettled(failures)).map(({ reason }) => reason?.code)).toEqual(failures.map(() => DISPOSED));
  expect([...buffers.map(String), directory.readSync().name]).toEqual(["old", "f", "f"]);
  await Promise.all(watchers);
  expect([heard, next.toJSON()]).toEqual([[], { "/f": "new" }]);
});

describe("a store cannot dispose of the filesystem that is calling it", () => {
  function mounted(shared) {
    const [fs, codes] = [new FileSystem({ shared }), new Set()];
    fs.mount(
      "/m",
      storeCalling(() => codes.add(codeOf(() => fs[Symbol.dispose]()))),
    );
    return { fs, codes };
  }

  test.each([false, true])("with shared: %s", (shared) => {
    const { fs, codes } = mounted(shared);
    expect([fs.existsSync("/m/f"), [...codes], fs.readdirSync("/")]).toEqual([false, ["EDEADLK"], ["m"]]);
    fs[Symbol.dispose]();
  });

  test("for another thread", async () => {
    const { fs, codes } = mounted(true);
    const found = await inThread(fs, (fs) => [fs.existsSync("/m/f"), fs.readdirSync("/")]);
    expect([found, [...codes]]).toEqual([[false, ["m"]], ["EDEADLK"]]);
    fs[Symbol.dispose]();
  });
});

test.each([
  ["is busy", threaded(`${SPAWN} ${CHURN(520)}`, CHURN(524)), "/hello"],
  ["waits for a FIFO", threaded(`(drop (call $read ${OPEN_FIFO(66, 520)}))`), "/fifo"],
])("a guest of run that %s is ended, and other threads go on", async (_, guest, path) => {
  const fs = new FileSystem({ shared: true });
  fs.process().mknodat(constants.AT_FDCWD, "/fifo", constants.S_IFIFO | 0o600);
  const other = startThread();
  await other.call(fs, (fs) => void (globalThis.kept = fs));
  const handle = fs.share();
  const running = run(guest, { fs, preopens: { "/": "/" }, stdin: "" });
  await until(() => fs.openFiles().some((file) => file.path === path));
  fs[Symbol.dispose]();
  await expect(running).rejects.toMatchObject({ code: "ECANCELED" });
  expect(await other.call({ share: () => handle }, (fs) => fs.openFiles())).toEqual([]);
  verify(FileSystem.attach(handle));
});
