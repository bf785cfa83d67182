import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { constants, FileSystem, hostDirectory, Overlay } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";
import { loadTar, saveTar } from "wasi-linuxfs/tar";
import { delayed, intercepted } from "../stores/delayed.js";
import { scratch } from "../support/scratch.js";
import { archive, directory, END, file, hardLink, header, pad, pax, symlink } from "./archives.js";
import { describeTree, loaded, pick, setFlags } from "./trees.js";

const SAMPLE = archive(directory("d/"), file("d/a", "alpha"), file("b", "beta".repeat(200)));
const SAMPLE_JSON = { "/d/a": "alpha", "/b": "beta".repeat(200) };

function* slices(bytes, length) {
  const reused = Buffer.alloc(length);
  for (let at = 0; at < bytes.length; at += length) yield reused.subarray(0, bytes.copy(reused, 0, at));
}

describe.each([
  ["plain", SAMPLE],
  ["gzipped", gzipSync(SAMPLE)],
  ["gzipped in two parts", Buffer.concat([gzipSync(SAMPLE.subarray(0, 999)), gzipSync(SAMPLE.subarray(999))])],
  ["gzipped and padded", Buffer.concat([gzipSync(SAMPLE), END])],
])("a %s archive loads from", (_, bytes) => {
  test.each([
    ["bytes", () => bytes],
    ["an ArrayBuffer", () => new Uint8Array(bytes).buffer],
    ["a Blob", () => new Blob([bytes])],
    ["a Response", () => new Response(bytes)],
    ["a Web stream", () => new Blob([bytes]).stream()],
    ["a Node stream", () => Readable.from([bytes])],
    ["an iterable that reuses its buffer", () => slices(bytes, 7)],
  ])("%s", async (_, source) => {
    expect((await loaded(source())).toJSON()).toEqual(SAMPLE_JSON);
  });
});

describe("an owner of -1 means none", () => {
  const inHeader = (bytes) => [file("a", "", { mode: 0o6755, raw: { 108: bytes, 116: bytes } })];
  const inPax = (id, type) => [pax({ uid: id, gid: id }, type), file("a", "", { mode: 0o6755, uid: 7 })];

  test.each([
    ["in base 256, signed", inHeader(Array(8).fill(0xff))],
    ["in base 256, in 32 bits", inHeader([0x80, 0, 0, 0, 0xff, 0xff, 0xff, 0xff])],
    ["in base 256, filling the field", inHeader([0x80, ...Array(7).fill(0xff)])],
    ["as text", inHeader("-000001\0")],
    ["as text among spaces", inHeader("    -1 \0")],
    ["in pax, signed", inPax("-1")],
    ["in pax, in 32 bits", inPax("4294967295")],
    ["in pax, in 64 bits", inPax("18446744073709551615")],
    ["in a global pax header", inPax("-1", "g")],
  ])("%s, and the file does not become set-id root", async (_, members) => {
    expect((await loaded(archive(members))).statSync("/a")).toMatchObject({ uid: 0, gid: 0, mode: 0o100755 });
  });

  test("for the owner alone, and a directory keeps the owner that it has", async () => {
    const fs = FileSystem.fromJSON({ "/d": null });
    fs.chownSync("/d", 5, 6);
    const owners = pax({ uid: -1, gid: 8 });
    await loadTar(fs, archive(owners, directory("d"), owners, file("a", "", { mode: 0o6755 })));
    expect(fs.statSync("/d")).toMatchObject({ uid: 5, gid: 8 });
    expect(fs.statSync("/a")).toMatchObject({ uid: 0, gid: 8, mode: 0o102755 });
  });
});

