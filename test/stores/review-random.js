// Makes random changes through an overlay and directly, and then applies, drops, saves and patches parts of them.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { fileURLToPath } from "node:url";
import { FileSystem, hostDirectory, Overlay } from "#checked";
import { Random } from "../support/random.js";
import { IN_MEMORY } from "./apply-faults.js";
import { AT_ONCE, describeFolder } from "./apply-support.js";
import { changeRandomly, perform, plant, withNeeds } from "./random-changes.js";

const CLI = fileURLToPath(new URL("../../dist/node/cli.js", import.meta.url));
const ODD_NAMES = ["a", "b", "-c d ", 'é\t"\\', "x\n+++ b\x1b"];

const describe = (from, root) => describeFolder(from, root, { times: false });
const isWithin = (path, top) => top === "." || path === top || path.startsWith(`${top}/`);
const parentOf = (path) => path.slice(0, Math.max(path.lastIndexOf("/"), 0)) || ".";
const mapTree = (tree, convert) =>
  Object.fromEntries(Object.entries(tree).flatMap(([path, entry]) => convert(path, entry) ?? []));
/** What is at `top` and below, by relative path, whatever other names it has. */
const subtree = (tree, top) =>
  mapTree(tree, (path, entry) => (isWithin(path, top) ? [[path.slice(top.length), { ...entry, sameAs: 0 }]] : []));

export const bytesOf = async (stream) => new Uint8Array(await new Response(stream).arrayBuffer());

/** A folder with a random tree, an overlay of it on /w, and a copy in which the same changes are made directly. */
export class Trial {
  view = new FileSystem();

  constructor(seed, scratch, { names, manner = AT_ONCE }) {
    this.manner = manner;
    this.random = new Random(seed);
    this.names = names;
    [this.scratch, this.folder, this.direct] = [scratch, `${scratch}/folder`, `${scratch}/direct`];
    const model = new FileSystem();
    model.mkdirSync("/w");
    changeRandomly(model, "/w", this.random, 10 + this.random.below(40), { names });
    this.before = describe(model, "/w");
    for (const folder of [this.folder, this.direct]) plant(this.before, folder);
    this.overlay = new Overlay(manner.wrap(hostDirectory(this.folder)));
    this.view.mount("/w", this.overlay);
    this.firstPaths = new Map(Object.keys(this.before).map((path) => [this.inoOf(path), path]));
    this.change(1 + this.random.below(20));
  }

  static async of(seed, work, options = {}) {
    const scratch = fs.mkdtempSync(`${IN_MEMORY}/wasi-linuxfs-`);
    let trial;
    try {
      return await work((trial = new Trial(seed, scratch, options)));
    } catch (error) {
      throw new Error(`seed ${seed}: ${error.message}`, { cause: error });
    } finally {
      trial?.view[Symbol.dispose]();
      fs.rmSync(scratch, { recursive: true });
    }
  }

  /** Calls a method of the overlay. */
  call(name, ...args) {
    return this.manner.call(this.overlay, name, ...args);
  }

  inoOf(path) {
    return this.view.lstatSync(`/w/${path}`, { bigint: true }).ino;
  }

  change(count) {
    for (const change of changeRandomly(this.view, "/w", this.random, count, { names: this.names })) {
      perform(
        fs,
        change.map((word) => (typeof word === "string" ? word.replace(/^\/w/, this.direct) : word)),
      );
    }
    this.after = describe(fs, this.direct);
  }

  async reload() {
    const { wrap, call } = this.manner;
    const loading = { load: Overlay.load, loadAsync: Overlay.load };
    const loaded = await call(loading, "load", wrap(hostDirectory(this.folder)), this.overlay.save());
    assert.deepEqual(await call(loaded, "changes"), await this.call("changes"));
    assert.equal(JSON.stringify(await call(loaded, "diff")), JSON.stringify(await this.call("diff")));
    this.view.unmount("/w");
    this.view.mount("/w", (this.overlay = loaded));
  }

  /** Applies or drops some random paths. Gives them, and a test for the paths that this has no reason to touch. */
  async act(action) {
    const { random } = this;
    const differences = await this.call("diff");
    const changed = (random.chance(0.5) ? differences : await this.call("changes")).map(({ path }) => path);
    const chosen = changed.length > 0 ? [random.pick(changed), ...random.subset(changed, 0.1)] : [];
    const paths = await withNeeds(chosen, (paths) => this.call(action, { paths }));
    const ends = differences.flatMap(({ from, path }) => (from === undefined ? [] : [[from, path]]));
    const touched = [...paths];
    for (const top of touched) {
      const more = ends.filter((pair) => pair.some((end) => isWithin(end, top))).flat();
      touched.push(...more.filter((end) => !touched.includes(end)));
    }
    return { paths, isApart: (path) => !touched.some((top) => isWithin(path, top) || isWithin(top, path)) };
  }

  assertShown(tree) {
    assert.deepEqual(describe(this.view, "/w"), tree);
    for (const [path, { bytes, target }] of Object.entries(tree)) {
      const isDirectory = bytes === undefined && target === undefined;
      const counts = ([other, entry]) =>
        isDirectory
          ? other !== "." && parentOf(other) === path && entry.mode >> 12 === 4
          : entry.sameAs === tree[path].sameAs;
      const nlink = Object.entries(tree).filter(counts).length + (isDirectory ? 2 : 0);
      assert.equal(this.view.lstatSync(`/w/${path}`).nlink, nlink, `the links of ${path}`);
    }
  }

