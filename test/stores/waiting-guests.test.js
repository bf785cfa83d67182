// Preview 1 guests on a store that waits, in each of the ways in which a guest can wait.

import { readFileSync } from "node:fs";
import { Volume } from "memfs";
import { describe, expect, test } from "vitest";
import { awaitStores, compile, FileSystem, nodeFsStore, run, verify, WASI } from "#checked";
import { pythonPath } from "../support/guests.js";
import { hasJSPI } from "../wasi/component/jspi.js";
import { assemble } from "../worker/guests.js";
import { delayed, intercepted } from "./support.js";

const LONG = 2_500_000;

/** `body` may use these functions, each of which traps if its call fails. The name "file" is at 100. */
const guest = (body) => {
  const wasi = (name, parameters) =>
    `(import "wasi_snapshot_preview1" "${name}" (func $${name} (param ${parameters}) (result i32)))`;
  return assemble(`(module
    ${["fd_read", "fd_write"].map((name) => wasi(name, "i32 i32 i32 i32")).join(" ")}
    ${wasi("fd_pread", "i32 i32 i32 i64 i32")} ${wasi("path_unlink_file", "i32 i32 i32")}
    ${wasi("poll_oneoff", "i32 i32 i32 i32")} ${wasi("path_open", "i32 i32 i32 i32 i32 i64 i64 i32 i32")}
    (memory (export "memory") 100)
    (data (i32.const 100) "file")
    (func $must (param i32) (if (local.get 0) (then unreachable)))
    ;; Opens the file to read and append, as descriptor 4.
    (func $open (call $must (call $path_open (i32.const 3) (i32.const 1) (i32.const 100) (i32.const 4)
      (i32.const 1) (i64.const 0x8000046) (i64.const 0) (i32.const 1) (i32.const 16))))
    (func $unlink (call $must (call $path_unlink_file (i32.const 3) (i32.const 100) (i32.const 4))))
    ;; Sets up two iovecs: four bytes at the first address, and many at the second.
    (func $iovecs (param i32 i32 i32)
      (i32.store (i32.const 0) (local.get 0)) (i32.store (i32.const 4) (i32.const 4))
      (i32.store (i32.const 8) (local.get 1)) (i32.store (i32.const 12) (local.get 2)))
    (func $write (param i32) (call $must (call $fd_write (local.get 0) (i32.const 0) (i32.const 2) (i32.const 16))))
    (func (export "_start") ${body}))`);
};

const UNLINKS = guest("(call $unlink)");
const APPENDS = guest(
  "(call $open) (call $iovecs (i32.const 100) (i32.const 0) (i32.const 0)) (call $write (i32.const 4))",
);

/** Each resolves to the exit code. */
const WAYS = {
  run,
  ...(hasJSPI && {
    async startAsync(program, { signal, ...options }) {
      const wasi = new WASI(options);
      signal?.addEventListener("abort", () => wasi.close());
      try {
        return await wasi.startAsync((await WebAssembly.instantiate(program, wasi.getImportObject())).instance);
      } finally {
        wasi.close();
      }
    },
    async "a plugin"(program, options) {
      const plugin = await (await compile(program)).instantiate(options);
      return plugin.startAsync().finally(() => plugin.close());
    },
  }),
};

/** The guest's preopen lies inside the store. */
function setUp(wrap, tree = { "/work/file": "old " }) {
  const volume = Volume.fromJSON(tree);
  const [fs, store] = [new FileSystem({ shared: true }), wrap(nodeFsStore(volume))];
  fs.mount("/mnt", store);
  return { volume, fs, store, options: { fs, preopens: { "/": "/mnt/work" } } };
}

/** Like `setUp`, but `method` never answers until `mend()`. `reached` resolves when it has been called. */
function stuckAt(method) {
  let onReached;
  const reached = new Promise((resolve) => (onReached = resolve));
  function around(name, make) {
    if (name !== method) return name === "open" ? make() : Promise.resolve().then(make);
    onReached();
    return new Promise(() => {});
  }
  return { ...setUp((store) => intercepted(store, around)), reached, mend: () => (method = undefined) };
}

