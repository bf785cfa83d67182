import fs from "node:fs";
import { describe, expect, test } from "vitest";
import { FileSystem, hostDirectory, Overlay, recover, recoverAsync } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";
import { atPhase, textsIn } from "./apply-support.js";
import { delayed, intercepted } from "./delayed.js";
import { COMMITTED, crash, FILLING, NEW, OLD } from "./interrupted.js";
import { folderWith } from "./support.js";

const text = async (version, ...range) => Buffer.from(await version.readAsync(...range)).toString();

function overlayOn(tree, wrap = delayed) {
  const root = typeof tree === "string" ? tree : folderWith(tree);
  const lower = wrap(hostDirectory(root));
  const [overlay, view] = [new Overlay(lower), new FileSystem()];
  view.mount("/w", overlay);
  return { root, lower, overlay, view, files: nodeFs(view).promises };
}

/** A store in which all calls that are made together settle together. `trips` counts those rounds. */
function inRounds(store) {
  let round;
  const result = intercepted(store, (_, make) => {
    round ??= new Promise(setImmediate).then(() => ((round = undefined), result.trips++));
    return round.then(make);
  });
  return Object.assign(result, { trips: 0 });
}

test("a diff has both versions, and parts are applied and dropped", async () => {
  const { root, lower, overlay, view, files } = overlayOn({
    edited: "old",
    same: "as it was",
    "gone/a": "A",
    moved: "M",
  });
  await files.appendFile("/w/edited", " and new");
  await files.writeFile("/w/same", "as it was");
  await files.rm("/w/gone", { recursive: true });
  await files.rename("/w/moved", "/w/here");
  const [edited, gone, moved, ...rest] = await overlay.diffAsync();
  expect([edited.kind, gone.count, moved.from, rest]).toEqual(["changed", 1, "moved", []]);
  const versions = [text(edited.before), text(edited.after), text(edited.after, 2, 3), text(gone.beneath()[0].before)];
  expect(await Promise.all(versions)).toEqual(["old", "old and new", "d a", "A"]);

  const progress = [];
  await overlay.dropAsync({ paths: ["gone"] });
  await overlay.applyAsync({ paths: ["edited"], onProgress: (step) => progress.push(step) });
  expect(progress.at(-1)).toEqual({ done: progress.length, total: progress.length });
  expect(textsIn(root)).toEqual({ edited: "old and new", same: "as it was", gone: null, "gone/a": "A", moved: "M" });
  await expect(edited.before.readAsync()).rejects.toMatchObject({ code: "ESTALE", path: "edited" });
  expect((await overlay.changesAsync()).map(({ path }) => path)).toEqual(["here", "moved", "same"]);
  view.unmount("/w");
  await expect.poll(() => lower.openHandles).toBe(0);
});

test("a conflict or an error from onProgress leaves the folder old", async () => {
  const { root, overlay, files } = overlayOn({ a: "A", b: "B" });
  for (const name of ["a", "b"]) await files.writeFile(`/w/${name}`, "guest");
  const onProgress = ({ done, total }) => expect(done).toBeLessThan(total);
  await expect(overlay.applyAsync({ onProgress })).rejects.toThrow("cannot apply 'b'");
  fs.writeFileSync(`${root}/b`, "user");
  await expect(Overlay.applyAllAsync([overlay])).rejects.toMatchObject({ code: "ESTALE", path: "b", overlay });
  expect(textsIn(root)).toEqual({ a: "A", b: "user" });
});

test("bad arguments reject", async () => {
  const overlay = new Overlay(hostDirectory(folderWith({})));
  await expect(overlay.applyAsync({ path: ["a"] })).rejects.toThrow("options.path");
  await expect(overlay.dropAsync({ paths: ["../a"] })).rejects.toThrow("options.paths[0]");
  await expect(overlay.dropAsync({ paths: ["a"] })).rejects.toMatchObject({ code: "ENOENT" });
  await expect(Overlay.applyAllAsync([{}])).rejects.toThrow("a list of overlays");
  await expect(recoverAsync({})).rejects.toThrow("a store");
});

test.each([
  ["a store that waits", delayed],
  ["an overlay on one", (store) => new Overlay(delayed(store))],
])("on %s, each synchronous call names its twin and changes nothing", async (_, wrap) => {
  const { root, lower, overlay, files } = overlayOn({ file: "old" }, wrap);
  await files.writeFile("/w/file", "new");
  const [{ before }] = await overlay.diffAsync();
  const calls = {
    applyAll: () => Overlay.applyAll([overlay]),
    read: () => before.read(),
    recover: () => recover(lower),
  };
  for (const name of ["changes", "diff", "apply", "drop"]) calls[name] = () => overlay[name]();
  for (const [name, call] of Object.entries(calls)) expect(call).toThrow(`use ${name}Async()`);
  expect([textsIn(root), await files.readFile("/w/file", "utf8")]).toEqual([{ file: "old" }, "new"]);
  expect(() => recover(delayed(hostDirectory(root)))).toThrow("use recoverAsync()");
});

