// Here the language's classes are Jest's, while Node's modules and Workers make objects of Node's own.

const host = require("node:fs");
const { join } = require("node:path");
const { pathToFileURL } = require("node:url");
const { gzipSync } = require("node:zlib");
const { FileSystem, Overlay, WASI, hostDirectory, nodeFsStore, recover } = require("wasi-linuxfs");
const { nodeFs } = require("wasi-linuxfs/fs");
const { compile } = require("wasi-linuxfs/plugin");
const { loadTar, saveTar } = require("wasi-linuxfs/tar");
const { run } = require("wasi-linuxfs/worker");
const { saveZip, zipStore } = require("wasi-linuxfs/zip");

const wasm = (name) => host.readFileSync(join(__dirname, `${name}.wasm`));
const newFolder = () => host.mkdtempSync(join(__dirname, "scratch-"));
const URLS = { "Node's": pathToFileURL, "the environment's": (path) => new URL(pathToFileURL(path).href) };

afterEach(() => void jest.useRealTimers());

test("every entry loads", () => {
  const entries = Object.keys(require("wasi-linuxfs/package.json").exports);
  for (const entry of entries) expect(Object.keys(require(`wasi-linuxfs${entry.slice(1)}`))).not.toEqual([]);
});

test("bytes and dates of either realm are taken, and errors are Jest's", () => {
  const fs = new FileSystem();
  for (const data of [new Uint8Array([104]), new DataView(new Uint8Array([105]).buffer), Buffer.from("!")]) {
    fs.appendFileSync("/f", data);
  }
  fs.utimesSync("/f", new Date(1000), host.statSync(__filename).mtime);
  expect([fs.statSync("/f").atimeMs, fs.readFileSync("/f", "utf8")]).toEqual([1000, "hi!"]);
  expect(() => fs.unlinkSync("/missing")).toThrow(Error);
});

test.each(Object.keys(URLS))("an overlay is applied to a folder that is named by %s URL", (kind) => {
  const folder = newFolder();
  host.writeFileSync(join(folder, "old"), "old");
  const overlay = new Overlay(hostDirectory(URLS[kind](folder)));
  const fs = new FileSystem();
  fs.mount("/w", overlay);
  expect(() => fs.statSync("/w/missing")).toThrow(/ENOENT/);
  fs.renameSync(URLS[kind]("/w/old"), "/w/new");
  overlay.apply();
  recover(hostDirectory(folder));
  expect(host.readdirSync(folder)).toEqual(["new"]);
});

test("a store may answer with the promises and errors of either realm", async () => {
  const root = nodeFsStore(nodeFs(FileSystem.fromJSON({ "/f": "late" }))).open();
  for (const wait of [() => host.promises.access(__filename), async () => {}]) {
    const lookup = (name) =>
      wait().then(() => (name === "f" ? root.lookup(name) : host.promises.stat(`${__filename}/x`)));
    const slow = new Proxy(root, { get: (_, key) => (key === "lookup" ? lookup : root[key]?.bind?.(root)) });
    const fs = new FileSystem();
    await fs.mountAsync("/w", { open: () => slow });
    expect(await nodeFs(fs).promises.readFile("/w/f", "utf8")).toBe("late");
    await expect(nodeFs(fs).promises.stat("/w/g")).rejects.toMatchObject({ code: "ENOTDIR" });
  }
});

test("archives are saved and read", async () => {
  const fs = FileSystem.fromJSON({ "/a/b": "kept" });
  const collect = async (stream, chunks = []) => {
    for await (const chunk of stream) chunks.push(chunk);
    return Buffer.concat(chunks);
  };
  const copy = new FileSystem();
  await loadTar(copy, new Uint8Array(gzipSync(await collect(saveTar(fs)))).buffer);
  copy.mount("/zip", await zipStore(new Uint8Array(await collect(saveZip(fs)))));
  expect(copy.toJSON()).toEqual({ "/a/b": "kept", "/zip/a/b": "kept" });
});

test("a guest runs on this thread, as a plugin and in a Worker", async () => {
  let output = "";
  const stdout = (bytes) => void (output += String.fromCharCode(...bytes));
  const wasi = new WASI({ version: "preview1", stdout });
  wasi.start(new WebAssembly.Instance(new WebAssembly.Module(wasm("greet")), wasi.getImportObject()));
  const program = await compile(new Uint8Array(wasm("greet")).buffer);
  (await program.instantiate({ stdout })).start();
  for (const each of [program, new WebAssembly.Module(wasm("greet"))]) await run(each, { stdout, timeout: 60_000 });
  expect(output).toBe("hello\n".repeat(4));
  await expect(run(wasm("trap"))).rejects.toThrow(WebAssembly.RuntimeError);
});

test("a component is transpiled and run", async () => {
  expect(await run(wasm("component"), { strictMutateDirectory: true })).toBe(0);
}, 60_000);

test("deadlines and signals hold under fake timers", async () => {
  const program = await compile(wasm("loop"));
  jest.useFakeTimers();
  const plugin = await program.instantiate({ timeout: 20 });
  expect(() => plugin.start()).toThrow("too long");
  await expect(run(program, { timeout: 20 })).rejects.toThrow("too long");
  const stop = new AbortController();
  await expect(run(wasm("greet"), { signal: stop.signal, stdout: () => stop.abort("mine") })).rejects.toBe("mine");
});