describe.each(Object.entries(WAYS))("under %s", (way, start) => {
  test.each([0, 0.5])(
    "long reads and appends move each byte once, if %d of the answers come at once",
    async (atOnce) => {
      const { volume, options, store } = setUp((store) => delayed(store, 1, { atOnce }));
      const output = [];
      const program = guest(`(local $at i32)
      (loop $fill
        (i32.store offset=1000 (local.get $at) (local.get $at))
        (br_if $fill (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 4))) (i32.const ${LONG}))))
      (call $open)
      (call $iovecs (i32.const 100) (i32.const 1000) (i32.const ${LONG}))
      (call $write (i32.const 4))
      (call $iovecs (i32.const 200) (i32.const 3000000) (i32.const ${LONG}))
      (call $must (call $fd_pread (i32.const 4) (i32.const 0) (i32.const 2) (i64.const 4) (i32.const 16)))
      (call $write (i32.const 1))`);
      await start(program, { ...options, stdout: (bytes) => void output.push(Buffer.from(bytes)) });
      const counted = Buffer.from(Uint32Array.from({ length: LONG / 4 }, (_, index) => 4 * index).buffer);
      const written = Buffer.concat([Buffer.from("file"), counted]);
      expect(Buffer.concat(output).equals(written)).toBe(true);
      expect(volume.readFileSync("/work/file").equals(Buffer.concat([Buffer.from("old "), written]))).toBe(true);
      expect(store.calls.at(-1)).toBe("close");
    },
  );

  test("a hook is asked once and may use the store, and the trace has one line", async () => {
    const { volume, fs, options } = setUp(delayed);
    const [asked, lines] = [[], []];
    function beforeRemove({ path }) {
      asked.push(path);
      const made = awaitStores(() => fs.mkdirSync("/mnt/trash"));
      if (way === "run") return made;
    }
    await start(UNLINKS, { ...options, beforeRemove, trace: (line) => void lines.push(line) });
    expect([asked, lines]).toEqual([["/mnt/work/file"], ['path_unlink_file(3, "file") = 0']]);
    expect(volume.toJSON()).toEqual({ "/work": null, "/trash": null });
  });

  test("a change whose path comes to lead elsewhere meanwhile is not made there too", async () => {
    const around = (name, make) => (name === "unlink" ? Promise.resolve().then(divert).then(make) : make());
    const { fs, volume } = setUp((store) => intercepted(store, around));
    fs.fromJSON({ "/other/file": "kept" });
    fs.symlinkSync("mnt/work", "/dir");
    function divert() {
      fs.unlinkSync("/dir");
      fs.symlinkSync("other", "/dir");
    }
    const program = guest(`(i64.store (i32.const 200) (i64.const 0x656c69662f726964)) ;; "dir/file"
      (call $must (i32.ne (i32.const 29) (call $path_unlink_file (i32.const 3) (i32.const 200) (i32.const 8))))`);
    await start(program, { fs, preopens: { "/": "/" } });
    expect([volume.toJSON(), fs.readdirSync("/other")]).toEqual([{ "/work": null }, ["file"]]);
  });

  test("a file that was left open is closed before the end, and a failure of that is reported", async () => {
    const full = Object.assign(new Error("full"), { code: "ENOSPC" });
    const around = (name, make) => (name === "close" ? Promise.reject(full) : make());
    await expect(start(APPENDS, setUp((store) => intercepted(store, around)).options)).rejects.toMatchObject({
      code: "ENOSPC",
    });
  });

  test.each(["lookup", "write", "close"])(
    "a guest that waits for %s holds up nothing, and can be ended",
    async (method) => {
      const { fs, volume, options, reached, mend } = stuckAt(method);
      const stop = new AbortController();
      const stuck = start(APPENDS, { ...options, signal: stop.signal }).catch(({ name, code }) => `${name} ${code}`);
      await reached;
      await start(APPENDS, { fs, preopens: { "/": "/" } });
      expect(fs.readFileSync("/file", "utf8")).toBe("file");
      stop.abort();
      expect(await stuck).toMatch(/AbortError|ERR_WASI_CLOSED/);
      mend();
      await start(UNLINKS, options);
      expect([volume.toJSON(), fs.openFiles()]).toEqual([{ "/work": null }, []]);
      verify(fs);
    },
  );

  test.skipIf(way === "startAsync").each(["lookup", "unlink"])("a deadline ends a wait for %s", async (method) => {
    await expect(start(UNLINKS, { ...stuckAt(method).options, timeout: 200 })).rejects.toMatchObject({
      name: "TimeoutError",
    });
  });

  test("polling a file gives its size", async () => {
    const program = guest(`(call $open)
      (i32.store8 (i32.const 208) (i32.const 1)) (i32.store (i32.const 216) (i32.const 4))
      (call $must (call $poll_oneoff (i32.const 200) (i32.const 300) (i32.const 1) (i32.const 16)))
      (call $must (i32.load16_u (i32.const 308)))
      (call $must (i32.ne (i32.load (i32.const 316)) (i32.const 4)))`);
    expect(await start(program, setUp(delayed).options)).toBe(0);
  });

  test.skipIf(way === "a plugin")("Python takes input between its calls on files", async () => {
    const { volume, options } = setUp(delayed);
    const { readable, writable } = new TransformStream();
    const [keys, answers] = [writable.getWriter(), ["one\n", "two\n"]];
    const code = `import os, shutil
for _ in range(2):
    print(flush=True); name = input()
    os.makedirs(f"/{name}/sub"); shutil.copyfile("/file", f"/{name}/sub/copy")
shutil.rmtree("/one")`;
    const stdout = () => void keys.write(answers.shift());
    expect(
      await start(readFileSync(pythonPath), { ...options, args: ["python", "-c", code], stdin: readable, stdout }),
    ).toBe(0);
    expect(volume.toJSON()).toEqual({ "/work/file": "old ", "/work/two/sub/copy": "old " });
  });
});
