// Whether the process that holds a journal is alive. liveness.system.test.js tries real containers.

import fs from "node:fs";
import { Volume } from "memfs";
import { describe, expect, test } from "vitest";
import { nodeFsStore, recover } from "#checked";
import { command, expectOneLine } from "../cli/command.js";
import { atPhase, intercepting, overlaysOn, textsBelow, textsIn } from "./apply-support.js";
import { COMMITTED, crash, editJournal, OLD } from "./interrupted.js";
import { JOURNAL } from "./journal-file.js";
import { errorOf, fill, folderWith } from "./support.js";

describe("a holder on another machine, which shares the disk", () => {
  function heldFromAfar() {
    const { root } = crash(atPhase(COMMITTED));
    editJournal(root, ({ header }) => (header.holder = { pid: 1, bootTime: 1, thread: 1, machine: "a", kernel: "b" }));
    return root;
  }

  test("is not taken for dead, until the user says so", () => {
    const root = heldFromAfar();
    const before = textsIn(root);
    expect(errorOf(() => recover(root))).toMatchObject({ code: "EBUSY", message: expect.stringContaining("--force") });
    expect(textsIn(root)).toEqual(before);
    expect(recover(root, { force: true }).outcome).toBe("undone");
    expect(textsIn(root)).toEqual(OLD);
  });

  test("is recovered by the command that is advised", () => {
    const root = heldFromAfar();
    expectOneLine(command(["recover", root]), 1, `run: wasi-linuxfs recover ${root} --force`);
    expect(command(["recover", root, "--force"])).toMatchObject({ status: 0, stderr: "" });
    expect(textsIn(root)).toEqual(OLD);
  });

  test("is not taken for dead in a store that is no host directory", () => {
    const volume = new Volume();
    fill({ outside: volume, root: "" }, textsIn(heldFromAfar()));
    expect(() => recover(nodeFsStore(volume))).toThrow("--force");
    expect(recover(nodeFsStore(volume), { force: true }).outcome).toBe("undone");
    expect(textsBelow(volume, "")).toEqual(OLD);
  });
});

describe("while an applier is at work", () => {
  const NAMES = ["a", "b", "c", "d"];
  const all = (text) => Object.fromEntries(NAMES.map((name) => [name, text]));

  /** Rewrites four files, and calls `interfere` after the step `step`. */
  function applyWith(step, interfere) {
    const root = folderWith(all("old"));
    const { view, apply } = overlaysOn([root]);
    for (const name of NAMES) view.writeFileSync(`/0/${name}`, "new");
    const onProgress = ({ done }) => void (done === step && interfere(root));
    return { root, apply, error: errorOf(() => apply({ onProgress })) };
  }

  test("another process does not disturb it, even with --force", () => {
    let result;
    const { root, error } = applyWith(6, (root) => (result = command(["recover", "--force", root])));
    expectOneLine(result, 1, "another process is applying changes to it");
    expect([error, textsIn(root)]).toEqual([undefined, all("new")]);
  });

  describe.each([
    ["removed", (root) => fs.unlinkSync(`${root}/${JOURNAL}`)],
    ["written to", (root) => fs.appendFileSync(`${root}/${JOURNAL}`, "x".repeat(5000))],
  ])("and its journal is %s", (_, interfere) => {
    test.each([2, 6, 8])("after step %d, it fails and leaves the old files", (step) => {
      const { root, apply, error } = applyWith(step, interfere);
      expect([error?.code, textsIn(root)]).toEqual(["EBUSY", all("old")]);
      apply();
      expect(textsIn(root)).toEqual(all("new"));
    });
  });
});

test("a journal that is removed before it has its header is made again", () => {
  const root = folderWith({ a: "old" });
  const { view, apply } = overlaysOn([root]);
  view.writeFileSync("/0/a", "new");
  let isRemoved;
  intercepting((name) => name === "writeSync" && (isRemoved ??= (fs.unlinkSync(`${root}/${JOURNAL}`), true)), apply);
  expect([isRemoved, textsIn(root)]).toEqual([true, { a: "new" }]);
});

describe("another program's work during applying is no success", () => {
  test("if it swaps a directory between two files", () => {
    const root = folderWith({ "sub/a": "old", "sub/b": "old" });
    const { view, apply } = overlaysOn([root]);
    for (const name of ["a", "b"]) view.writeFileSync(`/0/sub/${name}`, "new");
    function onProgress({ done, total }) {
      if (done !== total - 1) return;
      fs.renameSync(`${root}/sub`, `${root}/kept`);
      fs.cpSync(`${root}/kept`, `${root}/sub`, { recursive: true, preserveTimestamps: true });
    }
    expect(errorOf(() => apply({ onProgress }))).toMatchObject({ code: "ESTALE", path: "sub" });
    expect(textsIn(`${root}/sub`)).toEqual({ a: "old", b: "old" });
  });

  test("if it writes to a file that has been moved aside to be deleted", () => {
    const root = folderWith({ log: "old" });
    const { view, apply } = overlaysOn([root]);
    view.unlinkSync("/0/log");
    const fd = fs.openSync(`${root}/log`, "a");
    const error = errorOf(() => apply({ onProgress: () => fs.writeSync(fd, " and more") }));
    fs.closeSync(fd);
    expect([error?.code, textsIn(root)]).toEqual(["ESTALE", { log: "old and more" }]);
  });
});
