import fs from "node:fs";
import { describe, expect, test } from "vitest";
import { hostDirectory, nodeFsStore, Overlay, recover } from "#checked";
import { scratch } from "../support/scratch.js";
import { tryFaults } from "./apply-faults.js";
import { atPhase, describeFolder, intercepting, overlaysOn, textsIn, withFault } from "./apply-support.js";
import { errorOf, folderWith, mounted } from "./support.js";

// test/stores/apply-long-run.js tries every call of many more seeds.
test("a fault at any call leaves two folders both old or both new, even if recovery is stopped too", () => {
  expect(tryFaults(4, { stride: 40, changes: 3 })).toBeGreaterThan(30);
});

test("each phase is on disk before the journal names the next, and new contents before an original is touched", () => {
  const root = folderWith({ "keep/edited": "old", "gone/file": "", moved: "" });
  const { view, apply } = overlaysOn([root]);
  view.writeFileSync("/0/keep/edited", "new");
  view.mkdirSync("/0/made");
  view.writeFileSync("/0/made/file", "new");
  view.renameSync("/0/moved", "/0/made/moved");
  view.rmSync("/0/gone", { recursive: true });

  const unflushed = new Set();
  const phases = [];
  const parentOf = (path) => fs.statSync(String(path).replace(/\/[^/]*$/, "")).ino;
  intercepting((name, [first, second]) => {
    const status = name === "writeSync" && /^(\d) \d{16} /.exec(Buffer.from(second).toString("latin1"));
    if (status) phases.push([Number(status[1]), unflushed.size]);
    if (name === "writeSync" || name === "ftruncateSync") unflushed.add(fs.fstatSync(first).ino);
    if (name === "fsyncSync") unflushed.delete(fs.fstatSync(first).ino);
    if (name === "mkdirSync" || (name === "openSync" && second & fs.constants.O_CREAT)) unflushed.add(parentOf(first));
    if (name === "renameSync") unflushed.add(parentOf(first)).add(parentOf(second));
  }, apply);
  expect(phases).toEqual([2, 3, 4, 5, 7, 8].map((phase) => [phase, 0]));
});

describe("a file that is written to stays the same file", () => {
  test("under a name outside the folder too", () => {
    const top = folderWith({ "folder/file": "old" });
    fs.linkSync(`${top}/folder/file`, `${top}/outside`);
    const { view, apply } = overlaysOn([`${top}/folder`]);
    view.writeFileSync("/0/file", "new and longer");
    view.renameSync("/0/file", `/0/${"n".repeat(255)}`);
    apply();
    expect(textsIn(top)).toEqual({
      folder: null,
      [`folder/${"n".repeat(255)}`]: "new and longer",
      outside: "new and longer",
    });
  });

  test("when it is written through a descriptor whose name an earlier apply deleted", () => {
    const root = folderWith({ first: "old", deep: null });
    fs.linkSync(`${root}/first`, `${root}/deep/second`);
    const { view, apply } = overlaysOn([root]);
    const fd = view.openSync("/0/first", "r+");
    view.unlinkSync("/0/first");
    apply();
    view.writeSync(fd, "new", 0);
    apply();
    expect(textsIn(root)).toEqual({ deep: null, "deep/second": "new" });
  });

  test.each([
    ["undone", 7, false],
    ["completed", 7, true],
  ])("and a long tail is cut off only after the commit (%s)", (outcome, phase, after) => {
    const root = folderWith({ log: "x".repeat(3 << 20) });
    const { view, apply } = overlaysOn([root]);
    view.writeFileSync("/0/log", "short");
    withFault(atPhase(phase, { after }), true, apply);
    expect(fs.statSync(`${root}/.wasi-linuxfs-journal`).size).toBeLessThan(10_000);
    expect(recover(root)).toEqual({ outcome, kept: [] });
    expect(textsIn(root).log === (after ? "short" : "x".repeat(3 << 20))).toBe(true);
  });
});

test.each([
  ["changed", "doomed/file", (root) => fs.appendFileSync(`${root}/doomed/file`, "theirs")],
  ["changed", "edited", (root) => fs.appendFileSync(`${root}/edited`, "theirs")],
  ["created", "doomed/more", (root) => fs.writeFileSync(`${root}/doomed/more`, "theirs")],
  ["created", "made", (root) => fs.writeFileSync(`${root}/made`, "theirs")],
])("what someone has %s at %s while files were being staged is a conflict", (how, path, interfere) => {
  const tree = { "doomed/file": "old", edited: "old" };
  const [root, twin] = [folderWith(tree), folderWith(tree)];
  const { view, apply } = overlaysOn([root]);
  view.rmSync("/0/doomed", { recursive: true });
  for (const name of ["edited", "made"]) view.writeFileSync(`/0/${name}`, "ours");
  const error = errorOf(() => apply({ onProgress: ({ done }) => done === 2 && interfere(root) }));
  expect(error).toMatchObject({ code: "ESTALE", path, message: expect.stringContaining(how) });
  interfere(twin);
  expect(textsIn(root)).toEqual(textsIn(twin));
});

