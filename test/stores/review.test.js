import fs from "node:fs";
import { Volume } from "memfs";
import { describe, expect, test } from "vitest";
import { constants, FileSystem, hostDirectory, nodeFsStore, Overlay } from "#checked";
import { tryFaults } from "./apply-faults.js";
import { overlaysOn, textsBelow, textsIn } from "./apply-support.js";
import { tryApplyingParts, tryDroppingPart } from "./review-random.js";
import { errorOf, folderWith } from "./support.js";

const { AT_FDCWD, S_IFREG } = constants;

function setUp(tree) {
  const root = folderWith(tree);
  const { view, overlays } = overlaysOn([root]);
  return { root, view, overlay: overlays[0] };
}

const summaryOf = (overlay) =>
  overlay.diff().map(({ kind, from, path }) => [kind, from, path].filter(Boolean).join(" "));
const textOf = (version) => Buffer.from(version.read()).toString();

// test/stores/review-long-run.js and apply-long-run.js try many more seeds.
test.each([1, 2, 3, 4, 5, 6, 7, 8])("random parts are applied and dropped (seed %i)", async (seed) => {
  await tryApplyingParts(seed);
  await tryDroppingPart(seed);
});

test("a fault at any call leaves a part all applied or not at all, and the rest pending", () => {
  expect(tryFaults(2, { stride: 40, changes: 4, partial: true })).toBeGreaterThan(10);
});

describe("diff", () => {
  test("a move is one entry, and so is a deleted tree", () => {
    const { view, overlay } = setUp({ "src/a": "1", "src/b/c": "22", "old/x": "333", "old/y/z": "4444", "old/k": "" });
    view.renameSync("/0/src", "/0/lib");
    view.renameSync("/0/old/k", "/0/kept");
    view.rmSync("/0/old", { recursive: true });
    expect(summaryOf(overlay)).toEqual(["moved old/k kept", "moved src lib", "deleted old"]);
    const tree = overlay.diff().at(-1);
    expect(tree).toMatchObject({ count: 2, size: 7, before: { type: "directory" } });
    expect(tree.beneath().map(({ path }) => path)).toEqual(["old/x", "old/y", "old/y/z"]);
    expect(textOf(tree.beneath()[0].before)).toBe("333");
  });

  test("a file with the same bytes is no entry, however it was written", () => {
    const long = "x".repeat(10_000);
    const { view, overlay } = setUp({ a: long, b: long, c: long, "out/d": "d", "out/e": "e", f: long });
    view.writeFileSync("/0/a", long);
    view.writeFileSync("/0/b.tmp", long);
    view.renameSync("/0/b.tmp", "/0/b");
    view.writeFileSync("/0/c", "x", { flag: "r+" });
    view.rmSync("/0/out", { recursive: true });
    view.mkdirSync("/0/out");
    view.writeFileSync("/0/out/d", "d");
    view.truncateSync("/0/f", 9000);
    view.truncateSync("/0/f", 10_000);
    expect(summaryOf(overlay)).toEqual(["changed f", "deleted out/e"]);
  });

  test("gives old and new contents, modes and targets", () => {
    const { root, view, overlay } = setUp({ file: "old", script: "" });
    fs.symlinkSync("here", `${root}/link`);
    view.appendFileSync("/0/file", "er");
    view.chmodSync("/0/script", 0o755);
    view.unlinkSync("/0/link");
    view.symlinkSync("there", "/0/link");
    const [file, link, script] = overlay.diff();
    expect([file.before, file.after, link.before, link.after].map(textOf)).toEqual(["old", "older", "here", "there"]);
    expect(Buffer.from(file.after.read(2, 2)).toString()).toBe("de");
    expect(script).toMatchObject({ isRewritten: false, before: { mode: 0o644 }, after: { mode: 0o755 } });
  });

  test("an owner is shown only if the guest has set it", () => {
    const { view, overlay } = setUp({ given: "", replaced: "old" });
    view.chownSync("/0/given", 7, 8);
    view.chmodSync("/0", 0o777);
    const guest = view.process({ uid: 9, gid: 9 });
    guest.unlinkat(AT_FDCWD, "/0/replaced", 0);
    guest.mknodat(AT_FDCWD, "/0/replaced", S_IFREG | 0o644, 0);
    const [, given, replaced] = overlay.diff();
    expect([given.after.uid, replaced.after.uid]).toEqual([7, replaced.before.uid]);
  });

  test("contents that have changed since are refused, and not given wrongly", () => {
    const { root, view, overlay } = setUp({ file: "old" });
    view.writeFileSync("/0/file", "new");
    const [{ before, after }] = overlay.diff();
    fs.writeFileSync(`${root}/file`, "the user's");
    view.writeFileSync("/0/file", "newer");
    expect([before, after].map((version) => errorOf(() => version.read()).code)).toEqual(["ESTALE", "ESTALE"]);
    expect(summaryOf(overlay)).toEqual(["changed file"]);
  });

  test("names every hard link of an edited file", () => {
    const { root, view, overlay } = setUp({ a: "old", far: null });
    fs.linkSync(`${root}/a`, `${root}/far/b`);
    view.writeFileSync("/0/a", "new");
    expect(summaryOf(overlay)).toEqual(["changed a", "changed far/b"]);
    expect(errorOf(() => overlay.apply({ paths: ["a"] })).needs).toEqual(["far/b"]);
  });
});