describe("options", () => {
  test.each([{ maxBytes: 1 }, { readonly: true }, { singal: {} }, { signal: {} }, { onProgress: 1 }, "/d"])(
    "%j is refused",
    async (options) => {
      const fs = new FileSystem();
      await expect(loadTar(fs, SAMPLE, options)).rejects.toThrow(TypeError);
      expect(() => saveTar(fs, options)).toThrow(TypeError);
      expect(fs.toJSON()).toEqual({});
    },
  );

  test("that are null or are not ours are accepted", async () => {
    const fs = new FileSystem();
    await loadTar(fs, SAMPLE, { onProgress: null, signal: null, label: "x" });
    expect(fs.toJSON()).toEqual(SAMPLE_JSON);
  });

  test("that are not ours are refused if the load could change real files", async () => {
    const [fs, folder] = [new FileSystem(), scratch()];
    fs.mount("/d", hostDirectory(folder));
    await expect(loadTar(fs, SAMPLE, { exclude: ["d/a"] })).rejects.toThrow('"options.exclude"');
    expect(readdirSync(folder)).toEqual([]);
  });

  test("in an extra argument are refused: any with a store mounted, and otherwise a guard", async () => {
    const fs = new FileSystem();
    await expect(loadTar(fs, SAMPLE, {}, { dryRun: true })).rejects.toThrow('"options.dryRun"');
    expect(fs.readdirSync("/")).toEqual([]);
    await loadTar(fs, SAMPLE, {}, { other: 1 });
    fs.mount("/d", hostDirectory(scratch()));
    await expect(loadTar(fs, SAMPLE, {}, { other: 1 })).rejects.toThrow('"options.other"');
  });

  test("a signal ends a load whose source has stalled, one that is unpacking, and a save", async () => {
    const fs = new FileSystem();
    const stalled = loadTar(fs, new ReadableStream(), { signal: AbortSignal.timeout(1) });
    await expect(stalled).rejects.toMatchObject({ name: "TimeoutError" });
    const aborter = new AbortController();
    const onProgress = ({ stage }) => stage === "unpacking" && aborter.abort("enough");
    await expect(loadTar(fs, SAMPLE, { signal: aborter.signal, onProgress })).rejects.toBe("enough");
    expect(fs.toJSON()).toEqual({});
    await expect(saveTar(fs, { signal: aborter.signal }).getReader().read()).rejects.toBe("enough");
  });
});

describe("loadTar accepts", () => {
  const signed = header("é");
  signed.write((parseInt(signed.toString("latin1", 148, 154), 8) - 512).toString(8).padStart(6, "0"), 148);

  test.each([
    ["no members", archive(), {}],
    ["leading and doubled slashes and dots", archive(file("/a"), file("./b"), file("//c/.//d")), { "/a": "", "/b": "", "/c/d": "" }],
    ["a name that only begins with dots", archive(file("..a/...")), { "/..a/...": "" }],
    ["a later member in place of an earlier", archive(file("a", "1"), hardLink("b", "./a"), file("a", "2")), { "/a": "2", "/b": "1" }],
    ["a member in place of another type", archive(symlink("a", "/"), directory("a"), directory("b"), file("b")), { "/a": null, "/b": "" }],
    ["a hard link to itself", archive(file("a", "1"), hardLink("a", "a")), { "/a": "1" }],
    ["a hard link with a size", archive(file("a", "1"), header("b", { type: "1", link: "a", size: 1 })), { "/a": "1", "/b": "1" }],
    ["a directory marked only by a slash", archive(file("a/", "", { type: "\0" })), { "/a": null }],
    ["a signed checksum", archive(signed), { "/é": "" }],
    ["a size in a pax record", archive(pax({ size: 2 }), header("a"), pad("hi")), { "/a": "hi" }],
    ["one end block", SAMPLE.subarray(0, -512), SAMPLE_JSON],
    ["anything after the end", Buffer.concat([SAMPLE, Buffer.from("signature")]), SAMPLE_JSON],
    ["a first name that looks like another format", archive(file("BZh")), { "/BZh": "" }],
  ])("%s", async (_, bytes, expected) => {
    expect((await loaded(bytes)).toJSON()).toEqual(expected);
  }); // prettier-ignore

  test("global records, which a member's own override", async () => {
    const bytes = archive(
      pax({ uid: 5, mtime: "1e-05" }, "g"),
      file("a"),
      pax({ uid: "", mtime: "9".repeat(15) }),
      file("b"),
    );
    expect(describeTree(await loaded(bytes))).toMatchObject({
      a: { uid: 5, mtimeNs: 10_000n },
      b: { uid: 0, mtimeNs: 2n ** 63n - 1n },
    });
  });

  test("a path 100,000 directories deep", async () => {
    const fs = await loaded(archive(pax({ path: `${"d/".repeat(100_000)}f` }), file("f")));
    const { files, ffree } = fs.process().statfs("/");
    expect(files - ffree).toBe(100_002);
  });
});

