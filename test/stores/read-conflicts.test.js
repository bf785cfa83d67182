// A user's edit between a guest's reading of a file and its changing of that file.

import fs from "node:fs";
import { describe, expect, test } from "vitest";
import { overlaysOn, textsIn } from "./apply-support.js";
import { folderWith } from "./support.js";

const USER_ACTS = {
  edits: (path) => fs.appendFileSync(path, " and mine"),
  "saves by renaming": (path) => (fs.writeFileSync(`${path}~`, "mine"), fs.renameSync(`${path}~`, path)),
};
const GUEST_ACTS = {
  rewrites: (view, path) => view.writeFileSync(path, "guest"),
  "appends to": (view, path) => view.appendFileSync(path, "guest"),
  deletes: (view, path) => view.unlinkSync(path),
  "renames over": (view, path) => (view.writeFileSync(`${path}.tmp`, "guest"), view.renameSync(`${path}.tmp`, path)),
};

function afterReading() {
  const root = folderWith({ "sub/doc": "read", other: "" });
  const { view, overlays, apply } = overlaysOn([root]);
  view.readFileSync("/0/sub/doc");
  return { root, view, overlay: overlays[0], apply, real: `${root}/sub/doc` };
}

function expectConflict(apply, root, path = "sub/doc") {
  const before = textsIn(root);
  expect(apply).toThrow(expect.objectContaining({ code: "ESTALE", path }));
  expect(textsIn(root)).toEqual(before);
}

describe.each(Object.entries(USER_ACTS))("a user %s", (_, userAct) => {
  test.each(Object.entries(GUEST_ACTS))("and then the guest %s the file", (_, guestAct) => {
    const { root, view, apply, real } = afterReading();
    userAct(real);
    // Looking at a file is not reading it.
    view.statSync("/0/sub/doc");
    guestAct(view, "/0/sub/doc");
    expectConflict(apply, root);
  });

  test("and the guest reads again before it writes", () => {
    const { root, view, apply, real } = afterReading();
    userAct(real);
    view.writeFileSync("/0/sub/doc", `${view.readFileSync("/0/sub/doc", "utf8")}!`);
    apply();
    expect(textsIn(root)["sub/doc"]).toMatch(/mine!$/);
  });

  test("and the guest changes only another file", () => {
    const { root, view, apply, real } = afterReading();
    userAct(real);
    view.unlinkSync("/0/other");
    apply();
    expect(Object.keys(textsIn(root))).toEqual(["sub", "sub/doc"]);
  });
});

test("a file that a user has deleted is not brought back by the guest's write", () => {
  const { root, view, apply, real } = afterReading();
  fs.unlinkSync(real);
  view.writeFileSync("/0/sub/doc", "guest");
  expectConflict(apply, root);
});

test("a reading counts for a file's other names", () => {
  const root = folderWith({ first: "read" });
  fs.linkSync(`${root}/first`, `${root}/second`);
  const { view, apply } = overlaysOn([root]);
  view.readFileSync("/0/first");
  USER_ACTS.edits(`${root}/first`);
  view.writeFileSync("/0/second", "guest");
  expectConflict(apply, root, "second");
});

test("a reading follows its directory through an earlier apply", () => {
  const { root, view, apply } = afterReading();
  view.renameSync("/0/sub", "/0/moved");
  apply();
  USER_ACTS.edits(`${root}/moved/doc`);
  view.writeFileSync("/0/moved/doc", "guest");
  expectConflict(apply, root, "moved/doc");
});

test.each([
  ["made", (view) => (view.unlinkSync("/0/doc"), view.writeFileSync("/0/doc", "made"))],
  ["written", (view) => view.writeFileSync("/0/doc", "written")],
  ["given a mode", (view) => view.chmodSync("/0/doc", 0o600)],
  ["moved", (view) => view.renameSync("/0/other", "/0/doc")],
])("reading a file that the guest has %s still counts after it is applied", (_, change) => {
  const root = folderWith({ doc: "old", other: "old" });
  const { view, apply } = overlaysOn([root]);
  change(view);
  view.readFileSync("/0/doc");
  apply();
  USER_ACTS.edits(`${root}/doc`);
  view.writeFileSync("/0/doc", "guest");
  expectConflict(apply, root, "doc");
});

test("a name that was deleted inside a moved directory leaves no reading behind", () => {
  const { root, view, apply, real } = afterReading();
  fs.linkSync(real, `${root}/link`);
  view.readFileSync("/0/sub/doc");
  view.renameSync("/0/sub", "/0/moved");
  view.unlinkSync("/0/moved/doc");
  apply();
  view.writeFileSync("/0/moved/doc", "again");
  view.readFileSync("/0/link");
  apply();
  expect(textsIn(root)["moved/doc"]).toBe("again");
});

test("a fork knows what was read", () => {
  const { root, view, overlay, real } = afterReading();
  const fork = overlay.fork();
  view.mount("/fork", fork);
  USER_ACTS.edits(real);
  view.writeFileSync("/fork/sub/doc", "guest");
  expectConflict(() => fork.apply(), root);
});

test("the overlay's own applying is no conflict", () => {
  const names = Array.from({ length: 30 }, (_, index) => `/0/f${index}`);
  const root = folderWith({});
  const { view, apply } = overlaysOn([root]);
  for (const text of ["a", "b", "c"]) {
    for (const name of names) view.writeFileSync(name, (text === "a" ? "" : view.readFileSync(name, "utf8")) + text);
    apply();
  }
  expect(Object.values(textsIn(root))).toEqual(names.map(() => "abc"));
});
