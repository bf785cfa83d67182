// The long comparisons, on each kind of drive that imitated-windows.js has.

import { execFileSync } from "node:child_process";
import { describe, expect, test } from "vitest";
import { constants, FileSystem, hostDirectory, Overlay } from "#checked";
import { tryFaults } from "../stores/apply-faults.js";
import { textsIn } from "../stores/apply-support.js";
import { drawCall, runnerOn } from "../stores/random-calls.js";
import { folderWith, mounted } from "../stores/support.js";
import { Random } from "../support/random.js";
import { REPOSITORY } from "../support/repository.js";
import { scratch } from "../support/scratch.js";
import { asOnWindows, DRIVES } from "./imitated-windows.js";
import { compareWithMemory } from "./random.js";
import { runScenario, SCENARIOS } from "./scenarios.js";
import { replayBelow } from "./traces.js";

const SEEDS = Number(process.env.STORE_SEEDS ?? 2);

/** Windows has no modes. */
function answerTo(call, runner) {
  const answer = runner.run(call);
  return /stat$/.test(call[0]) ? answer.replace(/\d+/, (mode) => mode & constants.S_IFMT) : answer;
}

describe.each(DRIVES)("on %s", (drive) => {
  test.each(Object.keys(SCENARIOS))("%s", (name) => {
    const root = scratch();
    asOnWindows(drive, () => runScenario(name, root));
  });

  // A drive that makes ids from paths cannot show that two names are one file's, so linking gives EPERM there.
  const withLinks = test.skipIf(drive === DRIVES[3]);

  withLinks("the traces give Linux's answers", () => {
    const root = scratch();
    const { count, failed } = asOnWindows(drive, () => replayBelow(root, { symlinks: true }));
    expect({ count, failed }).toEqual({ count: 730, failed: ["names are compared as bytes"] });
  });

  test.each([false, true])("random calls do what they do in memory (overlaid: %s)", (overlaid) => {
    for (let seed = 1; seed <= SEEDS; seed++) {
      const root = scratch();
      asOnWindows(drive, () => compareWithMemory(root, { overlaid }, seed));
    }
  });

  withLinks.each([false, true])("so do calls with links and directory descriptors (overlaid: %s)", (overlaid) => {
    for (let seed = 1; seed <= SEEDS; seed++) {
      const [root, random] = [scratch(), new Random(seed)];
      asOnWindows(drive, () => {
        const store = overlaid ? new Overlay(hostDirectory(root)) : hostDirectory(root);
        const fs = mounted(store, { path: "/" });
        const [ours, theirs] = [runnerOn(fs), runnerOn(new FileSystem())];
        for (let count = 0; count < 500; count++) {
          const call = drawCall(random);
          if (call[0] !== "chmod") expect(answerTo(call, ours), `seed ${seed}: ${call}`).toBe(answerTo(call, theirs));
          if (overlaid && random.chance(0.1)) store.apply();
        }
        fs[Symbol.dispose]();
      });
    }
  });

  test("changes that are saved after a part was applied are applied by another process", () => {
    const [root, saved] = [
      folderWith({ "dir/edited": "old", "dir/deleted": "", moved: "moved" }),
      `${scratch()}/saved`,
    ];
    const run = (source) => {
      const program = `import { FileSystem, hostDirectory, Overlay } from "wasi-linuxfs";
        import { imitateWindows, linux } from "./test/disks/imitated-windows.js";
        const [drive, root, saved] = process.argv.slice(1);
        imitateWindows(drive);
        ${source}`;
      execFileSync(process.execPath, ["--input-type=module", "-e", program, drive, root, saved], { cwd: REPOSITORY });
    };
    run(`const [fs, overlay] = [new FileSystem(), new Overlay(hostDirectory(root))];
      fs.mount("/", overlay);
      fs.mkdirSync("/made");
      overlay.apply({ paths: ["made"] });
      fs.appendFileSync("/dir/edited", " and new");
      fs.unlinkSync("/dir/deleted");
      fs.renameSync("/moved", "/dir/moved");
      fs.renameSync("/dir", "/made/dir");
      linux.writeFileSync(saved, Buffer.from(await new Response(overlay.save()).arrayBuffer()));`);
    run(`(await Overlay.load(hostDirectory(root), linux.readFileSync(saved))).apply();`);
    expect(textsIn(root)).toEqual({
      made: null,
      "made/dir": null,
      "made/dir/edited": "old and new",
      "made/dir/moved": "moved",
    });
  });

  test("a fault at any change while applying leaves all old or all new", () => {
    expect(asOnWindows(drive, () => tryFaults(2, { plain: true, stride: 100, changes: 4 }))).toBeGreaterThan(20);
  });
});