describe("loading over existing files", () => {
  test("merges directories and replaces the rest, without writing through links", async () => {
    const fs = FileSystem.fromJSON({ "/d/kept": "kept", "/d/a": "old", "/target": "target", "/empty": null });
    fs.linkSync("/d/a", "/twin");
    fs.symlinkSync("/target", "/b");
    fs.symlinkSync("/d", "/e");
    const held = fs.openSync("/d/a", "r");
    await loadTar(
      fs,
      archive(directory("d"), file("d/a", "new"), file("b", "b"), file("empty"), directory("e"), file("e/f")),
    );
    expect(fs.toJSON()).toEqual({
      "/b": "b",
      "/d/a": "new",
      "/d/kept": "kept",
      "/e/f": "",
      "/empty": "",
      "/target": "target",
      "/twin": "old",
    });
    expect(fs.readFileSync(held, "utf8")).toBe("old");
    expect(describeTree(fs).d.mtimeNs).toBe(10n ** 18n);
  });

  test("works on a host directory", async () => {
    const [fs, folder] = [new FileSystem(), scratch()];
    writeFileSync(join(folder, "b"), "old");
    fs.mount("/", hostDirectory(folder));
    await loadTar(fs, SAMPLE);
    expect(readdirSync(folder, { recursive: true }).sort()).toEqual(["b", "d", "d/a"]);
    expect(readFileSync(join(folder, "b"), "utf8")).toBe(SAMPLE_JSON["/b"]);
  });

  test("reports progress through both stages", async () => {
    const last = {};
    await loadTar(new FileSystem(), SAMPLE, { onProgress: (progress) => (last[progress.stage] = progress) });
    expect(last).toEqual({
      reading: { stage: "reading", members: 3, bytes: SAMPLE.length },
      unpacking: { stage: "unpacking", members: 3, bytes: 805 },
    });
  });
});

