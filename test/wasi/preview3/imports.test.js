// The imports of WASI 0.3, called as jco's code would call them. This needs no JSPI.

import { describe, expect, test } from "vitest";
import { addDevices, constants, FileSystem, WASIPreview3 } from "#checked";
import { guestOn } from "../../support/guest-on.js";
import { bytes, drop, hostOn as anyHostOn, outcome, text } from "../preview2/host.js";

const OK = { tag: "ok", val: undefined };
const failure = (tag) => ({ tag: "err", val: { tag } });
const hostOn = (files, options) => anyHostOn(files, options, WASIPreview3);

/** Resolves to all the items of a stream, and then its future's result. */
async function collect([stream, future]) {
  const items = [];
  for await (const item of stream) items.push(item instanceof Uint8Array ? text(item) : item);
  return [...items, await future];
}

describe("a file's streams", () => {
  test("write at an offset or at the end, and read from an offset", async () => {
    const file = hostOn({ "/f": "0123" }).open("f");
    expect([await file.writeViaStream([bytes("ab"), 99], 2n), await file.appendViaStream([bytes("!")])]).toEqual([
      OK,
      OK,
    ]);
    expect(await collect(file.readViaStream(1n))).toEqual(["1abc!", OK]);
  });

  test("give their errors through the future", async () => {
    const { root, open } = hostOn({ "/f": "" });
    expect(await collect(root.readViaStream(0n))).toEqual([failure("is-directory")]);
    expect(await collect(open("f").readViaStream(2n ** 64n - 1n))).toEqual([failure("invalid")]);
    expect(await collect(open("f").readDirectory())).toEqual([failure("not-directory")]);
    expect(await open("f", {}, { read: true }).appendViaStream([bytes("x")])).toEqual(failure("bad-descriptor"));
  });

  test("hold a deleted file until they are dropped, which settles the future", async () => {
    const { fs, root, open } = hostOn({ "/f": "kept" });
    const file = open("f");
    const [stream, future] = file.readViaStream(0n);
    drop(file);
    root.unlinkFileAt("f");
    expect(fs.usage().bytes).toBe(4096);
    await stream[Symbol.asyncIterator]().return();
    expect([await future, fs.usage().bytes]).toEqual([OK, 0]);
  });

  test("on a FIFO wait for each other, until close()", async () => {
    const { fs, wasi, open } = hostOn();
    fs.process().mknodat(constants.AT_FDCWD, "/p", constants.S_IFIFO | 0o600);
    const fifo = open("p");
    const reading = collect(fifo.readViaStream(0n));
    expect(await fifo.appendViaStream([bytes("x".repeat(100_000))])).toEqual(OK);
    await expect.poll(() => fs.usage().bytes).toBe(0);
    wasi.close();
    const items = await reading;
    expect([items.pop(), items.join("").length]).toEqual([failure("bad-descriptor"), 100_000]);
  });

  test("on /dev/stdin and /dev/stdout are the guest's own streams", async () => {
    const fs = new FileSystem();
    addDevices(fs);
    const written = [];
    const { open } = hostOn(fs, { stdin: "in", stdout: (data) => written.push(text(data)) });
    expect(await collect(open("dev/stdin").readViaStream(5n))).toEqual(["in", OK]);
    expect([await open("dev/stdout").writeViaStream([bytes("out")], 5n), written]).toEqual([OK, ["out"]]);
    expect(await open("dev/stdin").appendViaStream([bytes("x")])).toEqual(failure("bad-descriptor"));
  });
});

test("a listing leaves out a name that is not UTF-8, gives all the others, and then reports the error", async () => {
  const { root } = hostOn({ "/a": "", "/\udcff": "", "/z": null });
  expect(await collect(root.readDirectory())).toEqual([
    { name: "z", type: { tag: "directory" } },
    { name: "a", type: { tag: "regular-file" } },
    failure("illegal-byte-sequence"),
  ]);
});

test("a time may be before 1970", () => {
  const { fs, root } = hostOn({ "/f": "" });
  const val = { seconds: -2n, nanoseconds: 250_000_000 };
  root.setTimesAt({}, "f", { tag: "no-change" }, { tag: "timestamp", val });
  expect([fs.statSync("/f").mtimeMs, root.statAt({}, "f").dataModificationTimestamp]).toEqual([-1750, val]);
});

