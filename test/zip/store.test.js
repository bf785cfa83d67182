import * as host from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { crc32, deflateRawSync, gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { constants, FileSystem, Overlay } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";
import { saveTar } from "wasi-linuxfs/tar";
import { loadZip, zipStore } from "wasi-linuxfs/zip";
import { Random } from "../support/random.js";
import { scratch } from "../support/scratch.js";
import { run } from "../tar/trees.js";
import { DOS, failureOf, field, flushed, LAST_BLOCK, mounted, noise, numbers, zipOf } from "./archives.js";

const MiB = 1 << 20;
const TWO = [
  { name: "a", content: "first" },
  { name: "d/b", content: "second" },
];
const TWO_AS_JSON = { "/a": "first", "/d/b": "second" };

const pathsIn = async (members, options) => Object.keys((await mounted(zipOf(members), options)).toJSON());

function pread(fs, path, position, length) {
  const [buffer, process] = [Buffer.alloc(length), fs.process()];
  try {
    return buffer.subarray(0, process.pread(process.openat(constants.AT_FDCWD, path, 0), buffer, position));
  } finally {
    process.exit();
  }
}

describe("the end of the archive", () => {
  const inner = zipOf([{ name: "inner", content: "x" }]);
  test.each([
    ["zip64", zipOf(TWO, { zip64: true })],
    ["zip64 after other data", Buffer.concat([noise(100), zipOf(TWO, { zip64: true })])],
    ["another zip before it", Buffer.concat([inner, zipOf(TWO)])],
    ["the longest comment", zipOf(TWO, { comment: "c".repeat(65_535), zip64: true })],
    ["an end record in its comment", zipOf(TWO, { comment: `PK\x05\x06${"\0".repeat(18)} and more` })],
    ["junk after it", Buffer.concat([zipOf(TWO), Buffer.from("\r\n")])],
  ])("is found with %s", async (_, archive) => expect((await mounted(archive)).toJSON()).toEqual(TWO_AS_JSON));

  test("of an empty archive gives an empty directory", async () => {
    expect((await mounted(zipOf([]))).readdirSync("/")).toEqual([]);
  });

  test("of a zip inside one that was cut short is not taken for it", async () => {
    const outer = zipOf([{ name: "inner.zip", content: inner, method: 0 }, ...TWO]);
    await expect(zipStore(outer.subarray(0, -30))).rejects.toThrow("the zip is truncated or damaged");
  });

  test.each([
    [Buffer.alloc(0), "it is empty"],
    [Buffer.from("<!doctype html><title>Sign in</title>"), "it is text"],
    [gzipSync(zipOf(TWO)), "it is compressed with gzip"],
    [saveTar(new FileSystem()), "it is a tar archive"],
  ])("is missing from another kind of file, which is named (%#)", async (content, problem) => {
    const bytes = await new Response(content).arrayBuffer();
    expect(await failureOf(() => zipStore(bytes))).toContain(`EINVAL: not a zip: ${problem}`);
  });
});

describe("a name", () => {
  const latin = (text) => Buffer.from(text, "latin1");
  const unicode = (old, name) => field(0x7075, numbers([1, 1], [4, crc32(old)]), Buffer.from(name));
  test.each([
    ["in code page 437", { name: latin("caf\x82 \xe1\xff"), system: DOS }, "/café ß\u00a0"],
    ["marked as UTF-8", { name: "名前", system: DOS, flags: 0x800 }, "/名前"],
    ["in macOS's unmarked UTF-8", { name: "cafe\u0301" }, "/cafe\u0301"],
    ["in unmarked UTF-8 from Windows", { name: "名前", system: DOS }, "/名前"],
    ["of stray bytes from Unix", { name: latin("caf\xe9") }, "/caf\udce9"],
    ["with a Unicode path", { name: "??", system: DOS, extra: unicode("??", "d\\名前") }, "/d/名前"],
    ["with a stale Unicode path", { name: "new", extra: unicode("old", "名前") }, "/new"],
    ["with backslashes from Windows", { name: "d\\e\\f", system: DOS }, "/d/e/f"],
    ["with a backslash from Unix", { name: "d\\f" }, "/d\\f"],
    ["with a drive", { name: "C:\\d\\f", system: DOS }, "/C:/d/f"],
    ["from the root", { name: "//etc/./passwd" }, "/etc/passwd"],
    ["that climbs", { name: "../../a/../f" }, "/a/f"],
    ["that climbs by backslashes", { name: "..\\..\\f", system: DOS }, "/f"],
    ["that climbs by its Unicode path", { name: "f", extra: unicode("f", "../g") }, "/g"],
    ["that ends in two dots", { name: "d/.." }, "/d/__"],
    ["that JavaScript objects have", { name: "__proto__/constructor" }, "/__proto__/constructor"],
  ])("%s", async (_, member, path) => expect(await pathsIn([member])).toEqual([path]));

  test("in a given encoding may hold the byte of a backslash", async () => {
    const members = [{ name: latin("\x95\x5c\\\x83\x5c"), system: DOS }, { name: "名前", flags: 0x800 }]; // prettier-ignore
    expect(await pathsIn(members, { encoding: "shift_jis" })).toEqual(["/名前", "/表/ソ"]);
  });

  test("that comes twice has the later content", async () => {
    expect((await mounted(zipOf([...TWO, { name: "./a", content: "later" }]))).toJSON()["/a"]).toBe("later");
  });

  test.each([
    [[{ name: "a" }, { name: "a/b" }], 'ENOTDIR: member "a/b": it leads through "a", which is not a directory'],
    [[{ name: "a/b" }, { name: "a" }], 'ENOTEMPTY: member "a": it would replace a directory'],
    [[{ name: "l", mode: 0o120777, content: "/etc" }, { name: "l/passwd" }], "leads through the symlink"],
    [[{ name: "a\0\x1b[2J" }], 'EINVAL: member "a\\x00\\x1b[2J": its name holds a NUL'],
    [[{ name: "n".repeat(256) }], "ENAMETOOLONG"],
    [[{ name: "", content: "x" }], "it has no name"],
    [
      [
        { name: "a", content: "x" },
        { name: "b", content: "x", offset: 0 },
      ],
      'member "a": it overlaps member "b"',
    ],
    [[{ name: "a", compressedSize: 99 }], "it overlaps the list of members"],
  ])("that cannot be placed refuses the archive (%#)", async (members, problem) => {
    // prettier-ignore
    expect(await failureOf(() => zipStore(zipOf(members)))).toContain(problem);
    expect(await failureOf(() => loadZip(new FileSystem(), zipOf(members)))).toContain(problem);
  });
});

test.each([
  [{ name: "f", mode: 0o107755 }, 0o100755],
  [{ name: "f", mode: 0 }, 0o100644],
  [{ name: "f", mode: 0o20666 }, 0o100666],
  [{ name: "f", system: DOS, dos: 1 }, 0o100444],
  [{ name: "f", system: DOS, mode: 0o100600 }, 0o100600],
  [{ name: "f\\", system: DOS }, 0o40755],
  [{ name: "f", system: DOS, dos: 0x10 }, 0o40755],
  [{ name: "f/implied" }, 0o40755],
  [{ name: "f", mode: 0o120755, content: "a" }, 0o120777],
])("%o has the right type and mode", async (member, mode) => {
  expect((await mounted(zipOf([member]))).lstatSync("/f")).toMatchObject({ mode, uid: 0, gid: 0 });
});

test.each([
  { name: "./", mode: 0o40700 },
  { name: "../", mode: 0o40700 },
  { name: "" },
  { name: "LABEL", system: DOS, dos: 8 },
])("%o is skipped, as in unzip", async (member) => {
  const [archive, loaded] = [zipOf([member, ...TWO]), new FileSystem()];
  await loadZip(loaded, archive);
  for (const fs of [loaded, await mounted(archive)]) {
    expect([fs.statSync("/").mode, fs.toJSON()]).toEqual([0o40755, TWO_AS_JSON]);
  }
});

test.each([
  ["DOS", { time: 0x586f6c3d }, new Date(2024, 2, 15, 13, 33, 58)],
  ["no", { time: 0 }, new Date(1980, 0, 1)],
  ["Unix", { extra: field(0x5455, numbers([1, 3], [4, 1_700_000_001])) }, new Date(1_700_000_001_000)],
  ["early Unix", { time: 0x210000, extra: field(0x5455, numbers([1, 1], [4, -5])) }, new Date(-5000)],
  ["late Unix", { time: 0x8c210000, extra: field(0x5455, numbers([1, 1], [4, 2524608000])) }, new Date("2050-01-01")],
  ["macOS's", { extra: field(0x5855, numbers([4, 1], [4, 77])) }, new Date(77_000)],
  [
    "NTFS",
    { extra: field(10, numbers([4, 0], [2, 1], [2, 24], [8, 116444736012340000n], [8, 0], [8, 0])) },
    new Date(1234),
  ],
])("%s time is read", async (_, member, time) => {
  expect((await mounted(zipOf([{ name: "f", ...member }]))).statSync("/f").mtime).toEqual(time);
});

describe("content", () => {
  const large = Buffer.concat([noise(MiB, 1, 7), Buffer.alloc(3 * MiB), noise(MiB / 2 + 3, 2)]);
  const deflated = deflateRawSync(large, { level: 1 });
  const KINDS = [
    ["stored", { method: 0 }],
    ["deflated", { data: deflated }],
  ];

  describe.each(KINDS)("that is large and %s", (_, kind) => {
    test.each([0, 2 * MiB, undefined])("is read from anywhere, with cacheBytes %s", async (cacheBytes) => {
      const fs = await mounted(zipOf([{ name: "f", content: large, ...kind, localExtra: noise(2000) }]), {
        cacheBytes,
      });
      const random = new Random(1);
      for (let count = 0; count < 8; count++) {
        const [at, length] = [random.below(large.length + 1000), random.below(200_000)];
        expect(pread(fs, "/f", at, length).equals(large.subarray(at, at + length))).toBe(true);
      }
      expect(fs.readFileSync("/f").equals(large)).toBe(true);
    });

    test("fails by the end if its CRC is wrong, in any order, and then for good", async () => {
      const fs = await mounted(zipOf([{ name: "f", content: large, ...kind, crc: 1 }]), { checkFirstBytes: 0 });
      expect(pread(fs, "/f", 0, 1)).toHaveLength(1);
      const backwards = () => [4, 3, 2, 1, 0].map((index) => pread(fs, "/f", index * MiB, MiB));
      expect(await failureOf(backwards)).toContain('EIO: member "f": its CRC is wrong');
      expect(await failureOf(() => pread(fs, "/f", 2 * MiB, 1))).toContain("its CRC is wrong");
    });

    test("gives not one byte if its CRC is wrong, within checkFirstBytes", async () => {
      const archive = zipOf([{ name: "f", content: large, ...kind, crc: 1 }]);
      expect(await failureOf(async () => pread(await mounted(archive), "/f", 0, 1))).toContain("its CRC is wrong");
      const { promises } = nodeFs(await mounted(new Blob([archive]), { checkFirstBytes: Infinity }));
      const file = await promises.open("/f");
      expect(await failureOf(() => file.read(Buffer.alloc(1)))).toContain("its CRC is wrong");
    });

    test("is checked again when it is read again", async () => {
      const archive = zipOf([{ name: "f", content: large, ...kind }]);
      const fs = await mounted(archive, { cacheBytes: 0 });
      fs.readFileSync("/f");
      archive[1000] ^= 1;
      expect(await failureOf(() => pread(fs, "/f", 0, 1))).toContain("or has changed since it was opened");
    });
  });

  test.each([
    [{ crc: 1 }, "its CRC is wrong"],
    [{ crc: 1, method: 0 }, "its CRC is wrong"],
    [{ size: 3 }, "it holds more than the 3 bytes"],
    [{ size: 300 }, "it holds less than the 300 bytes"],
    [{ size: 0 }, "it is said to be empty"],
    [{ size: 2 ** 31 }, "it is said to hold 2147483648 bytes"],
    [{ size: 3, method: 0 }, "it is said to hold 3 bytes"],
    [{ data: Buffer.from([7, 7, 7]) }, "it cannot be inflated"],
    [{ data: deflateRawSync("some content").subarray(0, 5) }, "it holds less"],
    [{ data: deflated }, "it holds more than the 12 bytes"],
    [{ data: Buffer.concat([flushed("SOME"), Buffer.alloc(2_500_000, flushed("")), flushed(" content"), LAST_BLOCK]) }, "its CRC is wrong"], // prettier-ignore
    [{ offset: 1 }, "its header is missing"],
  ])("that is wrong gives EIO, and not one byte (%#)", async (lie, problem) => {
    const archive = zipOf([{ name: "f", content: "some content", ...lie }, ...TWO]);
    const fs = await mounted(archive);
    expect(await failureOf(() => pread(fs, "/f", 0, 1))).toContain(`EIO: member "f": ${problem}`);
    expect(fs.readFileSync("/a", "utf8")).toBe("first");
    const empty = new FileSystem({ maxBytes: 3 * 2 ** 30 });
    expect(await failureOf(() => loadZip(empty, archive))).toContain(problem);
    expect(empty.readdirSync("/")).toEqual([]);
  });

  test("is the same wherever the clock ends a piece", async () => {
    const [random, content] = [new Random(1), Buffer.concat([noise(150_000, 1, 7), noise(100_000)])];
    let now = 0;
    const clock = vi.spyOn(performance, "now").mockImplementation(() => (now += random.below(12)));
    onTestFinished(() => clock.mockRestore());
    const fs = await mounted(zipOf([{ name: "f", content }]), { cacheBytes: 0 });
    expect(pread(fs, "/f", 200_000, 50).equals(content.subarray(200_000, 200_050))).toBe(true);
    expect(fs.readFileSync("/f").equals(content)).toBe(true);
  });

  test("cannot reach into the next member through its local header", async () => {
    const archive = zipOf(TWO);
    archive.writeUInt16LE(20, 28);
    expect(await failureOf(async () => (await mounted(archive)).readFileSync("/a"))).toContain("it overlaps");
  });
});

test("limits are kept, and options are checked", async () => {
  const archive = zipOf(TWO);
  const fs = await mounted(archive, { maxFileBytes: 5 });
  expect(fs.readFileSync("/a", "utf8")).toBe("first");
  expect(await failureOf(() => fs.readFileSync("/d/b"))).toMatch(/^EFBIG: .* maxFileBytes/);
  expect(await failureOf(() => zipStore(archive, { maxMembers: 1 }))).toMatch(/^EFBIG: .* maxMembers/);
  const deep = ["a", "b"].map((top) => ({ name: `${top}/`.repeat(32_000) }));
  expect(await failureOf(() => zipStore(zipOf(deep)))).toContain("imply too many directories");
  for (const options of [{ maxBytes: 1 }, { hide: ["a"] }, { cachebytes: 1 }, { cacheBytes: -1 }, { encoding: "?" }]) {
    await expect(zipStore(archive, options)).rejects.toThrow(Object.keys(options)[0]);
  }
  await expect(zipStore(archive, {}, { readOnly: true })).rejects.toThrow("readOnly");
  await expect(zipStore("https://example.invalid/a.zip")).rejects.toThrow("new URL()");
  await expect(zipStore(new Response(archive))).rejects.toThrow("blob()");
  await expect(zipStore(archive, { signal: AbortSignal.abort(new Error("stop")) })).rejects.toThrow("stop");
});

test("every change gives EROFS, and an overlay takes them all", async () => {
  const store = await zipStore(zipOf(TWO));
  const changes = [
    (fs) => fs.writeFileSync("/new", ""),
    (fs) => fs.appendFileSync("/a", "!"),
    (fs) => fs.chmodSync("/a", 0o600),
    (fs) => fs.utimesSync("/d", 0, 0),
    (fs) => fs.mkdirSync("/e"),
    (fs) => fs.symlinkSync("a", "/l"),
    (fs) => fs.linkSync("/a", "/e2"),
    (fs) => fs.renameSync("/d", "/moved"),
    (fs) => fs.unlinkSync("/a"),
  ];
  const [bare, layered, overlay] = [new FileSystem(), new FileSystem(), new Overlay(store)];
  bare.mount("/", store);
  layered.mount("/", overlay);
  for (const change of changes) {
    expect(() => change(bare)).toThrow("EROFS");
    change(layered);
  }
  for (const change of [() => bare.accessSync("/a", 2), () => bare.unlinkSync("/missing")])
    expect(change).toThrow("EROFS");
  const expected = { "/e2": "first!", "/moved/b": "second", "/new": "" };
  expect(layered.fork().toJSON()).toMatchObject(expected);
  expect(await failureOf(() => overlay.apply())).toMatch(/^EROFS/);
  expect(bare.fork().toJSON()).toEqual(TWO_AS_JSON);

  const again = new FileSystem();
  again.mount("/", await Overlay.load(await zipStore(zipOf(TWO)), overlay.save()));
  expect(again.toJSON()).toMatchObject(expected);
});

describe("a path", () => {
  function written() {
    const path = join(scratch(), "a.zip");
    host.writeFileSync(path, zipOf(TWO));
    return path;
  }

  test.runIf(process.platform === "linux")("is open only while it is mounted, in a fork too", async () => {
    const path = written();
    const targetOf = (fd) => host.existsSync(`/proc/self/fd/${fd}`) && host.readlinkSync(`/proc/self/fd/${fd}`);
    const count = () => host.readdirSync("/proc/self/fd").filter((fd) => targetOf(fd) === path).length;
    const store = await zipStore(pathToFileURL(path));
    expect(count()).toBe(0);
    const fs = new FileSystem();
    for (const place of ["/x", "/y"]) fs.mount(place, store);
    expect(fs.statSync("/x/a")).toEqual(fs.statSync("/y/a"));
    const fork = fs.fork();
    for (const place of ["/x", "/y"]) fs.unmount(place);
    expect([fork.readFileSync("/y/d/b", "utf8"), count()]).toEqual(["second", 1]);
    fork[Symbol.dispose]();
    expect(count()).toBe(0);
  });

  test("that is replaced is still read while it is mounted, and is refused afterwards", async () => {
    const path = written();
    const [store, fs] = [await zipStore(path), new FileSystem()];
    fs.mount("/x", store);
    host.renameSync(written(), path);
    expect(fs.readFileSync("/x/a", "utf8")).toBe("first");
    fs.unmount("/x");
    expect(await failureOf(() => fs.mount("/x", store))).toMatch(/^ESTALE: the zip has changed/);
  });

  test("that is written to gives ESTALE", async () => {
    const path = written();
    const fs = await mounted(path);
    host.writeFileSync(path, zipOf([{ name: "a", content: "other" }]));
    expect(await failureOf(() => fs.readFileSync("/a"))).toMatch(/^ESTALE: the zip has changed/);
  });

  test("must be a regular file", async () => {
    const folder = scratch();
    run("mkfifo", [join(folder, "fifo")]);
    const codes = [];
    for (const name of ["missing", ".", "fifo"])
      codes.push(await zipStore(join(folder, name)).catch(({ code }) => code));
    expect(codes).toEqual(["ENOENT", "EISDIR", "ESPIPE"]);
  });
});