describe("a load that is refused changes nothing:", () => {
  async function expectRefusal(source, message, code = "EINVAL") {
    const fs = new FileSystem({ maxBytes: 1 << 20, maxInodes: 100 });
    const process = fs.process();
    for (const path of ["/in/full", "/in/frozen", "/in/mounted", "/in/read-only"])
      fs.mkdirSync(path, { recursive: true });
    for (const path of ["/secret", "/in/old", "/in/full/f", "/in/log"]) fs.writeFileSync(path, path);
    fs.symlinkSync("..", "/in/up");
    setFlags(process, "/in/frozen", constants.FS_IMMUTABLE_FL);
    setFlags(process, "/in/log", constants.FS_APPEND_FL);
    process.mount("tmpfs", "/in/mounted", "tmpfs", 0);
    process.mount("tmpfs", "/in/read-only", "tmpfs", constants.MS_RDONLY);
    const state = () => [describeTree(fs, { exact: true }), process.statfs("/")];
    const before = state();
    const error = await loadTar(fs, source, { directory: "/in" }).catch((error) => error);
    expect(error?.message).toMatch(message);
    expect(error.code).toBe(code === "none" ? undefined : code);
    expect(state()).toEqual(before);
  }

  const sparse = (map, size, content) => [pax({ "GNU.sparse.size": size, "GNU.sparse.map": map }), file("s", content)];
  const leading = (map) => [pax({ "GNU.sparse.major": 1, "GNU.sparse.realsize": 9 }), file("s", pad(map))];
  const names = (count) => Array.from({ length: count }, (_, index) => file(`f${index}`));

  test.each([
    ["..", [file("a/../../secret")], 'member "a/../../secret": it climbs out by ".."'],
    [".. in a pax path", [pax({ path: "../secret" }), file("a")], 'member "../secret": it climbs out'],
    ["its own symlink", [symlink("l", "/"), file("l/secret")], 'member "l/secret": it leads through the symlink "l"'],
    ["a hard link to its own symlink", [symlink("l", "/"), hardLink("m", "l"), file("m/x")], 'the symlink "m"'],
    ["a symlink that was there", [file("up/a/secret")], 'member "up/a/secret": it leads through the symlink "up"'],
    ["a hard link by ..", [hardLink("h", "../secret")], 'member "h": its hard link to "../secret" climbs out'],
    ["a hard link to a file that was there", [hardLink("h", "/secret")], "not an earlier file of the archive"],
    ["a hard link through a symlink", [symlink("l", "/"), hardLink("h", "l/secret")], "not an earlier file"],
    ["a hard link to a directory", [directory("d"), hardLink("h", "d")], "not an earlier file"],
    ["a file in place of the top", [symlink(".", "/")], "no name of its own"],
    ["a name with controls", [file("\x1b[2J\n/..")], 'member "\\x1b[2J\\n/.."'],
    ["a name with a NUL", [pax({ path: "a\0b" }), file("a")], "NUL"],
    ["a long name", [pax({ path: "é".repeat(128) }), file("a")], "over 255 bytes", "ENAMETOOLONG"],
    ["a long symlink", [pax({ linkpath: "t".repeat(4096) }), symlink("l", "t")], "too long", "ENAMETOOLONG"],
    ["an empty symlink", [symlink("l", "")], "target is empty"],
    ["an unknown type", [header("a", { type: "Z" })], 'member "a": its type "Z" is not supported'],
    ["part of a multi-volume file", [header("a", { type: "M" })], "another volume"],
    ["a bad checksum", [header("a").fill("b", 0, 1)], 'the header at byte 1024 is damaged, after member "old"'],
    ["a zeroed header", [Buffer.alloc(512), file("a")], "the header at byte 1024 is damaged"],
    ["a bad number", [header("a", { raw: { 124: "9" } })], "malformed"],
    ["a negative size", [header("a", { raw: { 124: Buffer.alloc(12, 0xff) } })], "negative"],
    ["a bad owner", [pax({ uid: 2 ** 32 }), file("a")], "too large"],
    ["a bad device", [header("a", { type: "3", raw: { 329: "7777777" } })], "device number"],
    ["a bad pax record", [file("x", "99 a=b\n", { type: "x" }), file("a")], "pax record is malformed"],
    ["a pax header with no member", [pax({ path: "a" })], "has no member"],
    ["overlapping extents", sparse("0,2,1,2", 9, "abcd"), "sparse map is malformed"],
    ["an extent past the end", sparse("8,2", 9, "ab"), "sparse map is malformed"],
    ["a map that does not add up", sparse("0,2", 9, "abc"), "does not match"],
    ["a map with no end", leading("2\n0\n"), "sparse map is malformed"],
    ["a map too large", leading("99999999999\n"), 'member "s": no space left', "ENOSPC"],
    ["a file through a file", [file("a"), file("a/b")], '"a", which is not a directory', "ENOTDIR"],
    ["a file in place of a full directory", [file("full")], 'member "full": it would replace a directory', "ENOTEMPTY"],
    ["a file in place of a mount point", [file("mounted")], 'member "mounted"', "EBUSY"],
    ["a read-only mount", [file("read-only/a")], 'member "read-only/a": read-only file system', "EROFS"],
    ["an immutable directory", [file("frozen/a")], 'member "frozen/a": operation not permitted', "EPERM"],
    ["an append-only file", [file("log")], 'member "log"', "EPERM"],
    ["a size past the limit", [header("big", { size: 2 ** 32 })], /"big": no space left.*bytes/, "ENOSPC"],
    ["a size past what is free", [file("big", Buffer.alloc(253 * 4096))], /"big": no space left.*bytes/, "ENOSPC"],
    ["more names than the limit", names(200), /"f99": no space left.*inodes/, "ENOSPC"],
    ["more names than are free", names(95), /"f\d+": no space left.*inodes/, "ENOSPC"],
    ["a huge extended header", [header("x", { type: "L", size: 2 ** 32 })], "too long", "ENAMETOOLONG"],
  ])("%s", (_, members, message, code) => expectRefusal(archive(file("old", "new"), members), message, code)); // prettier-ignore

  const text = Buffer.from("Just some notes.\n".repeat(99));
  test.each([
    ["nothing", "", "not a tar archive: it is empty"],
    ["text", text, "it is text"],
    ["a zip file", "PK\x03\x04\x14\0", "it is a zip file"],
    ["xz", "\xfd7zXZ\0\0", "compressed with xz"],
    ["zstd", "\x28\xb5\x2f\xfd\0", "compressed with zstd"],
    ["bzip2", "BZh91AY&SY", "compressed with bzip2"],
    ["gzipped text", gzipSync(text), "what its gzip holds is text"],
    ["gzip twice", gzipSync(gzipSync(SAMPLE)), "what its gzip holds is compressed with gzip"],
    ["noise", "\x01\x02".repeat(999), "unknown format"],
    ["a cut in a file", SAMPLE.subarray(0, 2100), 'member "b": the archive is truncated'],
    ["a cut between members", SAMPLE.subarray(0, 1536), 'the archive is truncated, after member "d/a"'],
    ["a cut in the first header", SAMPLE.subarray(0, 300), "the archive is truncated"],
    ["a cut in gzip's trailer", gzipSync(SAMPLE).subarray(0, -1), "gzip data is truncated or damaged"],
    ["gzip whose end was never downloaded", gzipSync(Buffer.concat([SAMPLE], 40_960), { level: 0 }).fill(0, 2100), "gzip data"],
    ["two archives joined", Buffer.concat([SAMPLE, END, SAMPLE]), 'more members follow the end marker'],
    ["a wrong CRC", gzipSync(SAMPLE).map((byte, at, all) => (at === all.length - 6 ? ~byte : byte)), "gzip data"],
  ])("%s", (_, bytes, message) => expectRefusal(Buffer.from(bytes, "latin1"), message)); // prettier-ignore

  test.each([
    ["a path", () => "files.tar", "not as a path"],
    ["a stream of text", () => Readable.from(["text"]), "must yield Uint8Arrays"],
    ["a failed fetch", () => new Response("Not found", { status: 404 }), "HTTP status 404"],
  ])("%s as the source", (_, source, message) => expectRefusal(source(), message, "none"));

  test.each([[(bytes) => bytes], [gzipSync]])("a source that fails midway", (encode) => {
    function* failing() {
      yield encode(archive(file("a", Buffer.from(crypto.getRandomValues(new Uint8Array(2000)))))).subarray(0, 1500);
      throw new Error("connection lost");
    }
    return expectRefusal(failing(), "connection lost", "none");
  });

  test.each([
    ["one member", file("same", "x"), /"same": no space left/, "ENOSPC"],
    ["extended headers", pax({ comment: "x".repeat(9000) }), "too long", "ENAMETOOLONG"],
    ["padding", END, "far past the end", "EINVAL"],
  ])("gzip that repeats %s for ever, which is not read far", async (_, unit, message, code) => {
    const chunk = gzipSync(Buffer.alloc(unit.length * 1000, unit));
    let [count, closed] = [0, false];
    function* endless() {
      try {
        for (; ; count++) yield chunk;
      } finally {
        closed = true;
      }
    }
    await expectRefusal(endless(), message, code);
    expect(count).toBeLessThan(100);
    await expect.poll(() => closed).toBe(true);
  });
});

