// Streams, polling, and the rest of what a command needs.

import { once } from "node:events";
import { createServer } from "node:http";
import { WASIShim } from "@bytecodealliance/preview2-shim/instantiation";
import { describe, expect, onTestFinished, test } from "vitest";
import { constants, FileSystem, WASIExit } from "#checked";
import { bytes, drop, hostOn, outcome, text } from "./host.js";

const U64_MAX = 2n ** 64n - 1n;
const HOUR = 3_600_000_000_000n;

describe("a file's streams", () => {
  test("keep their own offsets, and an appender follows the end", () => {
    const { fs, open } = hostOn({ "/f": "0123" });
    const file = open("f");
    const [writer, appender, reader] = [file.writeViaStream(2n), file.appendViaStream(), file.readViaStream(1n)];
    appender.write(bytes("A"));
    writer.blockingWriteAndFlush(bytes("abcd"));
    writer.writeZeroes(1n);
    appender.write(bytes("B"));
    expect(fs.readFileSync("/f", "utf8")).toBe("01abcd\0B");
    expect([text(reader.read(2n)), reader.read(0n).length, reader.skip(3n)]).toEqual(["1a", 0, 3n]);
    expect(text(reader.blockingRead(U64_MAX))).toBe("\0B");
    expect(outcome(() => reader.read(1n))).toBe("closed");
    appender.write(bytes("C"));
    expect(text(reader.read(1n))).toBe("C");
  });

  test("splice from one to another", () => {
    const { fs, open } = hostOn({ "/from": "spliced", "/to": "" });
    const [source, target] = [open("from").readViaStream(0n), open("to").writeViaStream(0n)];
    expect([target.splice(source, 3n), target.blockingSplice(source, U64_MAX)]).toEqual([3n, 4n]);
    expect([outcome(() => target.splice(source, 1n)), outcome(() => target.flush())]).toEqual(["closed", "ok"]);
    expect(fs.readFileSync("/to", "utf8")).toBe("spliced");
  });

  test("need the descriptor's access", () => {
    const { root, open } = hostOn({ "/f": "" });
    expect(outcome(() => open("f", {}, { write: true }).readViaStream(0n))).toBe("bad-descriptor");
    expect(outcome(() => open("f", {}, { read: true }).appendViaStream())).toBe("bad-descriptor");
    expect(outcome(() => root.readViaStream(0n))).toBe("is-directory");
  });

  test("report a failure once, through filesystem-error-code, and are then closed", () => {
    const { imports, open } = hostOn(new FileSystem({ maxBytes: 4096 }));
    const stream = open("f", { create: true }).writeViaStream(0n);
    let failure;
    try {
      stream.write(new Uint8Array(5000));
    } catch (thrown) {
      failure = thrown;
    }
    expect(failure.tag).toBe("last-operation-failed");
    expect(failure.val).toBeInstanceOf(imports["wasi:io/error"].Error);
    expect(imports["wasi:filesystem/types"].filesystemErrorCode(failure.val)).toBe("insufficient-space");
    expect([outcome(() => stream.checkWrite()), stream.subscribe().ready()]).toEqual(["closed", true]);
  });
});

describe("a FIFO's streams", () => {
  function pipe() {
    const { fs, open } = hostOn();
    fs.process().mknodat(constants.AT_FDCWD, "/p", constants.S_IFIFO | 0o600);
    const fifo = open("p");
    return { input: fifo.readViaStream(0n), output: fifo.appendViaStream() };
  }

  test("say when they are ready, and how much fits", () => {
    const { input, output } = pipe();
    expect([input.subscribe().ready(), input.read(1n).length, output.checkWrite()]).toEqual([false, 0, 65536n]);
    output.writeZeroes(65536n);
    expect([input.subscribe().ready(), output.subscribe().ready(), output.checkWrite()]).toEqual([true, false, 0n]);
    expect(input.read(U64_MAX)).toHaveLength(65536);
  });

  test("fail with deadlock where the guest would wait for ever", () => {
    expect(outcome(() => pipe().input.blockingRead(1n))).toBe("deadlock");
    const { input } = pipe();
    input.subscribe().block();
    expect(outcome(() => input.read(1n))).toBe("deadlock");
    const { output } = pipe();
    output.writeZeroes(65536n);
    expect(outcome(() => output.blockingSplice(input, 1n))).toBe("deadlock");
  });
});

