// Three threads make random calls on one host directory, each blocked while the others run.

import { chmodSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { FileSystem, hostDirectory, verify } from "#checked";
import { drawCall, runnerOn } from "../stores/random-calls.js";
import { describeTree, folderWith } from "../stores/support.js";
import { Random } from "../support/random.js";
import { newFlag, startThread } from "./threads.js";

const SEEDS = Number(process.env.STORE_SEEDS ?? 4);

/** Makes the calls that are marked for `who`, each in its turn. */
function takeTurns(runner, turn, calls, who) {
  const results = calls.map(([owner, call], index) => {
    if (owner !== who) return undefined;
    for (let now; (now = Atomics.load(turn, 0)) !== index;) {
      if (Atomics.wait(turn, 0, now, 30_000) === "timed-out") throw new Error(`call ${now} hangs`);
    }
    const result = runner.run(call);
    Atomics.add(turn, 0, 1);
    Atomics.notify(turn, 0);
    return result;
  });
  runner.exit();
  return results;
}

describe.each([{ checkedPaths: false }, { checkedPaths: true }])("with %o", (storeOptions) => {
  test.each([false, true])("three threads that take turns see what they would in memory (cache: %s)", async (cache) => {
    const threads = [startThread(), startThread()];
    for (let seed = 1; seed <= SEEDS; seed++) {
      const [root, fs] = [folderWith({}), new FileSystem({ shared: true })];
      chmodSync(root, 0o755);
      fs.mount("/", hostDirectory(root, storeOptions), { cache });
      const [random, turn, model] = [new Random(seed), newFlag(), new FileSystem()];
      // Going down this makes the core let go of its other directories, and use their addresses again.
      const deep = "x/".repeat(70);
      for (const each of [fs, model]) each.mkdirSync(deep, { recursive: true });
      const draw = () => (random.below(100) ? drawCall(random) : ["stat", -1, deep]);
      const calls = Array.from({ length: 600 }, () => [random.below(3), draw()]);
      const there = `(fs, tools, ...args) => (${takeTurns})(tools.runnerOn(fs), ...args)`;
      const others = threads.map((thread, index) => thread.call(fs, there, turn, calls, index + 1));
      const results = [takeTurns(runnerOn(fs), turn, calls, 0), ...(await Promise.all(others))];

      const runners = results.map(() => runnerOn(model));
      expect(calls.map(([who, call], index) => `${who} ${call}: ${results[who][index]}`)).toEqual(
        calls.map(([who, call]) => `${who} ${call}: ${runners[who].run(call)}`),
      );
      for (const each of [fs, model]) each.rmSync("/x", { recursive: true });
      expect(describeTree(fs, "/")).toEqual(describeTree(model, "/"));
      verify(fs);
      fs[Symbol.dispose]();
    }
  });
});
