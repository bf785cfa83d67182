// What wasi:filesystem has beyond the recorded traces.

import * as host from "node:fs";
import { describe, expect, test } from "vitest";
import { constants, FileSystem } from "#checked";
import { scratch } from "../../support/scratch.js";
import { bytes, drop, FOLLOW, hostOn, names, outcome, READ_WRITE, text } from "./host.js";

const U64_MAX = 2n ** 64n - 1n;
const NOW = { tag: "now" };
const KEEP = { tag: "no-change" };
const at = (seconds, nanoseconds = 0) => ({ tag: "timestamp", val: { seconds, nanoseconds } });

describe("listing", () => {
  test("gives types, and two listings of a descriptor are independent and outlive it", () => {
    const { fs, open } = hostOn({ "/d/file": "", "/d/sub": null });
    fs.symlinkSync("file", "/d/link");
    const directory = open("d", {}, {});
    const listings = [directory.readDirectory(), directory.readDirectory()];
    drop(directory);
    const rows = Array.from({ length: 4 }, () => listings.map((listing) => listing.readDirectoryEntry()));
    expect(rows.map(([first]) => first)).toEqual(rows.map(([, second]) => second));
    expect(rows.map(([entry]) => entry && `${entry.name} ${entry.type}`).sort()).toEqual([
      "file regular-file",
      "link symbolic-link",
      "sub directory",
      undefined,
    ]);
  });

  test("skips nothing while deleting in a host directory", () => {
    const folder = scratch();
    for (let index = 0; index < 300; index++) host.writeFileSync(`${folder}/${index}`, "");
    const { root } = hostOn({}, { fs: undefined, preopens: { "/": folder } });
    for (const name of names(root)) root.unlinkFileAt(name);
    expect(host.readdirSync(folder)).toEqual([]);
  });

  test("of a file is not-directory", () => {
    expect(outcome(() => hostOn({ "/f": "" }).open("f").readDirectory())).toBe("not-directory");
  });
});

test("a name or target that is not UTF-8 is illegal-byte-sequence, and a listing goes on after it", () => {
  const { fs, root } = hostOn({ "/first": "" });
  fs.process().symlinkat(Uint8Array.of(0xfe), constants.AT_FDCWD, Uint8Array.of(0xff));
  fs.process().symlinkat(Uint8Array.of(0xfe), constants.AT_FDCWD, "é");
  const listing = root.readDirectory();
  expect(listing.readDirectoryEntry().name).toBe("é");
  expect(outcome(() => listing.readDirectoryEntry())).toBe("illegal-byte-sequence");
  expect(listing.readDirectoryEntry().name).toBe("first");
  expect(outcome(() => root.readlinkAt("é"))).toBe("illegal-byte-sequence");
  expect(outcome(() => root.unlinkFileAt("\udcff"))).toBe("illegal-byte-sequence");
});

test.for([
  ["beneath", "not-permitted"],
  ["root", "ok"],
])('with resolve: "%s", absolute paths and targets are %s', ([resolve, expected]) => {
  const { fs, root } = hostOn({ "/f": "" }, { resolve });
  fs.symlinkSync("/f", "/link");
  const calls = [() => root.readlinkAt("link"), () => root.statAt(FOLLOW, "link"), () => root.unlinkFileAt("/f")];
  expect(calls.map(outcome)).toEqual(Array(3).fill(expected));
});

describe("identity", () => {
  test("follows the file through links, renames, writes and the loss of its name", () => {
    const { root, open } = hostOn({ "/a": "", "/other": "" });
    root.linkAt({}, "a", root, "b");
    const [a, b, other] = ["a", "b", "other"].map((name) => open(name));
    const before = a.metadataHash();
    root.renameAt("b", root, "c");
    expect(root.metadataHashAt({}, "c")).toEqual(before);
    expect(other.metadataHash().lower).not.toBe(before.lower);
    root.unlinkFileAt("a");
    a.write(bytes("x"), 0n);
    expect(a.metadataHash().lower).toBe(before.lower);
    expect(a.metadataHash().upper).not.toBe(before.upper);
    expect([a.isSameObject(b), a.isSameObject(other), a.isSameObject(open("a", { create: true }))]).toEqual([
      true,
      false,
      false,
    ]);
  });

  test("tells filesystems apart, and descriptors do not cross between guests", () => {
    const one = hostOn({ "/f": "" });
    const [sharer, stranger] = [hostOn(one.fs), hostOn(one.fs.fork())];
    expect([one.root.isSameObject(sharer.root), one.root.isSameObject(stranger.root)]).toEqual([true, false]);
    expect(outcome(() => one.root.renameAt("f", sharer.root, "g"))).toBe("cross-device");
    expect(outcome(() => one.root.linkAt({}, "f", stranger.root, "g"))).toBe("cross-device");
  });
});