  async assertFinishesAs(tree) {
    this.assertShown(tree);
    await this.call("apply");
    assert.deepEqual(describe(fs, this.folder), tree);
    assert.deepEqual(await this.call("changes"), []);
    const { bytes, inodes } = this.view.usage();
    assert.deepEqual({ bytes, inodes }, { bytes: 0, inodes: 2 });
  }
}

function assertSameWhere(isApart, found, expected) {
  const part = (tree) => mapTree(tree, (path, entry) => (isApart(path) ? [[path, { ...entry, sameAs: 0 }]] : []));
  assert.deepEqual(part(found), part(expected));
}

/** Applies random parts and then the rest, with saves, loads and further changes in between. */
export const tryApplyingParts = (seed, manner) =>
  Trial.of(
    seed,
    async (trial) => {
      for (let round = 0; round < 3; round++) {
        const before = describe(fs, trial.folder);
        const { paths, isApart } = await trial.act("apply");
        const found = describe(fs, trial.folder);
        for (const path of paths) assert.deepEqual(subtree(found, path), subtree(trial.after, path));
        assertSameWhere(isApart, found, before);
        trial.assertShown(trial.after);
        if (round === 0 || trial.random.chance(0.5)) await trial.reload();
        if (trial.random.chance(0.5)) trial.change(4);
      }
      await trial.assertFinishesAs(trial.after);
    },
    { manner },
  );

/** Drops a random part, and applies the rest. */
export const tryDroppingPart = (seed, manner) =>
  Trial.of(
    seed,
    async (trial) => {
      const { before, after, firstPaths, random } = trial;
      const nowFrom = new Map(Object.keys(after).map((path) => [path, firstPaths.get(trial.inoOf(path))]));
      const survivors = new Set(nowFrom.values());
      /** Where the lower store has `path`, which may be in a directory that has moved. */
      function oldPathOf(path) {
        const parent = parentOf(path);
        if (parent === ".") return path;
        const old = after[parent]?.mode >> 12 === 4 && nowFrom.get(parent);
        const above = old || oldPathOf(parent);
        return old || !survivors.has(above) ? above + path.slice(parent.length) : "nowhere";
      }
      if (random.chance(0.3)) await trial.reload();
      const sources = (await trial.call("diff")).flatMap(({ from }) => from ?? []);
      const { paths, isApart } = await trial.act("drop");
      const left = describe(trial.view, "/w");
      for (const path of paths.filter((path) => !paths.some((top) => top !== path && isWithin(path, top)))) {
        if (left[parentOf(path)] && !sources.some((source) => isWithin(parentOf(path), source)))
          assert.deepEqual(subtree(left, path), subtree(before, oldPathOf(path)), path);
      }
      assertSameWhere(isApart, left, after);
      assert.deepEqual(describe(fs, trial.folder), before);
      if (random.chance(0.5)) await trial.reload();
      trial.assertShown(left);
      changeRandomly(trial.view, "/w", random, random.below(5));
      if (random.chance(0.5)) await trial.act("drop");
      await trial.assertFinishesAs(describe(trial.view, "/w"));
    },
    { manner },
  );

/** What git keeps of a tree: files, symlinks and whether a file may be run. */
const asInGit = (tree) =>
  mapTree(tree, (path, { mode, bytes, target }) =>
    (bytes ?? target) === undefined ? [] : [[path, { bytes, target, runs: Boolean(mode & 0o100) }]],
  );

/** Gives the command's patch to `git apply`, in a copy of the folder. Tells whether git can express every file. */
export const tryPatch = (seed) =>
  Trial.of(
    seed,
    async ({ overlay, scratch, before, after }) => {
      const [file, copy] = [`${scratch}/pending`, `${scratch}/copy`];
      fs.writeFileSync(file, await bytesOf(overlay.save()));
      plant(before, copy);
      const { status, stdout: input, stderr } = spawnSync(process.execPath, [CLI, "diff", "--patch", file]);
      assert.equal(status, 0, `${stderr}`);
      assert.doesNotMatch(`${input}`, /(?![\t\n])\p{Cc}/u);
      const env = { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: "1", GIT_CEILING_DIRECTORIES: scratch };
      const git = spawnSync("git", ["apply", "--allow-empty"], { cwd: copy, input, env });
      assert.equal(git.status, 0, `${git.stderr}`);
      const found = describe(fs, copy);
      // Git cannot put a file in place of a directory that holds an empty one.
      if (`${stderr}`.includes("left out, since git cannot delete what is in its place")) return false;
      assert.deepEqual(asInGit(found), asInGit(after));
      // A directory may differ only if the command has said so.
      const differs = Object.keys({ ...found, ...after }).some((path) => !found[path] !== !after[path]);
      if (differs) assert.match(`${stderr}`, /empty director/);
      return true;
    },
    { names: seed % 2 ? ODD_NAMES : undefined },
  );