test("the answers in which 0.3 differs from Linux", () => {
  const { fs, root, open } = hostOn({ "/d": null });
  fs.symlinkSync("..", "/out");
  fs.symlinkSync("d", "/in");
  expect(["out/", "out", "in/"].map((path) => outcome(() => root.removeDirectoryAt(path)))).toEqual([
    "not-permitted",
    "not-directory",
    "not-directory",
  ]);
  expect(outcome(() => root.advise(0n, 0n, "normal"))).toBe("bad-descriptor");
  expect(open("f", { create: true }, {}).getFlags()).toMatchObject({ read: true, write: true });
  const directories = [root, open("d", {}, {}), open("d", {}, { mutateDirectory: true })];
  expect(directories.map((directory) => directory.getFlags().mutateDirectory)).toEqual([true, false, true]);
});

test("credentials and beforeRemove apply, and guests of all three versions share a filesystem", () => {
  const { fs, guest } = guestOn({ "/f": "shared", "/kept": "" });
  const beforeRemove = ({ path }) => (path === "/kept" ? "EBUSY" : undefined);
  const [fd, old] = [guest.open("f"), anyHostOn(fs).open("f")];
  expect(outcome(() => hostOn(fs, { credentials: { uid: 5 } }).root.unlinkFileAt("f"))).toBe("access");
  const { root } = hostOn(fs, { beforeRemove });
  expect(["kept", "f"].map((path) => outcome(() => root.unlinkFileAt(path)))).toEqual(["busy", "ok"]);
  expect([text(guest.read(fd, 9)), text(old.read(9n, 0n)[0])]).toEqual(["shared", "shared"]);
});

test("a guest that makes very many calls must wait for the event loop, and still gets each answer", async () => {
  const { root } = hostOn({ "/f": "" });
  let calls = 0;
  while (!(root.getType() instanceof Promise) && ++calls < 100_000);
  const [found, missing] = [root.statAt({}, "f"), root.statAt({}, "g")];
  await expect(missing).rejects.toEqual({ tag: "no-entry" });
  expect([(await found).size, root.getType()]).toEqual([0n, { tag: "directory" }]);
});

test("a trace gives each reason with its own call, and follows futures", async () => {
  const lines = [];
  const fs = FileSystem.fromJSON({ "/d/f": "" });
  const { root } = hostOn(fs, { trace: (line) => lines.push(line) });
  outcome(() => root.unlinkFileAt("d"));
  await collect(root.readViaStream(0n));
  await expect
    .poll(() => lines.slice(1))
    .toEqual([
      'descriptor#1.unlink-file-at("d") = is-directory (/d is a directory)',
      "descriptor#1.read-via-stream(0) = [stream, future#2]",
      "future#2 = err(is-directory)",
    ]);
});

test("clocks, random numbers and the environment", async () => {
  const { imports } = hostOn({}, { args: ["guest"], cwd: "/work" });
  const { now, waitUntil } = imports["wasi:clocks/monotonic-clock"];
  const deadline = now() + 3_000_000n;
  await waitUntil(deadline);
  expect(now()).toBeGreaterThanOrEqual(deadline);
  expect(Math.abs(Number(imports["wasi:clocks/system-clock"].now().seconds) - Date.now() / 1000)).toBeLessThan(60);
  const { getInsecureSeed } = imports["wasi:random/insecure-seed"];
  expect(getInsecureSeed()).toEqual(getInsecureSeed());
  const { getInitialCwd, initialCwd } = imports["wasi:cli/environment"];
  expect([getInitialCwd(), initialCwd()]).toEqual(["/work", "/work"]);
});

test("the network can be lent for each version", () => {
  const send = () => {};
  const { imports } = hostOn({}, { network: [{ "wasi:http/client@0.3.0": { send }, "wasi:cli/exit": {} }] });
  expect([imports["wasi:http/client"].send, typeof imports["wasi:cli/exit"].exit]).toEqual([send, "function"]);
  expect(outcome(() => imports["wasi:sockets/types"].TcpSocket.create("ipv4"))).toBe("access-denied");
  expect(() => new WASIPreview3({ network: {} })).toThrow("options.network");
});
