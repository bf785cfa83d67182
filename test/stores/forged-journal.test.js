import fs from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { hostDirectory, Overlay, recover } from "#checked";
import { codeOf } from "../support/code-of.js";
import { scratch } from "../support/scratch.js";
import { atPhase, describeFolder, overlaysOn, textsIn, withFault } from "./apply-support.js";
import { tryForgeries } from "./forger.js";
import { COMMITTED, crash, editJournal, OLD } from "./interrupted.js";
import { deleting, JOURNAL, MARKED } from "./journal-file.js";
import { folderWith, mounted } from "./support.js";

// test/stores/forger-long-run.js tries many more.
test("random forgeries change nothing outside the folder that holds them", () => {
  const { obeyed, refused } = tryForgeries(scratch(), 1, 150);
  expect(Math.min(obeyed, refused)).toBeGreaterThan(30);
});

describe.each([1, 2])("a journal of version %d in a subfolder", (version) => {
  function forged(name, home, mode) {
    const root = folderWith({ notes: "mine", "out/notes": "the guest's" });
    fs.writeFileSync(`${root}/out/${JOURNAL}`, deleting(name, home, version));
    fs.chmodSync(`${root}/out/${JOURNAL}`, mode);
    return root;
  }

  test.each([0o644, 0o600, MARKED])("with mode %d cannot delete a file above it", (mode) => {
    const root = forged("notes", ["out"], mode);
    expect(() => recover(root)).toThrow(`out/${JOURNAL} reaches outside its directory`);
    expect(textsIn(root).notes).toBe("mine");
  });

  test("is obeyed within that subfolder", () => {
    const root = forged("notes", [], MARKED);
    expect(recover(root).outcome).toBe("completed");
    expect(textsIn(root)).toEqual({ notes: "mine", out: null });
  });

  test("reaches further only with both the mark and force", () => {
    const unmarked = forged("notes", ["out"], 0o600);
    expect(() => recover(unmarked, { force: true })).toThrow("lacks the sticky bit");
    expect(recover(forged("notes", ["out"], MARKED), { force: true }).outcome).toBe("completed");
  });
});