describe("mutate-directory", () => {
  const CHANGES = {
    unlink: (d) => d.unlinkFileAt("f"),
    rmdir: (d) => d.removeDirectoryAt("sub"),
    mkdir: (d) => d.createDirectoryAt("new"),
    symlink: (d) => d.symlinkAt("f", "new"),
    "rename out": (d, root) => d.renameAt("f", root, "new"),
    "rename in": (d, root) => root.renameAt("outer", d, "new"),
    "link out": (d, root) => d.linkAt({}, "f", root, "new"),
    "link in": (d, root) => root.linkAt({}, "outer", d, "new"),
    "set times": (d) => d.setTimesAt({}, "f", NOW, NOW),
    "set times of a file opened through it": (d) => d.openAt({}, "f", {}, { read: true }).setTimes(NOW, NOW),
    create: (d) => d.openAt({}, "new", { create: true }, {}),
    truncate: (d) => d.openAt({}, "f", { truncate: true }, {}),
    write: (d) => d.openAt({}, "f", {}, { write: true }),
    "get the flag back": (d) => d.openAt({}, "sub", {}, { mutateDirectory: true }),
  };

  test.for(Object.keys(CHANGES))("%s needs it only when strict", (name) => {
    const attempt = (strictMutateDirectory, mutateDirectory) => {
      const { root, open } = hostOn({ "/d/f": "", "/d/sub": null, "/outer": "" }, { strictMutateDirectory });
      const directory = open("d", {}, { read: true, mutateDirectory });
      return [directory.getFlags().mutateDirectory, outcome(() => CHANGES[name](directory, root))];
    };
    expect(attempt(true, false)).toEqual([false, "read-only"]);
    expect(attempt(true, true)).toEqual([true, "ok"]);
    expect(attempt(false, false)).toEqual([true, "ok"]);
  });

  test("is not reported of a file, or on a read-only mount", () => {
    const { fs, root, open } = hostOn({ "/f": "", "/d/f": "" });
    const { MS_BIND, MS_RDONLY, MS_REMOUNT } = constants;
    fs.process().mount("/d", "/d", null, MS_BIND);
    fs.process().mount(null, "/d", null, MS_REMOUNT | MS_BIND | MS_RDONLY);
    expect(open("f", {}, { write: true }).getFlags()).toMatchObject({
      read: false,
      write: true,
      mutateDirectory: false,
    });
    expect(open("d", {}, {}).getFlags()).toMatchObject({ read: true, write: false, mutateDirectory: false });
    expect(outcome(() => root.unlinkFileAt("d/f"))).toBe("read-only");
  });
});

test("times are set, kept or refused", () => {
  const file = hostOn({ "/f": "" }).open("f");
  file.setTimes(at(1n, 2), at(3n, 999_999_999));
  file.setTimes(KEEP, KEEP);
  expect(outcome(() => file.setTimes(at(5n), at(5n, 1e9)))).toBe("invalid");
  expect(file.stat()).toMatchObject({
    dataAccessTimestamp: at(1n, 2).val,
    dataModificationTimestamp: at(3n, 999_999_999).val,
  });
  file.setTimes(at(U64_MAX), NOW);
  expect(file.stat().dataAccessTimestamp.seconds).toBe((2n ** 63n - 1n) / 10n ** 9n);
  expect(file.stat().dataModificationTimestamp.seconds).toBeGreaterThan(10n ** 9n);
});

describe("huge numbers", () => {
  test("a read gives what there is, and never more than 16 MiB", () => {
    const file = hostOn({ "/f": "abc" }).open("f");
    expect(file.read(U64_MAX, 1n)).toEqual([bytes("bc"), true]);
    expect(file.read(2n, 0n)).toEqual([bytes("ab"), false]);
    expect(file.read(U64_MAX, 9n)).toEqual([bytes(""), true]);
    file.setSize(2n ** 50n);
    const [data, atEnd] = file.read(U64_MAX, 0n);
    expect([data.length, atEnd, text(data.subarray(0, 3))]).toEqual([2 ** 24, false, "abc"]);
  });

  test("a size is exact up to the largest", () => {
    const { root, open } = hostOn({ "/f": "" });
    const file = open("f");
    file.setSize(2n ** 63n - 1n);
    expect([file.stat().size, root.statAt({}, "f").size]).toEqual([2n ** 63n - 1n, 2n ** 63n - 1n]);
  });

  test("offsets past 2^63 and overlong paths are errors", () => {
    const { root, open } = hostOn({ "/f": "abc" });
    const file = open("f");
    const calls = [
      () => file.read(1n, U64_MAX),
      () => file.write(bytes("x"), U64_MAX),
      () => file.setSize(U64_MAX),
      () => file.advise(0n, U64_MAX, "normal"),
      () => file.readViaStream(U64_MAX).read(1n),
      () => file.writeViaStream(U64_MAX).write(bytes("x")),
      () => file.writeViaStream(0n).writeZeroes(U64_MAX),
      () => root.unlinkFileAt("f\0"),
    ];
    expect(calls.map(outcome)).toEqual(calls.map(() => "invalid"));
    expect(outcome(() => root.unlinkFileAt("é".repeat(1e6)))).toBe("name-too-long");
    expect(text(file.read(9n, 0n)[0])).toBe("abc");
  });
});

