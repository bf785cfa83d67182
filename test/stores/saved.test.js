import fs from "node:fs";
import { describe, expect, test } from "vitest";
import { hostDirectory, Overlay } from "#checked";
import { overlaysOn, textsBelow, textsIn } from "./apply-support.js";
import { bytesOf } from "./review-random.js";
import { decodeSaved, encodeSaved } from "./saved-file.js";
import { fuzzSaved } from "./saved-fuzzer.js";
import { errorOf, folderWith, mounted } from "./support.js";

const FIXTURE = fs.readFileSync(new URL("../fixtures/overlay/version-1.saved", import.meta.url));

function setUp(tree) {
  const root = folderWith(tree);
  const { view, overlays } = overlaysOn([root]);
  const reload = (saved = overlays[0].save()) => Overlay.load(hostDirectory(root), saved);
  return { root, view, overlay: overlays[0], reload };
}

/** The fixture, as if it had been made in `root`: it gets the numbers and times of the files there. */
function rebased(root) {
  const frames = decodeSaved(FIXTURE);
  const inodes = frames.flatMap(([kind, fields]) => (kind === "inode" ? [fields] : []));
  const paths = new Map([[0, root]]);
  for (const [kind, { directory, name, original }] of frames) {
    if (kind === "entry" && original !== undefined) paths.set(original, `${paths.get(directory)}/${name}`);
  }
  const readings = frames.flatMap(([kind, { reading }]) => (kind === "reading" ? [reading] : []));
  for (const [number, path] of paths) {
    const { dev, ino, mtimeNs, ctimeNs } = fs.lstatSync(path, { bigint: true });
    const [inode, times] = [inodes[number], { mtimeNs: `${mtimeNs}`, ctimeNs: `${ctimeNs}` }];
    const reading = readings.find(({ identity }) => identity === inode.identity);
    Object.assign(inode.baseline ?? {}, times, { uid: process.getuid(), gid: process.getgid() });
    Object.assign(reading ?? {}, times, { identity: (inode.identity = `${dev}:${ino}`) });
  }
  return encodeSaved(frames);
}

test("version 1 of the format is still loaded and applied", async () => {
  const root = folderWith({ "dir/moved": "moved", "gone/file": "gone", long: "x".repeat(5000), script: "run" });
  (await Overlay.load(hostDirectory(root), rebased(root))).apply();
  expect(textsIn(root)).toEqual({
    long: `${"x".repeat(5000)}more`,
    new: null,
    "new/dir": null,
    "new/dir/moved": "moved",
    "new/file": "new",
    "new/hard": "new",
    "new/link": "../script",
    script: "run",
  });
  expect([fs.statSync(`${root}/script`).mode, fs.statSync(`${root}/new/hard`).nlink]).toEqual([0o100755, 2]);
});

// test/stores/saved-long-run.js tries many more.
test("no damaged or forged file crashes, or changes anything outside the folder", async () => {
  const counts = [await fuzzSaved(1), await fuzzSaved(2), await fuzzSaved(364)];
  expect(counts.reduce((total, { applied }) => total + applied, 0)).toBeGreaterThan(3);
});

test.each([
  ["nothing", Buffer.alloc(0), "it is empty"],
  ["another file", Buffer.from("# Notes on the project, of some length\n"), "not a saved overlay"],
  ["a later version", Buffer.from("wasi-linuxfs overlay 2\n"), "later version"],
  ["half of one", FIXTURE.subarray(0, 900), "ends too soon"],
  ["two in a row", Buffer.concat([FIXTURE, FIXTURE]), "goes on after its end"],
  ["one copied as text", Buffer.from(FIXTURE.toString("latin1").replaceAll("\n", "\r\n"), "latin1"), "line endings"],
  ["a changed byte", Buffer.from(FIXTURE.toString("latin1").replace("more", "less"), "latin1"), "wrong checksum"],
])("%s is refused with its cause", async (_, bytes, cause) => {
  const refusal = { code: "EINVAL", message: expect.stringContaining(cause) };
  await expect(Overlay.load(hostDirectory(folderWith({})), bytes)).rejects.toMatchObject(refusal);
});

