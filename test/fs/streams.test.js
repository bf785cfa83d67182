// Each scene runs on node:fs too, which so supplies the right answer.

import { once } from "node:events";
import real from "node:fs";
import { finished } from "node:stream/promises";
import { afterEach, expect, test, vi } from "vitest";
import { FileSystem } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";
import { scratch } from "../support/scratch.js";

afterEach(() => vi.restoreAllMocks());

const outcomeOf = (stream) =>
  finished(stream).then(
    () => "finished",
    ({ code }) => code,
  );
const failure = (code) => Object.assign(new Error(code), { code });

/** A subclass in the manner of graceful-fs. */
function withOpen(Base, open) {
  function Stream(...args) {
    Base.apply(this, args);
  }
  Stream.prototype = Object.assign(Object.create(Base.prototype), { open });
  return Stream;
}

const SCENES = {
  async "a subclass's open is called"(fs, path) {
    const Log = withOpen(fs.WriteStream, function () {
      fs.open(`${this.path}.log`, this.flags, (_, fd) => this.emit("open", (this.fd = fd)));
    });
    await once(new Log(path).end("line"), "close");
    return [fs.readFileSync(path, "utf8"), fs.readFileSync(`${path}.log`, "utf8")];
  },
  async "an error from a subclass's open is emitted once"(fs, path) {
    const Broken = withOpen(fs.ReadStream, function () {
      setImmediate(() => this.emit("error", failure("EMFILE")));
    });
    const errors = [];
    await new Promise((end) => new Broken(path).on("error", ({ code }) => errors.push(code)).on("close", end));
    return errors;
  },
  async "the object's current methods are called"(fs, path) {
    const spies = ["open", "read", "write", "writev", "fsync", "close"].map((name) => vi.spyOn(fs, name));
    const out = fs.createWriteStream(path, { flush: true });
    await once(out, "ready");
    await new Promise(setImmediate);
    for (const text of ["a", "b", "c"]) out.write(text);
    await once(out.end(), "close");
    return [`${await fs.createReadStream(path).toArray()}`, spies.map(({ mock }) => mock.calls.length)];
  },
  async "a method that is replaced later is called"(fs, path) {
    const stream = fs.createReadStream(path, { highWaterMark: 1 });
    stream.once("data", () => vi.spyOn(fs, "read").mockImplementation((...args) => args.at(-1)(failure("EIO"))));
    return outcomeOf(stream);
  },
  async "a FileHandle's methods are called"(fs, path) {
    const handle = await fs.promises.open(path, "r+");
    const spies = ["write", "close"].map((name) => vi.spyOn(handle, name));
    await once(handle.createWriteStream().end("T"), "close");
    return [fs.readFileSync(path, "utf8"), spies.map(({ mock }) => mock.calls.length)];
  },
  async "a slow replacement of write is waited for before the descriptor is closed"(fs, path) {
    const order = [];
    const write = (...args) => (stream.destroy(), setTimeout(() => (order.push("write"), fs.write(...args)), 5));
    const close = (...args) => (order.push("close"), fs.close(...args));
    const stream = fs.createWriteStream(path, { fs: { open: fs.open, write, close } });
    await outcomeOf(stream.end("x"));
    return order;
  },
  async "EAGAIN and short writes are tried again"(fs, path) {
    const write = vi.fn((fd, bytes, offset, _, position, done) => fs.write(fd, bytes, offset, 1, position, done));
    write.mockImplementationOnce((_, bytes, ...rest) => rest.at(-1)(failure("EAGAIN"), 0, bytes));
    await once(fs.createWriteStream(path, { fs: { ...fs, write } }).end("abc"), "close");
    return [fs.readFileSync(path, "utf8"), write.mock.calls.length];
  },
  async "inherited options count"(fs, path) {
    const options = Object.create({ encoding: "hex", start: 1, end: 2, signal: new AbortController().signal });
    return fs.createReadStream(path, options).toArray();
  },
  async "inherited options count in the calls that add one of their own"(fs, path) {
    const hex = (more) => Object.create({ encoding: "hex", ...more });
    fs.appendFileSync(path, "31", hex());
    fs.writeFileSync(path, "32", hex({ flag: real.constants.O_WRONLY | real.constants.O_APPEND }));
    await fs.promises.appendFile(path, "33", hex());
    await fs.promises.writeFile(path, ["34"], hex({ flag: "a" }));
    const { size } = await fs.promises.lstat(path, hex({ bigint: true, throwIfNoEntry: false }));
    return [size, fs.readFileSync(path, hex({ flag: 0 }))];
  },
  async "a FileHandle is closed after the calls that were made before"(fs, path) {
    const { signal } = new AbortController();
    const outcomes = [];
    for (const call of [
      (handle) => handle.writeFile(["a", "b", "c"]),
      (handle) => handle.appendFile("de", { signal }),
      (handle) => handle.readFile({ encoding: "utf8", signal }),
    ]) {
      const handle = await fs.promises.open(path, "a+");
      outcomes.push(await Promise.all([call(handle), handle.close()]), handle.fd);
    }
    return outcomes;
  },
  async "autoClose can be changed"(fs, path) {
    const stream = fs.createReadStream(path);
    stream.autoClose = false;
    await once(stream.resume(), "end");
    await new Promise(setImmediate);
    return [fs.fstatSync(stream.fd).size, stream.destroy().destroyed];
  },
};

test.each(Object.keys(SCENES))("%s", async (name) => {
  const outcomes = [];
  for (const [fs, path] of [
    [real, `${scratch()}/file`],
    [nodeFs(new FileSystem()), "/file"],
  ]) {
    fs.writeFileSync(path, "text");
    outcomes.push(await SCENES[name](fs, path));
    vi.restoreAllMocks();
  }
  expect(outcomes[1]).toEqual(outcomes[0]);
});

// Node 20 itself aborts here.
test.each([0, 1])("closing a FileHandle ends its web stream, after %i reads", async (reads) => {
  const handle = await nodeFs(FileSystem.fromJSON({ "/f": "text" })).promises.open("/f");
  const reader = handle.readableWebStream().getReader();
  if (reads) await reader.read();
  await handle.close();
  expect([await reader.closed, (await reader.read()).done]).toEqual([undefined, true]);
});

test("a read that is under way when its FileHandle closes is still delivered", async () => {
  const handle = await nodeFs(FileSystem.fromJSON({ "/f": "text" })).promises.open("/f");
  const reader = handle.readableWebStream().getReader();
  await new Promise(setImmediate);
  const [{ value }] = await Promise.all([reader.read(), handle.close(), reader.closed]);
  expect(value).toHaveLength(4);
});