test("progress counts up to its total, and throwing from it undoes everything", () => {
  const root = folderWith({ a: "old", b: "old" });
  const before = describeFolder(fs, root);
  const { view, apply } = overlaysOn([root]);
  view.renameSync("/0/a", "/0/c");
  view.writeFileSync("/0/b", "new");
  const stop = ({ done, total }) => expect(done).toBeLessThan(total);
  expect(() => apply({ onProgress: stop })).toThrow("to be less than");
  expect(describeFolder(fs, root)).toEqual(before);
  const seen = [];
  apply({ onProgress: ({ done, total }) => seen.push(`${done}/${total}`) });
  expect(seen).toEqual(["1/4", "2/4", "3/4", "4/4"]);
});

test("directories that the disk cannot rename, as on overlayfs, are deleted and made again all the same", () => {
  const root = folderWith({ "gone/deep/file": "", "again/deep/file": "old" });
  const { view, apply, overlays } = overlaysOn([root]);
  for (const name of ["gone", "again"]) view.rmSync(`/0/${name}`, { recursive: true });
  view.mkdirSync("/0/again", 0o700);
  view.writeFileSync("/0/again/file", "new");
  const shown = describeFolder(view, "/0");
  intercepting((name, [from]) => {
    if (name === "renameSync" && /\/(gone|again|deep)$/.test(from)) throw Object.assign(new Error(), { code: "EXDEV" });
  }, apply);
  expect(describeFolder(fs, root)).toEqual(shown);
  expect(describeFolder(view, "/0")).toEqual(shown);
  expect(overlays[0].changes()).toEqual([]);
});

describe("several overlays", () => {
  test("of which one has a conflict leave every folder alone, and the error tells which", () => {
    const folders = [folderWith({ doc: "old" }), folderWith({})];
    const { view, overlays, apply } = overlaysOn(folders);
    view.unlinkSync("/0/doc");
    view.writeFileSync("/1/doc", "ours");
    fs.writeFileSync(`${folders[1]}/doc`, "theirs");
    const error = errorOf(apply);
    expect([error.code, error.path, error.overlay === overlays[1]]).toEqual(["ESTALE", "doc", true]);
    expect(folders.map(textsIn)).toEqual([{ doc: "old" }, { doc: "theirs" }]);
  });

  test("may show one folder twice, or one inside another", () => {
    const root = folderWith({ "sub/a": "", "sub/b": "", "sub/c": "" });
    const { view, apply } = overlaysOn([root, root, `${root}/sub`]);
    for (const path of ["/0/sub/a", "/1/sub/b", "/2/c"]) view.renameSync(path, `${path}2`);
    apply();
    expect(Object.keys(textsIn(root))).toEqual(["sub", "sub/a2", "sub/b2", "sub/c2"]);
  });

  test.each([
    ["write to one file", (view, sub) => view.writeFileSync(`${sub}/a`, sub)],
    ["make one name", (view, sub) => view.writeFileSync(`${sub}/new`, sub)],
    ["delete one file", (view, sub) => view.unlinkSync(`${sub}/a`)],
    [
      "move and fill one directory",
      (view, sub) => (sub === "/1" ? view.mkdirSync("/1/d") : view.renameSync(sub, "/0/x")),
    ],
  ])("that %s conflict", (_, change) => {
    const root = folderWith({ "sub/a": "old" });
    const { view, apply } = overlaysOn([root, `${root}/sub`]);
    for (const sub of ["/0/sub", "/1"]) change(view, sub);
    expect(errorOf(apply).code).toBe("ESTALE");
    expect(textsIn(root)).toEqual({ sub: null, "sub/a": "old" });
  });

  test("may not lie on one another", () => {
    const lower = new Overlay(hostDirectory(scratch()));
    expect(() => Overlay.applyAll([new Overlay(lower), lower])).toThrow("none lies on another");
  });
});

test("any store over node:fs can be recovered", () => {
  const root = folderWith({ a: "old" });
  const overlay = new Overlay(nodeFsStore(fs, root));
  mounted(overlay).renameSync("/mnt/a", "/mnt/b");
  withFault(atPhase(7), true, () => overlay.apply());
  expect(recover(nodeFsStore(fs, root)).outcome).toBe("undone");
  expect(textsIn(root)).toEqual({ a: "old" });
});

test("a guard that does not belong is refused", () => {
  const store = hostDirectory(scratch());
  expect(() => new Overlay(store, { readOnly: true })).toThrow("readOnly");
  expect(() => new Overlay(store).apply({ signal: AbortSignal.abort() })).toThrow("signal");
  expect(() => new Overlay(store).apply({ dryRun: true })).toThrow("dryRun");
  expect(() => new Overlay(store).fork({ maxBytes: 4096 })).toThrow("maxBytes");
  expect(() => recover(store, { dryRun: true })).toThrow("dryRun");
});

test("a guest's file with the journal's name is refused, and a directory with that name is no obstacle", () => {
  const root = folderWith({ ".wasi-linuxfs-journal": null, sub: null });
  const { view, apply } = overlaysOn([root]);
  view.writeFileSync("/0/sub/.wasi-linuxfs-journal", "forged");
  expect(errorOf(apply)).toMatchObject({ code: "EINVAL", path: "sub/.wasi-linuxfs-journal" });
  view.renameSync("/0/sub/.wasi-linuxfs-journal", "/0/sub/file");
  apply();
  expect(textsIn(root)).toEqual({ ".wasi-linuxfs-journal": null, sub: null, "sub/file": "forged" });
});