describe("a load that fails while unpacking is undone", () => {
  const bytes = archive(
    directory("./", { mode: 0o700 }),
    file("old", "new"),
    directory("d", { mode: 0o500, mtime: 5 }),
    file("d/kept", "new"),
    file("new/deep/f", "f"),
    hardLink("d/link", "old"),
    symlink("empty", "old"),
  );

  test.each([
    ["in memory", () => undefined],
    ["on a host directory", () => hostDirectory(scratch())],
    ["on an overlay", () => new Overlay(hostDirectory(scratch()))],
  ])("%s, wherever it stops", async (_, makeStore) => {
    const [fs, store] = [new FileSystem(), makeStore()];
    if (store) fs.mount("/", store);
    for (const path of ["/d", "/empty"]) fs.mkdirSync(path);
    for (const path of ["/old", "/d/kept"]) fs.writeFileSync(path, "old");
    // Node sets a host file's times less finely than the kernel does.
    for (const path of ["/", "/d"]) fs.utimesSync(path, 1000, 1000);
    const fields = ["ino", "mode", "uid", "nlink", "mtimeNs", "pages"];
    const state = () => pick(describeTree(fs, { exact: true, flags: false }), fields);
    const before = state();
    for (let stopAt = 1; ; stopAt++) {
      let steps = 0;
      const onProgress = ({ stage }) => {
        if (stage === "unpacking" && ++steps === stopAt) throw new Error("cancelled");
      };
      const error = await loadTar(fs, bytes, { onProgress }).catch((error) => error);
      if (!error) break;
      expect(error.message).toBe("cancelled");
      expect(state()).toEqual(before);
    }
    expect(Object.keys(state())).toEqual([
      ".",
      "d",
      "d/kept",
      "d/link",
      "empty",
      "new",
      "new/deep",
      "new/deep/f",
      "old",
    ]);
    fs.chmodSync("/d", 0o700);
  });

  test("when a store cannot make a member", async () => {
    const [fs, folder] = [new FileSystem(), scratch()];
    writeFileSync(join(folder, "old"), "old");
    fs.mount("/", hostDirectory(folder));
    const load = loadTar(fs, archive(file("old", "new"), file("d/a"), header("d/fifo", { type: "6" })));
    await expect(load).rejects.toMatchObject({ code: "EPERM", path: "d/fifo" });
    expect(readdirSync(folder)).toEqual(["old"]);
    expect(readFileSync(join(folder, "old"), "utf8")).toBe("old");
  });
});

