// Runs each scene on node:fs, in a scratch folder, and on both builds of nodeFs at the same path. All must answer alike.

import { once } from "node:events";
import realFs from "node:fs";
import { pipeline } from "node:stream/promises";
import { promisify } from "node:util";
import { describe, expect, test } from "vitest";
import * as forNode from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";
import { nodeFs as browserNodeFs } from "../../dist/browser/fs.js";
import * as forBrowsers from "../../dist/browser/index.js";
import { scratch } from "../support/scratch.js";
import { canCompare } from "./differential/compare.js";
import { describeTree } from "./differential/styles.js";

const BUILDS = {
  Node: () => nodeFs(new forNode.FileSystem()),
  browser: () => browserNodeFs(new forBrowsers.FileSystem()),
};
const LONG = "0123456789".repeat(20_000);

const failure = async (call) => {
  try {
    await call();
  } catch (error) {
    return error.code;
  }
};

async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

function eventsOf(stream) {
  const events = [];
  for (const name of ["open", "ready", "end", "finish", "error"])
    stream.on(name, (error) => events.push(error?.code ?? name));
  return new Promise((resolve) => stream.on("close", () => resolve(events)));
}

const SCENES = {
  "detached calls": async ({ readFile, readFileSync, realpath, promises: { stat } }, at) => [
    `${readFileSync(at("file"))}`,
    await promisify(readFile)(at("file"), "hex"),
    await promisify(realpath.native)(at("dir/..")),
    (await stat(at("file"))).size,
  ],
  "a write whose position is no number": (fs, at) => {
    const fd = fs.openSync(at("new"), "w");
    const counts = [fs.writeSync(fd, "ab", "utf8"), fs.writeSync(fd, Buffer.from("cd"), 0, 2, "0")];
    fs.closeSync(fd);
    return counts;
  },
  "the callback of a failed read or write": async (fs, at) => {
    const fd = fs.openSync(at("dir"));
    const attempt = (call) =>
      new Promise((resolve) => call(fd, Buffer.from("ab"), 0, 2, 0, ({ code }, ...rest) => resolve([code, ...rest])));
    const answers = [await attempt(fs.read), await attempt(fs.write)];
    fs.closeSync(fd);
    return answers.map(String);
  },
  "an asynchronous lstat of a missing file": async (fs, at) => [
    await failure(() => fs.promises.lstat(at("missing"), { throwIfNoEntry: false })),
    await failure(() => promisify(fs.lstat)(at("missing"), { throwIfNoEntry: false })),
  ],
  "classes and constants": (fs, at) => [
    fs.statSync(at("file")) instanceof fs.Stats,
    fs.readdirSync(at("dir"), { withFileTypes: true })[0] instanceof fs.Dirent,
    ["O_CREAT", "S_IFDIR", "W_OK", "COPYFILE_EXCL", "UV_DIRENT_DIR"].map((name) => fs.promises.constants[name]),
  ],
  "bytes are Buffers": (fs, at) => [
    fs.readFileSync(at("file")).toString("base64"),
    `${fs.readdirSync(at("dir"), "buffer")[0]}`,
    `${fs.readdirSync(at("dir"), { encoding: "buffer", withFileTypes: true })[0].name}`,
    `${fs.realpathSync(at("dir"), "buffer")}`,
  ],
  async "a callback comes after its call has returned"(fs, at) {
    const order = [];
    await new Promise(
      (resolve) => (fs.stat(at("none"), ({ code }) => resolve(order.push(code))), order.push("returned")),
    );
    return order;
  },
  "bad arguments throw from a call with a callback, and reject a promise": async (fs, at) => [
    await failure(() => fs.readFile(at("file"))),
    await failure(() => fs.mkdir(5, () => {})),
    await failure(() => fs.cp(at("file"), at("new"), { force: "no" }, () => {})),
    await fs.promises.readFile().catch(({ code }) => code),
  ],
  async "util.promisify"(fs, at) {
    const fd = await promisify(fs.open)(at("file"), "r+");
    const { bytesRead, buffer } = await promisify(fs.read)(fd);
    const written = await promisify(fs.write)(fd, "more");
    await promisify(fs.close)(fd);
    return [bytesRead, buffer.length, written, await promisify(fs.exists)(at("file"))];
  },
  async "a call that is aborted just after it is made"(fs, at) {
    const controller = new AbortController();
    const reading = fs.promises.readFile(at("file"), { signal: controller.signal });
    controller.abort();
    return [
      await failure(() => reading),
      await failure(() => fs.promises.writeFile(at("file"), "", { signal: controller.signal })),
    ];
  },
  async "a loop of calls lets timers run"(fs, at) {
    setTimeout(() => fs.unlinkSync(at("file")), 1);
    while (!(await failure(() => fs.promises.access(at("file")))));
  },
  async "writeFile from an iterable and from a stream"(fs, at) {
    await fs.promises.writeFile(at("new"), ["61", Buffer.from("b")], "hex");
    await fs.promises.appendFile(at("new"), fs.createReadStream(at("file")));
  },
  async "a FileHandle"({ promises }, at) {
    const handle = await promises.open(at("file"), "r+");
    const { bytesRead, buffer } = await handle.read({ length: 3 });
    await promises.writeFile(handle, "X");
    const rest = await promises.readFile(handle, "utf8");
    await Promise.all([handle.close(), handle.close()]);
    return [buffer.toString("utf8", 0, bytesRead), rest, handle.fd, await failure(() => handle.stat())];
  },
  async "closing a FileHandle loses nothing that its stream holds"({ promises }, at) {
    const handle = await promises.open(at("new"), "w");
    const stream = handle.createWriteStream();
    for (let count = 0; count < 3; count++) stream.write(LONG);
    await handle.close();
    return stream.bytesWritten;
  },
  async readLines({ promises }, at) {
    await promises.writeFile(at("new"), "é\r\n\ntwo\rlast");
    return collect((await promises.open(at("new"))).readLines({ highWaterMark: 1 }));
  },
  async readableWebStream({ promises }, at) {
    const handle = await promises.open(at("file"));
    return new Response(handle.readableWebStream({ type: "bytes" })).text().finally(handle.close);
  },
  async "a pipeline of streams"(fs, at) {
    fs.writeFileSync(at("long"), LONG);
    const [source, sink] = [
      fs.createReadStream(at("long")),
      fs.createWriteStream(at("new"), { mode: 0o600, flush: true }),
    ];
    const events = Promise.all([source, sink].map(eventsOf));
    await pipeline(source, sink);
    return [await events, source.bytesRead, sink.bytesWritten, sink.path, source instanceof fs.ReadStream];
  },
  async "parts of a file as streams"(fs, at) {
    await once(fs.createWriteStream(at("file"), { flags: "r+", start: 2, encoding: "hex" }).end("5858"), "close");
    return collect(fs.createReadStream(at("file"), { start: 1, end: 5, encoding: "utf8", highWaterMark: 2 }));
  },
  "streams that fail": async (fs, at) => [
    await eventsOf(fs.createReadStream(at("none"))),
    await eventsOf(fs.createReadStream(at("dir")).resume()),
    await eventsOf(fs.createWriteStream(at("file"), { flags: "wx" })),
    await failure(() => collect(fs.createReadStream(at("file"), { signal: AbortSignal.abort() }))),
    await failure(() => fs.createReadStream(at("file"), { start: 3, end: 2 })),
  ],
  async "a stream leaves a descriptor open without autoClose"(fs, at) {
    const fd = fs.openSync(at("file"), "a");
    await once(fs.createWriteStream(null, { fd, autoClose: false }).end("1"), "finish");
    return [fs.writeSync(fd, "2"), fs.closeSync(fd)];
  },
  async "a stream's constructor can be called on another object, as graceful-fs does"(fs, at) {
    const stream = Object.create(fs.ReadStream.prototype);
    fs.ReadStream.call(stream, at("file"), "utf8");
    return collect(stream);
  },
  async opendir(fs, at) {
    const dir = await fs.promises.opendir(at("dir"), { recursive: true });
    const names = (await collect(dir)).map(({ name }) => name);
    return [names.sort(), dir.path, await failure(() => dir.readSync()), await failure(() => dir.close())];
  },
  async "cp with a filter, into a tree that exists"(fs, at) {
    fs.mkdirSync(at("new/sub"), { recursive: true });
    fs.writeFileSync(at("new/sub/leaf"), "old");
    const seen = [];
    await fs.promises.cp(at("dir"), at("new"), {
      recursive: true,
      filter: async (from, to) => seen.push([from, to]) && !from.endsWith("inner"),
    });
    return [seen.sort(), await failure(() => fs.cpSync(at("file"), at("other"), { filter: async () => true }))];
  },
  "cp of symlinks and times"(fs, at) {
    fs.symlinkSync("inner", at("dir/link"));
    fs.utimesSync(at("dir/inner"), 5, 7);
    return Promise.all(
      [{}, { dereference: true }, { verbatimSymlinks: true }].map((options, index) =>
        fs.promises.cp(at("dir"), at(`copy${index}`), { recursive: true, preserveTimestamps: true, ...options }),
      ),
    );
  },
  async "cp into its own source"(fs, at) {
    fs.symlinkSync("dir", at("link"));
    const copy = (to) => failure(() => fs.promises.cp(at("dir"), at(to), { recursive: true }));
    return [await copy("dir/sub/new"), await copy("link/new"), await copy("dir")];
  },
};