test("mounting waits for neither the lower store's opening nor its top, and its failure comes later", async () => {
  const { files } = overlayOn({}, () => ({
    open: async () => Promise.reject(Object.assign(new Error(), { code: "EACCES" })),
  }));
  await expect(files.readdir("/w")).rejects.toMatchObject({ code: "EACCES" });
  const { view, files: working } = overlayOn({ file: "text" });
  await working.writeFile("/w/made", "new");
  expect(await nodeFs(view.fork()).promises.readdir("/w")).toEqual(["file", "made"]);
});

test("a write that needs both ends of the original is made whole and once", async () => {
  const { overlay, view, files } = overlayOn({ file: "o".repeat(20_000) });
  const file = await files.open("/w/file", "r+");
  expect((await file.write("n".repeat(10_000), 100)).bytesWritten).toBe(10_000);
  await file.close();
  expect(await files.readFile("/w/file", "utf8")).toBe(`${"o".repeat(100)}${"n".repeat(10_000)}${"o".repeat(9900)}`);
  await overlay.dropAsync();
  expect(view.usage().bytes).toBe(0);
});

test("a file that was read, deleted by the user and then written is a conflict, however often the call is tried", async () => {
  const { root, overlay, files } = overlayOn({ file: "text" });
  await files.readFile("/w/file");
  fs.rmSync(`${root}/file`);
  await files.writeFile("/w/file", "guest");
  await expect(overlay.applyAsync()).rejects.toMatchObject({ code: "ESTALE", path: "file" });
});

describe("while an asynchronous call is under way", () => {
  test("a guest waits, and its change stays pending", async () => {
    const { root, overlay, view, files } = overlayOn({ file: "old" });
    const file = await files.open("/w/file", "w");
    await file.write("first");
    const writes = [];
    await overlay.applyAsync({ onProgress: () => void writes.push(file.write("+")) });
    expect(textsIn(root)).toEqual({ file: "first" });
    await Promise.all(writes);
    await file.close();
    await overlay.applyAsync();
    expect([textsIn(root), view.usage().bytes]).toEqual([{ file: `first${"+".repeat(writes.length)}` }, 0]);
  });

  test("later calls keep their order, and those that cannot wait say so", async () => {
    const { root, overlay, view, files } = overlayOn({}, (store) => store);
    for (const name of ["a", "b"]) await files.writeFile(`/w/${name}`, name);
    const [applying, saved, dropping] = [overlay.applyAsync({ paths: ["a"] }), overlay.save(), overlay.dropAsync()];
    expect(() => overlay.drop()).toThrow("use dropAsync()");
    expect(() => overlay.fork()).toThrow("await that one first");
    expect(() => view.unlinkSync("/w/b")).toThrow("await that one first");
    await Promise.all([applying, dropping]);
    expect([textsIn(root), overlay.changes()]).toEqual([{ a: "a" }, []]);
    expect((await Overlay.load(hostDirectory(root), saved)).changes()).toEqual([{ path: "b", kind: "added" }]);
  });

  test("the overlay can be unmounted", async () => {
    const { root, lower, overlay, view, files } = overlayOn({ "dir/old": "" });
    await files.rename("/w/dir", "/w/new");
    await overlay.applyAsync({ onProgress: ({ done }) => done === 1 && view.unmount("/w") });
    expect(textsIn(root)).toEqual({ new: null, "new/old": "" });
    await expect.poll(() => lower.openHandles).toBe(0);
  });

  test("another overlay of the folder waits to apply, and recovering is refused", async () => {
    const first = overlayOn({ shared: "old" });
    const [second, third] = [overlayOn(first.root), overlayOn(first.root)];
    await first.files.writeFile("/w/shared", "first");
    await second.files.writeFile("/w/other", "second");
    await third.files.writeFile("/w/shared", "third");
    let later;
    const begin = () => [recoverAsync(first.root), second.overlay.applyAsync(), third.overlay.applyAsync()];
    await first.overlay.applyAsync({ onProgress: () => void (later ??= Promise.allSettled(begin())) });
    expect((await later).map(({ reason }) => reason?.code)).toEqual(["EBUSY", undefined, "ESTALE"]);
    expect(textsIn(first.root)).toEqual({ shared: "first", other: "second" });
  });
});

test.each([
  ["undone", atPhase(FILLING, { after: true }), OLD],
  ["completed", atPhase(COMMITTED, { after: true }), NEW],
])("what a synchronous apply left is %s through a store that waits", async (outcome, isHere, tree) => {
  const { root } = crash(isHere);
  expect(await recoverAsync(delayed(hostDirectory(root)))).toEqual({ outcome, kept: [] });
  expect(textsIn(root)).toEqual(tree);
});

test("listing a moved directory takes the same round trips whatever it holds, and applying takes some for each change", async () => {
  async function tripsFor(count) {
    const names = Array.from({ length: count }, (_, number) => `dir/${number}`);
    const { lower, overlay, files } = overlayOn(Object.fromEntries(names.map((name) => [name, ""])), inRounds);
    const tripsOf = (work, before = lower.trips) => work.then(() => lower.trips - before);
    await files.rename("/w/dir", "/w/moved");
    const listing = await tripsOf(overlay.changesAsync());
    await files.rm("/w/moved", { recursive: true });
    return [listing, await tripsOf(overlay.applyAsync())];
  }
  const [few, many] = [await tripsFor(10), await tripsFor(60)];
  expect(many[0]).toBe(few[0]);
  expect(many[1] - few[1]).toBeLessThanOrEqual(50 * 5);
});