describe("a store that waits", () => {
  function mountedAs(wrap) {
    const [fs, folder] = [FileSystem.fromJSON({ "/memory": null }), scratch()];
    writeFileSync(join(folder, "b"), "mine");
    fs.mount("/store", wrap(hostDirectory(folder)));
    return { fs, folder };
  }

  test("fails a load, which changes nothing and says what works", async () => {
    const { fs, folder } = mountedAs(delayed);
    await expect(loadTar(fs, SAMPLE, { directory: "/store" })).rejects.toThrow("promises.cp");
    expect([readdirSync(folder), readFileSync(join(folder, "b"), "utf8")]).toEqual([["b"], "mine"]);
    await loadTar(fs, SAMPLE, { directory: "/memory" });
    await nodeFs(fs).promises.cp("/memory", "/store", { recursive: true });
    expect(readFileSync(join(folder, "d/a"), "utf8")).toBe("alpha");
  });

  test("only to rename has the error name the file that it moved", async () => {
    const around = (name, make) => (name === "rename" ? Promise.resolve().then(make) : make());
    const { fs, folder } = mountedAs((store) => intercepted(store, around));
    const { message } = await loadTar(fs, SAMPLE, { directory: "/store" }).catch((error) => error);
    expect(readFileSync(join(folder, message.split(" ").at(-1)), "utf8")).toBe("mine");
  });
});