describe("a conflict is found after loading", () => {
  test.for([
    ["an edit", (root) => fs.writeFileSync(`${root}/edited`, "the user's"), "edited"],
    ["an edit to a deleted file", (root) => fs.appendFileSync(`${root}/gone/file`, "!"), "gone/file"],
    ["a new file in a deleted directory", (root) => fs.writeFileSync(`${root}/gone/new`, ""), "gone/new"],
    ["a taken name", (root) => fs.writeFileSync(`${root}/made`, ""), "made"],
    ["an edit between a read and a later write", (root) => fs.appendFileSync(`${root}/read`, "!"), "read"],
  ])("%s", async ([, interfere, path]) => {
    const { root, view, overlay, reload } = setUp({ edited: "old", "gone/file": "old", read: "old" });
    view.fromJSON({ "/0/edited": "new", "/0/made": view.readFileSync("/0/read", "utf8") });
    view.rmSync("/0/gone", { recursive: true });
    const saved = await bytesOf(overlay.save());
    interfere(root);
    const [loaded, before] = [await reload(saved), textsIn(root)];
    mounted(loaded).writeFileSync("/mnt/read", "new");
    expect(errorOf(() => loaded.apply())).toMatchObject({ code: "ESTALE", path });
    expect(textsIn(root)).toEqual(before);
  });

  test("another folder", async () => {
    const { view, overlay } = setUp({});
    view.writeFileSync("/0/made", "");
    const loaded = await Overlay.load(hostDirectory(folderWith({})), overlay.save());
    expect(errorOf(() => loaded.apply())).toMatchObject({ code: "ESTALE", path: "." });
  });

  test("but not in a disk's new number after a restart", async () => {
    const { root, view, overlay, reload } = setUp({ file: "old" });
    view.writeFileSync("/0/file", view.readFileSync("/0/file", "utf8").toUpperCase());
    const frames = decodeSaved(await bytesOf(overlay.save()));
    for (const [, fields] of frames) {
      for (const each of [fields, fields.reading]) if (each?.identity) each.identity = `77${each.identity}`;
    }
    (await reload(encodeSaved(frames))).apply();
    expect(textsIn(root)).toEqual({ file: "OLD" });
  });
});

test("a save holds the changes as they were at the call", async () => {
  const { view, overlay, reload } = setUp({});
  const files = { edited: "a".repeat(200_000), deleted: "b".repeat(200_000) };
  view.fromJSON(files, "/0");
  const checkpoint = overlay.save();
  view.writeFileSync("/0/edited", "changed", { flag: "r+" });
  view.unlinkSync("/0/deleted");
  view.writeFileSync("/0/later", "c".repeat(200_000));
  expect(textsBelow(mounted(await reload(checkpoint)), "/mnt")).toEqual(files);
});

test("holes, odd names, owners and times are kept, and count against a mount's limits", async () => {
  const { view, reload } = setUp({});
  const name = Buffer.from("/0/\xff\n__proto__", "latin1");
  view.writeSync(view.openSync(name, "w"), "end", 2 ** 40);
  view.symlinkSync(name, "/0/link");
  view.lchownSync("/0/link", 7, 8);
  view.lutimesSync("/0/link", 1000, 2000);
  const loaded = await reload();
  const other = mounted(loaded, { path: "/0" });
  const factsOf = (from) => [name, "/0/link"].map((path) => ({ ...from.lstatSync(path), ino: 0 }));
  expect(factsOf(other)).toEqual(factsOf(view));
  expect(other.usage().bytes).toBe(4096);
  expect(errorOf(() => mounted(loaded, { maxBytes: 0 })).code).toBe("ENOSPC");
});

test("work in a directory that another program has taken away does not spoil the save", async () => {
  const { root, view, reload } = setUp({ "top/held/file": "old", other: "old" });
  const fd = view.openSync("/0/top/held/file", "r+");
  fs.renameSync(`${root}/top/held`, `${root}/elsewhere`);
  view.rmdirSync("/0/top");
  view.writeSync(fd, "new");
  view.writeFileSync("/0/other", "new");
  const loaded = await reload();
  expect(errorOf(() => loaded.apply()).code).toBe("ESTALE");
  loaded.apply({ paths: ["other"] });
  expect(textsIn(root)).toMatchObject({ other: "new", "elsewhere/file": "old" });
});
