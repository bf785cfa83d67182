import fs from "node:fs";
import { describe, expect, test } from "vitest";
import { recover } from "#checked";
import { scratch } from "../support/scratch.js";
import { atPhase, overlaysOn, textsIn } from "./apply-support.js";
import { COMMITTED, crash, FILLING, NEW, OLD, PREPARED, VACATING } from "./interrupted.js";
import { JOURNAL, MARKED } from "./journal-file.js";
import { errorOf, fill, folderWith } from "./support.js";

test("a folder with no journal is left alone", () => {
  expect(recover(scratch())).toEqual({ outcome: "nothing", kept: [] });
});

test.each([
  ["before the commit", [COMMITTED], "undone", OLD],
  ["after the first folder has committed", [COMMITTED, { nth: 2 }], "completed", NEW],
  ["after two of three have", [COMMITTED, { nth: 3 }], "completed", NEW],
  ["before the last is prepared", [PREPARED, { nth: 2 }], "undone", OLD],
])("folders that stopped %s agree in any order of recovery", (_, where, outcome, tree) => {
  for (const order of ["012", "201"]) {
    const { folders } = crash(atPhase(...where), 3);
    for (const index of order) {
      expect(recover(folders[index])).toEqual({ outcome, kept: [] });
      expect(textsIn(folders[index])).toEqual(tree);
    }
  }
});

test("a folder whose outcome lies in one that has been moved away is not guessed at", () => {
  const { folders, top } = crash(atPhase(COMMITTED, { nth: 2 }), 2);
  fs.renameSync(folders[0], `${top}/away`);
  expect(() => recover(folders[1])).toThrow(`the outcome depends on ${folders[0]}`);
});

test("recovering a folder recovers those in it, and one inside says where to recover", () => {
  const { top, root } = crash(atPhase(COMMITTED));
  expect(() => recover(`${root}/sub`)).toThrow(`run: wasi-linuxfs recover ${root}`);
  expect(recover(top).outcome).toBe("undone");
  expect(textsIn(root)).toEqual(OLD);
});

test.each([
  ["the folder", (root) => root],
  ["a folder inside it", (root) => `${root}/sub`],
  ["a folder around it", (root) => `${root}/..`],
])("applying to %s waits for recovery", (_, choose) => {
  const { root } = crash(atPhase(VACATING));
  const { view, apply } = overlaysOn([choose(root)]);
  view.writeFileSync(view.existsSync("/0/0") ? "/0/0/other" : "/0/other", "");
  expect(apply).toThrow(
    expect.objectContaining({ code: "EBUSY", message: expect.stringContaining(`recover ${root}`) }),
  );
  recover(root);
  apply();
});

test("an application that is still going on is not recovered", () => {
  const root = scratch();
  const { view, apply } = overlaysOn([root]);
  view.writeFileSync("/0/file", "new");
  apply({ onProgress: () => expect(() => recover(root)).toThrow("another process is applying") });
  expect(textsIn(root)).toEqual({ file: "new" });
});

describe("what a user makes after the crash is kept", () => {
  test.each([
    ["a file under a deleted name", { deleted: "mine" }, { "deleted.recovered": "D" }],
    ["an edit of a replacement", { replaced: "X" }, { "replaced.recovered": "R" }],
    ["an edit of a rewritten file", { edited: "version 2, a" }, { "edited.recovered": "version 1, a" }],
    ["an edit of a new file", { made: null, "made/file": "X" }, {}],
    ["a file in a new directory", { made: null, "made/mine": "mine" }, {}],
  ])("%s", (_, theirs, beside) => {
    const { root } = crash(atPhase(COMMITTED));
    fill({ outside: fs, root }, theirs);
    const { outcome, kept } = recover(root);
    expect(textsIn(root)).toEqual({ ...OLD, ...theirs, ...beside });
    expect(outcome).toBe("undone");
    expect(kept).toEqual(expect.arrayContaining(Object.keys(beside)));
    expect(kept).not.toEqual([]);
  });

  test("an edit of a moved file, which goes back with it", () => {
    const { root } = crash(atPhase(COMMITTED));
    fs.writeFileSync(`${root}/made/moved`, "mine");
    recover(root);
    expect(textsIn(root)).toEqual({ ...OLD, moved: "mine" });
  });

  test("a directory under a name that was not filled yet", () => {
    const { root } = crash(atPhase(FILLING, { after: true }));
    fs.mkdirSync(`${root}/made`);
    recover(root);
    expect(textsIn(root)).toEqual({ ...OLD, made: null });
  });

  test("anything after the commit", () => {
    const { root } = crash(atPhase(COMMITTED, { after: true }));
    const theirs = { deleted: "mine", edited: "mine", "made/file": "mine" };
    fill({ outside: fs, root }, theirs);
    expect(recover(root)).toEqual({ outcome: "completed", kept: [] });
    expect(textsIn(root)).toEqual({ ...NEW, ...theirs });
  });

  test("and originals in a directory that was moved are reported", () => {
    const { root } = crash(atPhase(COMMITTED));
    fs.renameSync(`${root}/sub`, `${root}/elsewhere`);
    const { kept } = recover(root);
    expect(kept.map((path) => fs.readFileSync(`${root}/${path}`, "utf8"))).toEqual(["S"]);
  });
});

