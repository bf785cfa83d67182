import { describe, expect, test } from "vitest";
import { hostDirectory, Overlay, recover } from "#checked";
import { overlaysOn, textsIn } from "./apply-support.js";
import { folderWith } from "./support.js";

const TREE = { a: "old", keep: "old" };

function pending() {
  const root = folderWith(TREE);
  const { view, overlays } = overlaysOn([root]);
  view.writeFileSync("/0/a", "new");
  view.unlinkSync("/0/keep");
  return { root, view, overlay: overlays[0] };
}

class Inherited {
  get only() {
    return ["a"];
  }
}

describe("a call that changes or exposes real files refuses what it does not know, and does nothing", () => {
  test.each([
    ({ overlay }) => overlay.apply({ only: ["a"] }),
    ({ overlay }) => overlay.apply({ overwrite: false }),
    ({ overlay }) => overlay.apply(new Inherited()),
    ({ overlay }) => overlay.apply(["a"]),
    ({ overlay }) => overlay.apply("a"),
    ({ overlay }) => overlay.apply({}, ["a"]),
    ({ overlay }) => Overlay.applyAll([overlay], { exclude: ["keep"] }),
    ({ overlay }) => overlay.drop("keep"),
    ({ overlay }) => overlay.drop({ only: ["keep"] }),
    ({ overlay }) => overlay.changes({ under: "a" }),
    ({ root }) => new Overlay(hostDirectory(root), { exclude: ["keep"] }),
    ({ root }) => hostDirectory(root, { exclude: ["keep"] }),
    ({ root }) => hostDirectory(root, {}, "ro"),
    ({ root }) => recover(root, { simulate: true }),
    ({ root, view }) => view.mount("/other", hostDirectory(root), { writable: false }),
    ({ root, view }) => view.mount("/other", hostDirectory(root), {}, "ro"),
    ({ view }) => view.unmount("/0", { apply: true }),
  ])("%s", (call) => {
    const scene = pending();
    expect(() => call(scene)).toThrow(TypeError);
    expect([textsIn(scene.root), scene.overlay.changes().length]).toEqual([TREE, 2]);
    expect([scene.view.readdirSync("/"), scene.view.readdirSync("/0")]).toEqual([["0"], ["a"]]);
  });
});

test("a key that is undefined, and what map adds to a call, ask for nothing", () => {
  const { root, overlay } = pending();
  overlay.apply({ only: undefined });
  expect([root].map(recover)).toEqual([{ outcome: "nothing", kept: [] }]);
  expect(textsIn(root)).toEqual({ a: "new" });
});