describe("a forged journal", () => {
  test.each([
    ["a name with a slash", (_, item) => (item("deleted").from.name = "../escaped")],
    ["the name ..", (_, item) => (item("sub").from.name = item("sub").to.name = "..")],
    [
      "a directory inside itself",
      ({ plan: { items } }, item) => (item("sub").from.directory = items.indexOf(item("sub"))),
    ],
    [
      "a file as a directory",
      ({ plan: { items } }, item) => (item("deleted").from.directory = items.indexOf(item("edited"))),
    ],
    ["bytes that it does not have", (_, item) => (item("edited").patch.old.runs[0][2] = 1e9)],
    ["a mode that would abort Node", (_, item) => (item("edited").before.mode = 2 ** 31)],
    ["no items", ({ plan }) => (plan.items = [])],
  ])("with %s is refused whole", (_, edit) => {
    const { top, root } = crash(atPhase(COMMITTED));
    editJournal(root, edit);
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
    editJournal(root, ({ plan }) => (plan.journals = [`${root}/${JOURNAL}`, `${top}/outside/edited`]));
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
    editJournal(root, (_, item) => {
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
    ["wasi-linuxfs journal 3\nwhatever\n", "has version 3"],
  ])("that holds %j is left there", (text, problem) => {
    const root = scratch();
    fs.writeFileSync(`${root}/${JOURNAL}`, text);
    expect(() => recover(root)).toThrow(problem);
    expect(textsIn(root)).toEqual({ [JOURNAL]: text });
  });
});

test("a stray file with the journal's name is reported, after the real journal has been used", () => {
  const { root } = crash(atPhase(COMMITTED));
  fs.writeFileSync(`${root}/sub/${JOURNAL}`, "my notes\n");
  expect(() => recover(root)).toThrow(`sub/${JOURNAL} is not a journal`);
  expect(textsIn(root)).toEqual({ ...OLD, [`sub/${JOURNAL}`]: "my notes\n" });
});

describe("a stray with the journal's name blocks nothing", () => {
  const STRAYS = [
    ["notes", (path) => fs.writeFileSync(path, "my notes\n")],
    ["an empty file", (path) => fs.writeFileSync(path, "")],
    ["a well-formed journal", (path) => fs.writeFileSync(path, deleting("old", []))],
    ["a directory", (path) => fs.mkdirSync(path)],
    ["a symlink", (path) => fs.symlinkSync("old", path)],
  ];

  test.each(STRAYS)("if it is %s, in the folder, above it or below it", (_, make) => {
    const top = folderWith({ "p/old": "text", "p/sub": null });
    for (const directory of ["", "p/", "p/sub/"]) make(`${top}/${directory}${JOURNAL}`);
    const { "p/old": text, ...others } = textsIn(top);
    const { view, apply } = overlaysOn([`${top}/p`]);
    view.renameSync("/0/old", "/0/sub/new");
    apply();
    expect(textsIn(top)).toEqual({ ...others, "p/sub/new": text });
  });

  test("and the journal that took the second name is recovered", () => {
    const root = folderWith({ old: "text", [JOURNAL]: null });
    const { view, apply } = overlaysOn([root]);
    view.renameSync("/0/old", "/0/new");
    withFault(atPhase(COMMITTED), true, apply);
    expect(Object.keys(textsIn(root))).toContain(`${JOURNAL}.2`);
    expect(recover(root).outcome).toBe("undone");
    expect(textsIn(root)).toEqual({ old: "text", [JOURNAL]: null });
  });
});

describe("through a mount", () => {
  test.each([JOURNAL, `${JOURNAL}.2`, `${JOURNAL}-1a2b3c`, JOURNAL.toUpperCase()])(
    "nothing can be named %s",
    (name) => {
      const root = folderWith({ file: "text" });
      const view = mounted(hostDirectory(root));
      const calls = [
        (path) => view.writeFileSync(path, ""),
        (path) => view.mkdirSync(path),
        (path) => view.symlinkSync("file", path),
        (path) => view.linkSync("/mnt/file", path),
        (path) => view.renameSync("/mnt/file", path),
      ];
      expect(calls.map((call) => codeOf(() => call(`/mnt/${name}`)))).toEqual(calls.map(() => "EPERM"));
      expect(textsIn(root)).toEqual({ file: "text" });
    },
  );

  test("a real journal cannot be changed, linked, moved or removed", () => {
    const { root } = crash(atPhase(COMMITTED));
    const [view, path, before] = [mounted(hostDirectory(root)), `/mnt/${JOURNAL}`, describeFolder(fs, root)];
    const calls = [
      () => view.appendFileSync(path, "x"),
      () => view.truncateSync(path),
      () => view.chmodSync(path, 0o644),
      () => view.linkSync(path, "/mnt/other"),
      () => view.renameSync(path, "/mnt/other"),
      () => view.renameSync("/mnt/edited", path),
      () => view.unlinkSync(path),
    ];
    expect(calls.map(codeOf)).toEqual(calls.map(() => "EPERM"));
    expect(describeFolder(fs, root)).toEqual(before);
  });

  test("a stray can be removed", () => {
    const root = folderWith({ [JOURNAL]: "notes" });
    mounted(hostDirectory(root)).unlinkSync(`/mnt/${JOURNAL}`);
    expect(textsIn(root)).toEqual({});
  });
});

test("a guest's tree that is too deep for a path does not stop recovering", () => {
  const { root } = crash(atPhase(COMMITTED));
  const name = "n".repeat(250);
  const view = mounted(hostDirectory(`${root}/sub`));
  view.mkdirSync(`/mnt/${name}`);
  for (let depth = 0; depth < 20; depth++) {
    view.mkdirSync("/mnt/next");
    view.renameSync(`/mnt/${name}`, `/mnt/next/${name}`);
    view.renameSync("/mnt/next", `/mnt/${name}`);
  }
  onTestFinished(() => view.rmSync(`/mnt/${name}`, { recursive: true }));
  expect(recover(hostDirectory(root, { checkedPaths: true })).outcome).toBe("undone");
});

test("a journal that a guest has written in a subfolder of an overlay neither blocks nor is obeyed", () => {
  const lower = new Overlay(hostDirectory(folderWith({ notes: "mine", out: null })));
  const view = mounted(lower);
  view.writeFileSync(`/mnt/out/${JOURNAL}`, deleting("notes", ["out"]));
  const upper = new Overlay(lower);
  mounted(upper).writeFileSync("/mnt/out/new", "");
  upper.apply();
  expect([recover(lower).outcome, view.readdirSync("/mnt").sort()]).toEqual(["nothing", ["notes", "out"]]);
});

test("a folder whose path has come to lead to another is not applied to", () => {
  const top = folderWith({ p: null, other: null });
  const { view, apply } = overlaysOn([`${top}/p`]);
  view.writeFileSync("/0/new", "");
  fs.renameSync(`${top}/p`, `${top}/moved`);
  fs.symlinkSync("other", `${top}/p`);
  expect(apply).toThrow("'.' was replaced");
  expect(textsIn(top)).toEqual({ moved: null, other: null, p: "other" });
});