describe("holds", () => {
  test("a dropped descriptor never reaches the file that takes its number", () => {
    const { open } = hostOn({ "/a": "a", "/b": "b" });
    const a = open("a");
    drop(a);
    const b = open("b");
    drop(a);
    expect([outcome(() => a.read(1n, 0n)), text(b.read(1n, 0n)[0])]).toEqual(["bad-descriptor", "b"]);
  });

  test("a dropped preopen can be asked for again", () => {
    const { root, imports } = hostOn({ "/f": "" });
    drop(root);
    expect([...names(imports["wasi:filesystem/preopens"].getDirectories()[0][0])]).toEqual(["f"]);
  });

  test("after close(), everything is released, and calls are errors", () => {
    const { fs, wasi, root, open } = hostOn({ "/f": "abc" });
    const file = open("f");
    const [input, output, listing] = [file.readViaStream(0n), file.appendViaStream(), root.readDirectory()];
    root.unlinkFileAt("f");
    wasi[Symbol.dispose]();
    expect([fs.usage().bytes, fs.openFiles(), file.isSameObject(file)]).toEqual([0, [], false]);
    const calls = [
      () => file.stat(),
      () => file.getType(),
      () => root.unlinkFileAt("f"),
      () => root.readlinkAt("f"),
      () => input.read(1n),
      () => output.write(bytes("x")),
      () => listing.readDirectoryEntry(),
    ];
    expect(calls.map(outcome)).toEqual(calls.map(() => "bad-descriptor"));
    for (const resource of [file, input, output, listing]) drop(resource);
  });
});

describe("options", () => {
  test("maxOpenFiles gives quota", () => {
    const { open } = hostOn({ "/f": "" }, { maxOpenFiles: 2 });
    const file = open("f");
    expect(outcome(() => open("f"))).toBe("quota");
    drop(file);
    expect(outcome(() => open("f"))).toBe("ok");
  });

  test("credentials apply", () => {
    const { root } = hostOn({ "/f": "" }, { credentials: { uid: 1000, gid: 1000 } });
    expect(outcome(() => root.unlinkFileAt("f"))).toBe("access");
  });

  test("beforeRemove sees each way that a name can go, and may refuse", () => {
    const events = [];
    const beforeRemove = ({ operation, path }) => (
      events.push(`${operation} ${path}`),
      path === "/kept" ? "EBUSY" : undefined
    );
    const { fs, root } = hostOn({ "/a": "", "/b": "", "/d": null, "/kept": "" }, { beforeRemove });
    root.renameAt("a", root, "b");
    root.unlinkFileAt("b");
    root.removeDirectoryAt("d");
    expect(outcome(() => root.unlinkFileAt("kept"))).toBe("busy");
    expect(events).toEqual(["rename /a", "replace /b", "unlink /b", "rmdir /d", "unlink /kept"]);
    expect(fs.readdirSync("/")).toEqual(["kept"]);
  });

  test("trace gives a line for each call, with the reason for a refusal and names made safe", () => {
    const lines = [];
    const { root, imports } = hostOn({ "/d/f": "" }, { env: { TOKEN: "secret" }, trace: (line) => lines.push(line) });
    outcome(() => root.removeDirectoryAt("d"));
    outcome(() => root.unlinkFileAt("../\x1b[2J"));
    const file = root.openAt(FOLLOW, "d/f", { create: false }, READ_WRITE);
    outcome(() => file.readViaStream(0n).skip(1n));
    drop(file);
    imports["wasi:cli/environment"].getEnvironment();
    expect(lines).toEqual([
      'preopens.get-directories() = [[descriptor#1, "/"]]',
      'descriptor#1.remove-directory-at("d") = not-empty (/d has entries)',
      'descriptor#1.unlink-file-at("../\\x1b[2J") = not-permitted (the path does not stay beneath /)',
      'descriptor#1.open-at({symlink-follow}, "d/f", {}, {read, write}) = descriptor#2',
      "descriptor#2.read-via-stream(0) = input-stream#3",
      "input-stream#3.skip(1) = closed",
      "descriptor#2.drop() = ok",
      "environment.get-environment() = <1 variables>",
    ]);
  });

  test.for([{ strictMutateDirectory: 1 }, { network: true }, { network: {} }, { resolve: "up" }])(
    "%j is refused by name, and leaves nothing open",
    (options) => {
      const fs = new FileSystem();
      expect(() => hostOn(fs, options)).toThrow(`options.${Object.keys(options)[0]}`);
      expect(fs.openFiles()).toEqual([]);
    },
  );
});
