import fs from "node:fs";
import { expect, test } from "vitest";
import { FileSystem, hostDirectory, Overlay } from "#checked";
import { textsBelow } from "../stores/apply-support.js";
import { changeRandomly, withNeeds } from "../stores/random-changes.js";
import { Random } from "../support/random.js";
import { DISKS, mountDisk } from "./support.js";

const SEEDS = Number(process.env.STORE_SEEDS ?? 8);
const OPTIONS = { plain: true, names: ["a", "A", "b", "B", "c"] };

/** One of the disks lists every name in lower case. */
const textsOf = (from, root) =>
  Object.fromEntries(Object.entries(textsBelow(from, root)).map(([path, text]) => [path.toLowerCase(), text]));

test.each(DISKS)("on %s, parts of changes in any spelling are applied, dropped and saved", async (kind) => {
  const disk = mountDisk(kind);
  for (let seed = 1; seed <= SEEDS; seed++) {
    const [random, root, view] = [new Random(seed), fs.mkdtempSync(`${disk}/test-`), new FileSystem()];
    let overlay = new Overlay(hostDirectory(root));
    view.mount("/w", overlay);
    changeRandomly(view, "/w", random, 15, OPTIONS);
    overlay.apply();
    for (const action of ["apply", "drop", "apply"]) {
      changeRandomly(view, "/w", random, 6, OPTIONS);
      const before = textsOf(view, "/w");
      const paths = random.subset(overlay.diff(), 0.3).map(({ path }) => path);
      withNeeds(paths, (paths) => overlay[action]({ paths }));
      const shown = textsOf(view, "/w");
      if (action === "apply") expect(shown, `seed ${seed}`).toEqual(before);
      expect(
        overlay.diff().filter(({ path }) => paths.includes(path)),
        `seed ${seed}`,
      ).toEqual([]);
      view.unmount("/w");
      view.mount("/w", (overlay = await Overlay.load(hostDirectory(root), overlay.save())));
      expect(textsOf(view, "/w"), `seed ${seed}`).toEqual(shown);
    }
    const shown = textsOf(view, "/w");
    overlay.apply();
    view[Symbol.dispose]();
    expect(textsOf(fs, root), `seed ${seed}`).toEqual(shown);
    fs.rmSync(root, { recursive: true });
  }
});