async function play(fs, top, scene) {
  const at = (name) => `${top}/${name}`;
  fs.mkdirSync(at("dir/sub"), { recursive: true });
  for (const name of ["file", "dir/inner", "dir/sub/leaf"]) fs.writeFileSync(at(name), `contents of ${name}`);
  return { value: await scene(fs, at), tree: describeTree(fs, top) };
}

test.runIf(canCompare).each(Object.keys(SCENES))("%s", async (name) => {
  const top = `${scratch()}/top`;
  const expected = await play(realFs, top, SCENES[name]);
  for (const [build, create] of Object.entries(BUILDS))
    expect(await play(create(), top, SCENES[name]), build).toEqual(expected);
});

describe("nodeFs", () => {
  const { FileSystem } = forNode;

  test("has every member of node:fs as an own property, but for those that the docs list", () => {
    const fs = nodeFs(new FileSystem());
    const missing = (theirs, ours) => Object.keys(theirs).filter((name) => !Object.keys(ours).includes(name));
    expect(missing(realFs, fs).filter((name) => !/^(_|Utf8Stream)/.test(name))).toEqual([]);
    expect(missing(realFs.promises, fs.promises)).toEqual([]);
  });

  test("shares descriptors with its FileSystem, and is made once for each", () => {
    const fileSystem = FileSystem.fromJSON({ "/f": "text" });
    expect(nodeFs(fileSystem).readFileSync(fileSystem.openSync("/f"), "utf8")).toBe("text");
    expect(nodeFs(fileSystem)).toBe(nodeFs(fileSystem));
  });

  test("refuses what it cannot honour", () => {
    const fileSystem = FileSystem.fromJSON({ "/f": "kept" });
    expect(() => nodeFs(realFs)).toThrow("a FileSystem");
    expect(() => nodeFs(fileSystem, { readOnly: true })).toThrow("readOnly");
    expect(() => nodeFs(fileSystem, { hide: ["/f"] })).toThrow("hide");
    expect(() => nodeFs(fileSystem).rmSync("/f", { dryRun: true })).toThrow("dryRun");
    expect(fileSystem.toJSON()).toEqual({ "/f": "kept" });
  });

  test("rm waits for its retries without blocking the thread", async () => {
    const fileSystem = FileSystem.fromJSON({ "/d/mounted": null });
    const root = fileSystem.process();
    root.mount(null, "/d/mounted", "tmpfs");
    const { rm } = nodeFs(fileSystem).promises;
    await expect(rm("/d", { recursive: true, maxRetries: 1, retryDelay: 0 })).rejects.toMatchObject({ code: "EBUSY" });
    const removing = rm("/d", { recursive: true, maxRetries: 1, retryDelay: 1 });
    root.umount2("/d/mounted");
    await removing;
    expect(fileSystem.readdirSync("/")).toEqual([]);
  });

  test("mkdtempDisposable removes its directory", async () => {
    const fs = nodeFs(new FileSystem());
    const made = await fs.promises.mkdtempDisposable("/job-");
    fs.writeFileSync(`${made.path}/f`, "");
    await made.remove();
    expect(fs.readdirSync("/")).toEqual([]);
  });
});