describe("the standard streams", () => {
  test("input keeps what was not read, across streams, and then is closed", () => {
    const { getStdin } = hostOn({}, { stdin: "abc" }).imports["wasi:cli/stdin"];
    const first = getStdin();
    expect([first.subscribe().ready(), first.read(0n).length, text(first.read(1n))]).toEqual([true, 0, "a"]);
    drop(first);
    expect(text(getStdin().blockingRead(U64_MAX))).toBe("bc");
    expect(outcome(() => getStdin().blockingRead(1n))).toBe("closed");
  });

  test("output gets a copy of each write, and what it throws unwinds the guest", () => {
    const written = [];
    const stderr = () => {
      throw new RangeError("too much");
    };
    const { imports } = hostOn({}, { stdout: (data) => written.push(data), stderr });
    const buffer = bytes("out");
    imports["wasi:cli/stdout"].getStdout().write(buffer);
    buffer.fill(0);
    expect(written.map(text)).toEqual(["out"]);
    expect(() => imports["wasi:cli/stderr"].getStderr().write(buffer)).toThrow("too much");
    expect(imports["wasi:cli/terminal-stdout"].getTerminalStdout()).toBeUndefined();
  });
});

test("poll waits for the first timer, lists all that are ready, and traps on an empty list", () => {
  const { imports } = hostOn();
  const { poll } = imports["wasi:io/poll"];
  const { now, subscribeDuration, subscribeInstant } = imports["wasi:clocks/monotonic-clock"];
  const deadline = now() + 2_000_000n;
  expect([...poll([subscribeDuration(U64_MAX), subscribeInstant(deadline)])]).toEqual([1]);
  expect(now()).toBeGreaterThanOrEqual(deadline);
  expect([...poll([subscribeInstant(0n), subscribeDuration(HOUR), subscribeDuration(0n)])]).toEqual([0, 2]);
  expect(() => poll([])).toThrow(WebAssembly.RuntimeError);
});

test("arguments, variables, the wall clock, random bytes and exit", () => {
  const { imports } = hostOn({}, { args: ["guest", "é"], env: { A: "1", B: undefined } });
  const { getArguments, getEnvironment } = imports["wasi:cli/environment"];
  expect([getArguments(), getEnvironment()]).toEqual([["guest", "é"], [["A", "1"]]]);
  const before = Math.floor(Date.now() / 1000);
  expect(Number(imports["wasi:clocks/wall-clock"].now().seconds)).toBeGreaterThanOrEqual(before);
  const random = imports["wasi:random/random"].getRandomBytes(100_000n);
  expect([random.length, new Set(random.subarray(70_000)).size]).toEqual([100_000, 256]);
  expect(() => imports["wasi:cli/exit"].exitWithCode(7)).toThrow(new WASIExit(7));
});

test("start refuses what is not a command", () => {
  expect(() => hostOn().wasi.start({ sweep() {} })).toThrow("exports wasi:cli/run 0.2");
});

test("a request can be built in full before it is denied", () => {
  const { imports } = hostOn();
  const { Fields, OutgoingRequest, OutgoingBody } = imports["wasi:http/types"];
  const fields = Fields.fromList([
    ["Accept", bytes("a")],
    ["Gone", bytes("")],
  ]);
  fields.append("accept", bytes("b"));
  fields.delete("gone");
  expect([fields.get("ACCEPT").map(text), fields.has("Gone")]).toEqual([["a", "b"], false]);
  expect(outcome(() => fields.set("x", [bytes("a\r\nb")]))).toBe("invalid-syntax");

  const request = new OutgoingRequest(fields);
  request.setPathWithQuery("/?q");
  expect([request.method(), request.pathWithQuery(), request.headers().entries().length]).toEqual([
    { tag: "get" },
    "/?q",
    2,
  ]);
  expect(outcome(() => request.headers().delete("accept"))).toBe("immutable");
  const body = request.body();
  body.write().blockingWriteAndFlush(bytes("lost"));
  OutgoingBody.finish(body);
  expect(outcome(() => imports["wasi:http/outgoing-handler"].handle(request))).toBe("HTTP-request-denied");
});

test("with a network from preview2-shim, a request is sent and its answer can be spliced into a file", async () => {
  const server = createServer().listen(0, "127.0.0.1");
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, "listening");
  const { fs, imports, open } = hostOn({}, { network: new WASIShim().getImportObject() });
  const { Fields, OutgoingRequest } = imports["wasi:http/types"];
  const request = new OutgoingRequest(new Fields());
  request.setScheme({ tag: "HTTP" });
  request.setAuthority(`127.0.0.1:${server.address().port}`);
  request.setPathWithQuery("/answer");
  const future = imports["wasi:http/outgoing-handler"].handle(request);
  const [{ url }, response] = await once(server, "request");
  await once(response.end(url), "finish");

  imports["wasi:io/poll"].poll([future.subscribe()]);
  const body = future.get().val.val.consume().stream();
  expect(body).toBeInstanceOf(imports["wasi:io/streams"].InputStream);
  open("f", { create: true }).appendViaStream().blockingSplice(body, 100n);
  expect(fs.readFileSync("/f", "utf8")).toBe("/answer");
});
