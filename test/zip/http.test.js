// Zips from a URL or a Blob, read through the store's own handles, which show whether a call had to wait.

import { openAsBlob, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { FileSystem } from "wasi-linuxfs";
import { loadZip, zipStore } from "wasi-linuxfs/zip";
import { scratch } from "../support/scratch.js";
import { failureOf, noise, numbers, zipOf } from "./archives.js";
import { serveZip } from "./server.js";

const SMALL = Array.from({ length: 400 }, (_, index) => ({ name: `${index}`, content: noise(3000, index), method: 0 }));
const LARGE = [
  { name: "stored", content: noise(1_500_000), method: 0 },
  { name: "deflated", content: noise(1_500_000, 2, 16), zlib: { level: 1 } },
];
const LINK = { name: "link", content: "stored", mode: 0o120777 };
const MEMBERS = [...SMALL.slice(0, 300), LINK, ...LARGE, ...SMALL.slice(300)];
const ARCHIVE = zipOf(MEMBERS);

async function served(quirks, archive = ARCHIVE) {
  const server = await serveZip(archive, quirks);
  onTestFinished(server.close);
  return server;
}

const topOf = async (source, options) => (await zipStore(source, options)).open({ charge() {} });

async function read(top, name, position = 0, length = top.lookup(name).size) {
  const buffer = Buffer.alloc(length);
  return buffer.subarray(0, await top.openFile(name, { read: true, write: false }).read(buffer, position));
}

async function expectContents(top, members) {
  for (const { name, content } of members) expect((await read(top, name)).equals(content), name).toBe(true);
}

test("only what is used is fetched, and only a read that must fetch gives a promise", async () => {
  const server = await served();
  const top = await topOf(server.url);
  expect(top.list(true).map(({ name, size }) => [name, size])).toEqual(MEMBERS.map((m) => [m.name, m.content.length]));
  expect(server.requests).toHaveLength(2);

  const [file, buffer] = [top.openFile("stored", { read: true, write: false }), Buffer.alloc(10)];
  await expect(file.read(buffer, 1_000_000)).resolves.toBe(10);
  expect(file.read(buffer, 1_000_010)).toBe(10);
  expect(buffer).toEqual(LARGE[0].content.subarray(1_000_010, 1_000_020));
  await top.readlink("link");
  expect(top.readlink("link")).toBe("stored");
  await expect(top.openFile("100", { read: true, write: false }).read(buffer, 0)).resolves.toBe(10);
  expect(server.sent).toBeLessThan(300_000);
});

test("going through the archive takes few requests, and fetches nothing twice", async () => {
  const server = await served();
  await expectContents(await topOf(server.url), [...SMALL.slice(0, 300), ...LARGE, ...SMALL.slice(300)]);
  expect(server.sent).toBe(ARCHIVE.length);
  expect(server.requests.length).toBeLessThan(20);
});

test.each([0, undefined])("reads may overlap, with cacheBytes %s", async (cacheBytes) => {
  let [active, most] = [0, 0];
  const answer = async () => {
    most = Math.max(most, ++active);
    await new Promise((resolve) => setTimeout(resolve, (active * 7) % 3));
    active--;
  };
  const top = await topOf((await served({ answer })).url, { cacheBytes });
  const places = [1_400_000, 0, 700_000, 700_001, 1_499_990];
  const reads = [...LARGE.flatMap((member) => places.map((at) => [member, at])), ...SMALL.map((member) => [member, 0])];
  const isRight = async ([{ name, content }, at]) =>
    (await read(top, name, at, 5000)).equals(content.subarray(at, at + 5000));
  expect(await Promise.all(reads.map(isRight))).not.toContain(false);
  expect(most).toBeLessThanOrEqual(8);
});

const hideRange = ({ headers }) => void delete headers["Content-Range"];

describe.each([
  ["sends less than it is asked for", true, { range: (start, end) => [start, Math.min(end, start + 10_000)] }],
  ["sends more on both sides", true, { range: (start, end) => [Math.max(0, start - 999), end + 999] }],
  ["hides Content-Range", true, { answer: hideRange }],
  ["refuses ranges", false, { answer: (answer) => answer.status === 206 && (answer.status = 501) }],
  ["ignores ranges", false, { ignoresRanges: true }],
  ["ignores ranges and compresses", false, { ignoresRanges: true, gzipsFirst: true }],
  ["sends ranges of the compressed file", false, { gzipsFirst: true }],
  ["always sends a later range", false, { range: (start, end) => [start + 1, end + 1] }],
  ["compresses each range", false, { answer: (it) => Object.assign(it, { body: gzipSync(it.body), headers: { ...it.headers, "Content-Encoding": "gzip" } }) }], // prettier-ignore
  ["hides Content-Range and refuses HEAD", false, { answer: (it, { method }) => (method === "HEAD" ? (it.status = 403) : hideRange(it)) }], // prettier-ignore
])("a server that %s", (_, isLazy, quirks) => {
  const archive = zipOf(SMALL.slice(0, 100));
  test(isLazy ? "is still read in parts" : "has the archive downloaded, within a limit", async () => {
    const { url } = await served(quirks, archive);
    await expectContents(await topOf(url), [SMALL[50], SMALL[0], SMALL[99]]);
    const outcome = await failureOf(() => zipStore(url, { maxDownloadBytes: 100_000 }));
    expect(outcome).toMatch(isLazy ? "no failure" : /^EFBIG: .* raise maxDownloadBytes/);
  });
});

test("one failure at the start does not bring the whole archive", async () => {
  const server = await served({ answer: (answer) => server.requests.length === 1 && (answer.cutAt = 100) });
  await zipStore(server.url);
  expect(server.sent).toBeLessThan(200_000);
});

test("a server that stops sending ranges is asked only once more", async () => {
  const server = await served();
  const top = await topOf(server.url);
  server.quirks = { ignoresRanges: true };
  await expectContents(top, [SMALL[200], SMALL[100], LARGE[0]]);
  expect(server.requests).toHaveLength(3);
});

describe("an archive that changed", () => {
  const sameSize = zipOf(SMALL.map((member) => ({ ...member, content: member.content.toReversed() })));
  const header = (name, value) => ({ headers: { [name]: value } });
  test.each([
    ["ETag", header("ETag", '"1"'), header("ETag", '"2"'), sameSize, "ESTALE: .* its ETag is different"],
    ["time", header("Last-Modified", "then"), header("Last-Modified", "now"), sameSize, "ESTALE: .* Last-Modified"],
    ["size", {}, {}, ARCHIVE, "ESTALE: .* its size is different"],
    ["size, sent whole", {}, { ignoresRanges: true }, ARCHIVE, "ESTALE: .* its size is different"],
    ["status", {}, {}, zipOf([]), "ESTALE: .* HTTP status 416"],
    ["CRC alone", {}, {}, sameSize, "EIO: .* its CRC is wrong: the zip is damaged, or has changed"],
  ])("is noticed by its %s", async (_, before, after, archive, problem) => {
    const server = await served(before, zipOf(SMALL));
    const top = await topOf(server.url);
    Object.assign(server, { archive, quirks: after });
    expect(await failureOf(() => read(top, "200"))).toMatch(new RegExp(`^${problem}`));
  });

  test("is noticed in a part of a large file, by the file's own header", async () => {
    const [before, after] = [1, 2].map((fill) => zipOf([SMALL[0], LARGE[0], { ...LARGE[0], name: "f", content: Buffer.alloc(1_500_000, fill) }])); // prettier-ignore
    const server = await served({}, before);
    const top = await topOf(server.url);
    server.archive = after;
    expect(await failureOf(() => read(top, "f", 500_000, 10))).toContain("or has changed since it was opened");
  });

  test("is not downloaded if its length gives it away", async () => {
    const server = await served({}, zipOf(SMALL));
    const top = await topOf(server.url, { maxDownloadBytes: 2_000_000 });
    Object.assign(server, { archive: ARCHIVE, quirks: { ignoresRanges: true } });
    expect(await failureOf(() => read(top, "200"))).toMatch(/^ESTALE: .* its size is different/);
  });

  test("is not suspected when its tag turns weak, or only its time differs", async () => {
    const server = await served({ headers: { ETag: '"1"', "Last-Modified": "then" } });
    const top = await topOf(server.url);
    server.quirks = { headers: { ETag: 'W/"1"', "Last-Modified": "now" } };
    await expectContents(top, [SMALL[200]]);
  });

  test("under a Blob gives ESTALE", async () => {
    const path = join(scratch(), "a.zip");
    writeFileSync(path, ARCHIVE);
    const top = await topOf(await openAsBlob(path));
    await expectContents(top, [SMALL[10], LARGE[1]]);
    writeFileSync(path, sameSize);
    expect(await failureOf(() => read(top, "200"))).toMatch(/^ESTALE: the zip has changed/);
  });
});

test.each([
  ["an error", (answer) => (answer.status = 503), "HTTP status 503"],
  ["a broken connection", (answer) => (answer.cutAt = 100), "other side closed"],
  ["an empty range", (answer) => (answer.body = Buffer.alloc(0)), "sent others or none"],
])("after %s, the read fails and the next one works", async (_, answer, problem) => {
  const server = await served();
  const top = await topOf(new URL("?secret", server.url));
  for (const member of [SMALL[200], LARGE[1]]) {
    server.quirks = { answer };
    expect(await failureOf(() => read(top, member.name))).toMatch(
      new RegExp(`^EIO: cannot fetch ${server.url}: .*${problem}`),
    );
    server.quirks = {};
    await expectContents(top, [member]);
  }
});

test("`fetch` can add credentials, and `signal` cancels only the opening", async () => {
  const server = await served({ answer: (answer, { headers }) => headers.authorization || (answer.status = 401) });
  await expect(zipStore(server.url)).rejects.toThrow("HTTP status 401");
  const withToken = (url, init) => fetch(url, { ...init, headers: { ...init.headers, Authorization: "test" } });
  const early = new AbortController();
  const top = await topOf(server.url, { fetch: withToken, signal: early.signal });
  early.abort();
  await expectContents(top, [SMALL[200]]);

  const late = new AbortController();
  server.quirks = { answer: () => new Promise(() => late.abort(new Error("too slow"))) };
  await expect(zipStore(server.url, { signal: late.signal })).rejects.toThrow("too slow");
});

test.each([
  ["before its headers", () => new Promise(() => {})],
  ["in its body", (answer) => (answer.stallAt = 100)],
])("a server that falls silent %s fails the opening, and is asked only once", async (_, answer) => {
  let count = 0;
  const options = { stallTimeout: 100, fetch: (...args) => (count++, fetch(...args)) };
  const { url } = await served({ answer });
  expect(await failureOf(() => zipStore(url, options))).toBe(
    `EIO: cannot fetch ${url}: the server sent nothing for 100 ms`,
  );
  expect(count).toBe(1);
});

test("a read that is never answered fails, and the next one works", async () => {
  let signal;
  let isSilent = false;
  // With no sockets, a busy machine cannot look like a stall.
  async function answer(_, init) {
    if (isSilent) return new Promise(() => (signal = init.signal));
    const [start, last] = init.headers.Range.match(/\d+/g).map(Number);
    const headers = { "Content-Range": `bytes ${start}-${last}/${ARCHIVE.length}` };
    return new Response(ARCHIVE.subarray(start, last + 1), { status: 206, headers });
  }
  const top = await topOf(new URL("http://127.0.0.1/mock.zip"), { fetch: answer, stallTimeout: 20 });
  isSilent = true;
  expect(await failureOf(() => read(top, "200"))).toContain("the server sent nothing for 20 ms");
  expect(signal.aborted).toBe(true);
  isSilent = false;
  await expectContents(top, [SMALL[200]]);
});

test("a password in the URL stays out of the message", async () => {
  const url = Object.assign(new URL((await served()).url), { username: "me", password: "secret" });
  expect(await failureOf(() => zipStore(url))).toMatch(/^EIO: (?!.*secret).*credentials/);
});

test("a list of members that is only claimed to be huge is not fetched", async () => {
  const size = 100 << 20;
  const end = numbers([4, 0x06054b50], [4, 0], [2, 1], [2, 1], [4, size], [4, 0], [2, 0]);
  let total = 0;
  function slice(start, stop) {
    const bytes = Buffer.alloc(stop - start);
    total += bytes.length;
    if (stop > size) end.copy(bytes, size - start);
    return { arrayBuffer: async () => bytes.buffer };
  }
  await expect(zipStore({ size: size + end.length, slice })).rejects.toThrow("damaged at byte 0");
  expect(total).toBeLessThan(10 << 20);
});

test("loadZip takes a URL", async () => {
  const fs = new FileSystem();
  await loadZip(fs, (await served()).url);
  expect(fs.readFileSync("/link").equals(LARGE[0].content)).toBe(true);
});