describe("damage to a journal", () => {
  /** Flips one bit of the journal, at the start of `text`. */
  function flip(root, text) {
    const bytes = fs.readFileSync(`${root}/${JOURNAL}`);
    expect(bytes.indexOf(text)).toBeGreaterThan(0);
    bytes[bytes.indexOf(text)] ^= 2;
    fs.writeFileSync(`${root}/${JOURNAL}`, bytes);
  }

  test.each([
    ["its phase, which would then be the commit", "5 0000"],
    ["its header", "home"],
    ["its plan", "deleted"],
  ])("in %s is found before anything is touched", (_, text) => {
    const { root } = crash(atPhase(COMMITTED));
    flip(root, text);
    const before = textsIn(root);
    expect(() => recover(root)).toThrow("is damaged");
    expect(textsIn(root)).toEqual(before);
    const { view, apply } = overlaysOn([root]);
    view.writeFileSync("/0/other", "");
    expect(apply).toThrow(expect.objectContaining({ code: "EBUSY" }));
  });

  test.each([0, 10, 4096])("that leaves %d blank bytes is not taken for an undoing", (size) => {
    const { root } = crash(atPhase(COMMITTED));
    fs.writeFileSync(`${root}/${JOURNAL}`, Buffer.alloc(size));
    const error = errorOf(() => recover(root));
    expect(error).toMatchObject({ code: "EINVAL", outcome: "nothing" });
    expect(error.kept.map((path) => textsIn(root)[path]).sort()).toEqual(["D", "R", "S"]);
  });

  test("in a file's old bytes is reported, and those bytes are put beside the file", () => {
    const { root } = crash(atPhase(COMMITTED));
    flip(root, OLD.edited);
    const message = expect.stringContaining("'edited.damaged'");
    expect(errorOf(() => recover(root))).toMatchObject({ code: "EIO", outcome: "undone", message });
    expect(textsIn(root)).toEqual({ ...OLD, edited: NEW.edited, "edited.damaged": "tersion 1, a" });
  });

  test.each([
    ["new bytes", COMMITTED, NEW.edited],
    ["old bytes, which were not overwritten yet,", FILLING, OLD.edited],
  ])("in a file's %s does no harm", (_, phase, text) => {
    const { root } = crash(atPhase(phase));
    flip(root, text);
    expect(recover(root)).toEqual({ outcome: "undone", kept: [] });
    expect(textsIn(root)).toEqual(OLD);
  });
});

test.each([
  ["/srv/plain", "/srv/plain"],
  ["/two words", '"/two words"'],
  ["/it's $(date)", `'/it'"'"'s $(date)'`],
])("the advice to recover %s can be pasted into a shell", (ending, quoted) => {
  const { top, root } = crash(atPhase(COMMITTED));
  fs.mkdirSync(`${top}/srv`);
  fs.renameSync(root, top + ending);
  const { view, apply } = overlaysOn([top + ending]);
  view.writeFileSync("/0/other", "");
  expect(apply).toThrow(`recover ${quoted.replace("/", `${top}/`)}`);
});

// Released versions left these folders. They must stay recoverable, so never write them anew.
describe.each([1, 2])("a folder that version %d left", (version) => {
  test.each([
    ["rewriting", "undone", OLD],
    ["committed", "completed", NEW],
  ])("while %s is recovered", (name, outcome, tree) => {
    const fixture = new URL(`../fixtures/journal/version-${version}-${name}.json`, import.meta.url);
    const root = folderWith(JSON.parse(fs.readFileSync(fixture, "utf8")));
    fs.chmodSync(`${root}/${JOURNAL}`, MARKED);
    // Version 2 names the machine that wrote it, and not every disk can prove that machine to be gone.
    expect(recover(root, { force: version > 1 })).toEqual({ outcome, kept: [] });
    expect(textsIn(root)).toEqual(tree);
  });
});
