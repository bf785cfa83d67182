// `directoryHandleStore` on a fake folder: renames that are stopped at each step, and random calls.

import { describe, expect, test } from "vitest";
import { FileSystem } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";
import { Random } from "../support/random.js";
import { codeOf, FLAVOURS, mountFake, textOf } from "./folder-support.js";

const SEEDS = Number(process.env.FOLDER_SEEDS ?? 2);
const TREE = { d: null, "d/a": "A", "d/s": null, "d/s/b": "B", "d/s/e": null, x: "X", y: "Y" };
const FILES = Object.keys(TREE).filter((path) => TREE[path]);

/** Picks a call. It is then made on each filesystem, with its files and its list of descriptors. */
function randomCall(random) {
  const path = () => `/m/${Array.from({ length: 1 + random.below(2) }, () => random.pick(["a", "b", "c"])).join("/")}`;
  const [from, to, slot, at, length] = [path(), path(), random.below(4), random.below(40), 1 + random.below(20)];
  const [flags, text] = [random.pick(["r", "r+", "w+", "a+", "wx+"]), random.pick([..."pqrstu"]).repeat(length)];
  const described = (stats) => [stats.mode, stats.nlink, stats.isFile() && stats.size];
  return random.weighted([
    [6, async (files, open) => void (await open[slot]?.close(), (open[slot] = await files.open(from, flags)))],
    [1, (_, open) => open[slot]?.close()],
    [6, async (_, open) => (await open[slot]?.write(text, at))?.bytesWritten],
    [4, (_, open) => open[slot] && textOf(open[slot])],
    [3, async (_, open) => (await open[slot]?.read(Buffer.alloc(length), 0, length, null))?.buffer],
    [2, (_, open) => open[slot]?.truncate(at)],
    [1, (_, open) => open[slot]?.sync()],
    [2, (_, open) => open[slot]?.stat().then(described)],
    [2, (files) => files.stat(from).then(described)],
    [2, (files) => files.readFile(from, "utf8")],
    [1, (files) => files.readdir(from)],
    [2, (files) => files.mkdir(from)],
    [1, (files) => files.rmdir(from)],
    [2, (files) => files.unlink(from)],
    [5, (files) => files.rename(from, to)],
  ]);
}

describe.each(Object.entries(FLAVOURS))("%s", (_, flavour) => {
  describe.each([
    ["a directory", "d", "new"],
    ["a file over another", "x", "y"],
  ])("renaming %s, with a descriptor on each file,", (_, from, to) => {
    const newPath = (path) => path.replace(new RegExp(`^${from}`), to);
    const renamed = Object.fromEntries(
      Object.entries(TREE).flatMap(([path, text]) => (path === to ? [] : [[newPath(path), text]])),
    );
    const visible = (tree) => Object.fromEntries(Object.entries(tree).filter(([path]) => !path.includes("-deleted-")));

    async function rename(beforeStep) {
      const { files, folder } = await mountFake(TREE, flavour);
      const open = await Promise.all(FILES.map((path) => files.open(`/m/${path}`, "r+")));
      let steps = 0;
      folder.beforeStep = () => beforeStep(steps++, folder);
      const code = await codeOf(files.rename(`/m/${from}`, `/m/${to}`));
      folder.beforeStep = () => {};
      return { code, steps, tree: visible(folder.tree), texts: await Promise.all(open.map(textOf)) };
    }

    test("keeps each file whole under one of its names, wherever the tab is closed", async () => {
      const moments = [];
      const { code, tree } = await rename((_, folder) => void moments.push(folder.tree));
      expect([code, tree]).toEqual([undefined, renamed]);
      for (const moment of moments) {
        for (const path of FILES) {
          if (path === to) expect([TREE[to], TREE[from]]).toContain(moment[to]);
          else expect([moment[path], moment[newPath(path)]]).toContain(TREE[path]);
        }
      }
    });

    test("is all or nothing, whichever step fails", async () => {
      const { steps } = await rename(() => {});
      for (let failing = 0; failing < steps; failing++) {
        const { code, tree, texts } = await rename((step) => {
          if (step === failing) throw new DOMException("full", "QuotaExceededError");
        });
        // A copy over a file cannot be taken back if its source then fails to go.
        const outcomes = { undefined: renamed, EDQUOT: TREE, EIO: flavour.move === false && { ...TREE, y: "X" } };
        expect([tree, texts], `step ${failing}`).toEqual([outcomes[code], FILES.map((path) => TREE[path])]);
      }
    });
  });

  test("random calls give what they give in memory", async () => {
    for (let seed = 0; seed < SEEDS; seed++) {
      const [random, memory] = [new Random(seed), FileSystem.fromJSON({ "/m": null })];
      const { files, folder } = await mountFake({}, flavour);
      const sides = [files, nodeFs(memory).promises].map((files) => [files, []]);
      for (let step = 0; step < 300; step++) {
        const call = randomCall(random);
        const [ours, linux] = await Promise.all(
          sides.map(async (side) => call(...side)).map((p) => p.catch(({ code }) => code)),
        );
        expect(ours, `seed ${seed}, step ${step}: ${call}`).toEqual(linux);
      }
      for (const [, open] of sides) for (const file of open) await file?.close();
      const expected = memory.readdirSync("/m", { recursive: true }).map((path) => {
        return [path, memory.statSync(`/m/${path}`).isFile() ? memory.readFileSync(`/m/${path}`, "utf8") : null];
      });
      await expect
        .poll(() => [folder.tree, folder.lockCount], { interval: 1 })
        .toEqual([Object.fromEntries(expected), 0]);
    }
  });

  test("filesystems that use the store at the same time leave no lock, no litter and no unexpected error", async () => {
    const LINUX = [undefined, "ENOENT", "EEXIST", "ENOTDIR", "EISDIR", "ENOTEMPTY", "EINVAL", "EBADF"];
    for (let seed = 0; seed < SEEDS / 2; seed++) {
      const [random, { fs, folder }] = [new Random(seed), await mountFake({}, flavour)];
      folder.beforeStep = () => random.chance(0.3) && new Promise(setImmediate);
      async function work() {
        const [files, open] = [nodeFs(fs.fork()).promises, []];
        for (let step = 0; step < 100; step++) {
          expect(LINUX, `seed ${seed}`).toContain(await codeOf(Promise.resolve(randomCall(random)(files, open))));
        }
        for (const file of open) await file?.close();
      }
      await Promise.all([work(), work(), work()]);
      const litter = () => Object.keys(folder.tree).filter((path) => path.includes("."));
      await expect.poll(() => [litter(), folder.lockCount], { interval: 1 }).toEqual([[], 0]);
    }
  });
});
