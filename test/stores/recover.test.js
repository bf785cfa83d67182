import fs from "node:fs";
import { describe, expect, test } from "vitest";
import { recover } from "#checked";
import { scratch } from "../support/scratch.js";
import { atPhase, describeFolder, overlaysOn, textsIn, withFault } from "./apply-support.js";
import { fill } from "./support.js";

const JOURNAL = ".wasi-linuxfs-journal";
const [VACATING, FILLING, PREPARED, COMMITTED] = [3, 4, 6, 7];
const OLD = { deleted: "D", edited: "version 1, a", moved: "M", replaced: "R", sub: null, "sub/deleted": "S" };
const NEW = { edited: "version 2, b", made: null, "made/file": "F", "made/moved": "M", replaced: "N", sub: null };

/** Folders in which applying the change from OLD to NEW has stopped dead at `isHere`. */
function crash(isHere, count = 1) {
  const top = scratch();
  const folders = Array.from({ length: count }, (_, index) => `${top}/${index}`);
  for (const root of folders) fill({ outside: fs, root }, OLD);
  const { view, apply } = overlaysOn(folders);
  for (const root of folders.map((_, index) => `/${index}`)) {
    for (const name of ["deleted", "replaced", "sub/deleted"]) view.unlinkSync(`${root}/${name}`);
    view.mkdirSync(`${root}/made`);
    for (const name of ["edited", "made/file", "replaced"]) view.writeFileSync(`${root}/${name}`, NEW[name]);
    view.renameSync(`${root}/moved`, `${root}/made/moved`);
  }
  expect(withFault(isHere, true, apply).error.message).toContain("run wasi-linuxfs recover");
  return { top, folders, root: folders[0] };
}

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

describe("a forged journal", () => {
  function forge(root, edit) {
    const text = fs.readFileSync(`${root}/${JOURNAL}`, "latin1");
    const [status, phase, offset] = /^(\d) (\d{16}) \d{16} \d{16}$/m.exec(text);
    const plan = JSON.parse(text.slice(Number(offset)).split("\n")[0]);
    edit(plan, (name) => plan.items.find(({ from }) => from?.name === name));
    const line = `${JSON.stringify(plan)}\n`;
    const sum = [...Buffer.from(line)].reduce((sum, byte) => Math.imul(sum ^ byte, 0x01000193) >>> 0, 0x811c9dc5);
    const numbers = [offset, line.length, sum].map((number) => String(number).padStart(16, "0"));
    const start = text.slice(0, Number(offset)).replace(status, [phase, ...numbers].join(" "));
    fs.writeFileSync(`${root}/${JOURNAL}`, start + line, "latin1");
  }

  test.each([
    ["a name with a slash", (_, item) => (item("deleted").from.name = "../escaped")],
    ["the name ..", (_, item) => (item("sub").from.name = item("sub").to.name = "..")],
    ["a directory inside itself", ({ items }, item) => (item("sub").from.directory = items.indexOf(item("sub")))],
    ["a file as a directory", ({ items }, item) => (item("deleted").from.directory = items.indexOf(item("edited")))],
    ["bytes that it does not have", (_, item) => (item("edited").patch.old.runs[0][2] = 1e9)],
    ["no items", (plan) => (plan.items = [])],
  ])("with %s is refused whole", (_, edit) => {
    const { top, root } = crash(atPhase(COMMITTED));
    forge(root, edit);
    const before = textsIn(top);
    expect(() => recover(root)).toThrow("is damaged");
    const after = textsIn(top);
    for (const tree of [before, after]) delete tree[`0/${JOURNAL}`];
    expect(after).toEqual(before);
  });

  test.each([false, true])("reaches nothing through symlinks (committed: %s)", (after) => {
    const { top, root } = crash(atPhase(COMMITTED, { after }));
    fs.mkdirSync(`${top}/outside`);
    for (const name of ["sub", "made", "edited"]) {
      fs.renameSync(`${root}/${name}`, `${top}/outside/${name}`);
      fs.symlinkSync(`../outside/${name}`, `${root}/${name}`);
    }
    forge(root, (plan) => (plan.journals = [`${root}/${JOURNAL}`, `${top}/outside/edited`]));
    const before = describeFolder(fs, `${top}/outside`);
    recover(root);
    expect(describeFolder(fs, `${top}/outside`)).toEqual(before);
  });

  test.each([
    ["cannot make a file set-id", 0o600, 0o755],
    ["is told from a real one, which does restore those bits, by the sticky bit", undefined, 0o4755],
  ])("%s", (_, journalMode, expected) => {
    const { root } = crash(atPhase(COMMITTED));
    const found = fs.statSync(`${root}/edited`).mode & 0o777;
    forge(root, (_, item) => {
      item("edited").before.mode = 0o4755;
      item("edited").after = { ...item("edited").after, mode: found };
    });
    if (journalMode) fs.chmodSync(`${root}/${JOURNAL}`, journalMode);
    expect(recover(root).outcome).toBe("undone");
    expect(fs.statSync(`${root}/edited`).mode & 0o7777).toBe(expected);
  });

  test("that is a symlink is not followed", () => {
    const { top, root } = crash(atPhase(COMMITTED));
    fs.renameSync(`${root}/${JOURNAL}`, `${top}/outside`);
    fs.symlinkSync("../outside", `${root}/${JOURNAL}`);
    const before = textsIn(top);
    expect(recover(root).outcome).toBe("nothing");
    expect(textsIn(top)).toEqual(before);
  });

  test.each([
    ["my notes\n", "is not a journal"],
    ["wasi-linuxfs journal 2\nwhatever\n", "has version 2"],
  ])("that holds %j is left there", (text, problem) => {
    const root = scratch();
    fs.writeFileSync(`${root}/${JOURNAL}`, text);
    expect(() => recover(root)).toThrow(problem);
    expect(textsIn(root)).toEqual({ [JOURNAL]: text });
  });
});

// These folders were left by the first version of the journal. They must stay recoverable, so never write them anew.
test.each([
  ["rewriting", "undone", OLD],
  ["committed", "completed", NEW],
])("a folder that version 1 left while %s is recovered", (name, outcome, tree) => {
  const root = scratch();
  const fixture = new URL(`../fixtures/journal/version-1-${name}.json`, import.meta.url);
  fill({ outside: fs, root }, JSON.parse(fs.readFileSync(fixture, "utf8")));
  expect(recover(root)).toEqual({ outcome, kept: [] });
  expect(textsIn(root)).toEqual(tree);
});

test("a stray file with the journal's name is reported, after the real journal has been used", () => {
  const { root } = crash(atPhase(COMMITTED));
  fs.writeFileSync(`${root}/sub/${JOURNAL}`, "my notes\n");
  expect(() => recover(root)).toThrow(`sub/${JOURNAL} is not a journal`);
  expect(textsIn(root)).toEqual({ ...OLD, [`sub/${JOURNAL}`]: "my notes\n" });
});