describe("a part of the changes", () => {
  test("half of a swap is refused with the other half", () => {
    const { root, view, overlay } = setUp({ a: "A", b: "B" });
    for (const [from, to] of ["at", "ba", "tb"]) view.renameSync(`/0/${from}`, `/0/${to}`);
    for (const action of ["apply", "drop"]) {
      const error = errorOf(() => overlay[action]({ paths: ["a"] }));
      expect(error).toMatchObject({ code: "EINVAL", needs: ["b"], message: expect.stringContaining("'b'") });
    }
    expect([textsIn(root), textsBelow(view, "/0")]).toEqual([
      { a: "A", b: "B" },
      { a: "B", b: "A" },
    ]);
  });

  test.each(["from", "to"])("a move goes by its path %s", (path) => {
    const { root, view, overlay } = setUp({ from: "text", other: "" });
    view.renameSync("/0/from", "/0/to");
    view.unlinkSync("/0/other");
    overlay.apply({ paths: [path] });
    expect([textsIn(root), summaryOf(overlay)]).toEqual([{ to: "text", other: "" }, ["deleted other"]]);
  });

  test("a directory is not deleted before what was moved out of it", () => {
    const { view, overlay } = setUp({ "dir/file": "text" });
    view.renameSync("/0/dir/file", "/0/saved");
    view.rmdirSync("/0/dir");
    expect(errorOf(() => overlay.apply({ paths: ["dir"] })).needs).toEqual(["saved"]);
  });

  test("a new file brings its new directories, and no more", () => {
    const { root, view, overlay } = setUp({});
    view.fromJSON({ "/0/a/b/wanted": "1", "/0/a/b/other": "2" });
    overlay.apply({ paths: ["./a//b/wanted"] });
    expect(textsIn(root)).toEqual({ a: null, "a/b": null, "a/b/wanted": "1" });
    expect(overlay.changes()).toEqual([{ path: "a/b/other", kind: "added" }]);
  });

  test.each([false, true])("one file comes back from a deleted tree (made again: %s)", (isRemade) => {
    const { root, view, overlay } = setUp({ "out/deep/keep": "mine", "out/deep/junk": "", "out/junk": "" });
    view.rmSync("/0/out", { recursive: true });
    if (isRemade) view.fromJSON({ "/0/out/deep/built": "new" });
    overlay.drop({ paths: ["out/deep/keep"] });
    expect(view.readFileSync("/0/out/deep/keep", "utf8")).toBe("mine");
    overlay.apply();
    const built = isRemade && { "out/deep/built": "new" };
    expect(textsIn(root)).toEqual({ out: null, "out/deep": null, "out/deep/keep": "mine", ...built });
  });

  test("a conflict stops only the part that it is in, and is still found afterwards", () => {
    const { root, view, overlay } = setUp({ "dir/mine": "old", "dir/both": "old" });
    for (const name of ["mine", "both"]) view.writeFileSync(`/0/dir/${name}`, "guest");
    fs.writeFileSync(`${root}/dir/both`, "the user's");
    overlay.apply({ paths: ["dir/mine"] });
    expect(errorOf(() => overlay.apply())).toMatchObject({ code: "ESTALE", path: "dir/both" });
    overlay.drop({ paths: ["dir/both"] });
    expect(overlay.changes()).toEqual([]);
    expect(textsIn(root)).toEqual({ dir: null, "dir/mine": "guest", "dir/both": "the user's" });
  });

  test("open files keep working", () => {
    const { root, view, overlay } = setUp({ dropped: "old" });
    view.mkdirSync("/0/dir");
    const names = ["dir/applied", "dir/pending", "dropped"];
    const fds = names.map((name) => view.openSync(`/0/${name}`, "w+"));
    for (const fd of fds) view.writeSync(fd, "one");
    overlay.apply({ paths: [names[0]] });
    overlay.drop({ paths: [names[2]] });
    for (const fd of fds) view.writeSync(fd, " two");
    overlay.apply();
    expect(names.map((name) => textsIn(root)[name])).toEqual(["one two", "one two", "old two"]);
  });

  test.each(["apply", "drop"])("%s does nothing with paths that are wrong, or none", (action) => {
    const { root, view, overlay } = setUp({ gone: "", kept: "" });
    view.unlinkSync("/0/gone");
    const codeFor = (options) => errorOf(() => overlay[action](options))?.code;
    for (const path of ["gone2", "kept", "gone/x"]) expect(codeFor({ paths: ["gone", path] })).toBe("ENOENT");
    for (const path of ["", "/gone", "x/../gone"]) expect(codeFor({ paths: [path] })).toBe("ERR_INVALID_ARG_VALUE");
    for (const paths of ["gone", null, [1], new Set(["gone"])]) expect(codeFor({ paths })).toBe("ERR_INVALID_ARG_TYPE");
    expect(codeFor({ path: ["gone"] })).toBe("ERR_INVALID_ARG_VALUE");
    expect(codeFor({ paths: [] })).toBeUndefined();
    expect(() => Overlay.applyAll([overlay], { paths: [] })).toThrow(TypeError);
    expect([textsIn(root), summaryOf(overlay)]).toEqual([{ gone: "", kept: "" }, ["deleted gone"]]);
  });
});

test("a fork gives its own overlays", () => {
  const volume = Volume.fromJSON({ "/file": "old" });
  const below = new Overlay(nodeFsStore(volume));
  const overlay = new Overlay(below);
  const view = new FileSystem();
  view.mount("/w", overlay);
  const fork = view.fork();
  fork.unlinkSync("/w/file");
  fork.copyOf(overlay).apply({ paths: ["file"] });
  expect([overlay, below, fork.copyOf(below)].map(summaryOf)).toEqual([[], [], ["deleted file"]]);
  expect(() => view.copyOf(overlay)).toThrow("forked from");
  expect(() => fork.copyOf(hostDirectory("."))).toThrow("forked from");
});
