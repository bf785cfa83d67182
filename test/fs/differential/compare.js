// Makes the same random calls on node:fs, in a scratch folder, and on nodeFs at the same path. After each call it
// compares the result or the error, the watch events, and the whole tree.

import { deepStrictEqual } from "node:assert";
import realFs from "node:fs";
import { inspect } from "node:util";
import { FileSystem, hostDirectory } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";
import { delayed } from "../../stores/delayed.js";
import { Random } from "../../support/random.js";
import { randomCall } from "./calls.js";
import { isComparable, withoutKnownDifferences } from "./known.js";
import { STYLES, describeTree, outcomeOf } from "./styles.js";

/** Other systems answer differently, and the modes that are compared assume the usual umask. */
export const canCompare = process.platform === "linux" && process.umask() === 0o22;

class Side {
  #events = [];
  #watchers = [];
  #watched = new Set();

  /** `view` has the same files as `fs`, and can make synchronous calls on them. */
  constructor(fs, folder, view = fs) {
    this.fs = fs;
    this.view = view;
    this.top = `${folder}/top`;
    this.marker = `${folder}/marker`;
    if (view === fs) fs.mkdirSync(this.top, { recursive: true });
    fs.writeFileSync(this.marker, "");
  }

  watch(path, options) {
    try {
      // Node's watchers of one file all report it by the first one's name.
      const { ino } = this.view.existsSync(path) ? this.view.statSync(path) : {};
      // On a store that waits, the error would come later, as an event.
      if (!ino && this.view !== this.fs) this.view.watch(path, options);
      if (ino && this.#watched.size === this.#watched.add(ino).size) return "watched already";
      const record = (type, name) => this.#events.push(`${path.slice(this.top.length)}: ${type} ${name}`);
      this.#watchers.push(this.fs.watch(path, options, record));
      // Node 20 reports the files that are there when a recursive watch begins.
      this.#events = [];
    } catch (error) {
      return error.code;
    }
  }

  /** Events arrive in order, so all the earlier ones have come once a change to the marker is reported. */
  async takeEvents() {
    const watcher = this.fs.watch(this.marker);
    await new Promise((resolve) => (watcher.on("change", resolve), this.fs.utimesSync(this.marker, 1, 1)));
    for (const each of [watcher, ...this.#watchers.splice(0)]) each.close();
    this.#watched.clear();
    return this.#events.splice(0);
  }
}

/** The top is a store that answers after random delays. */
function waitingSide(folder, seed) {
  realFs.mkdirSync(`${folder}/store`);
  const [fileSystem, view] = [new FileSystem(), new FileSystem()];
  fileSystem.mount(`${folder}/top`, delayed(hostDirectory(`${folder}/store`), seed, { atOnce: seed % 2 ? 0 : 0.5 }));
  view.mount(`${folder}/top`, hostDirectory(`${folder}/store`));
  return Object.assign(new Side(nodeFs(fileSystem), folder, nodeFs(view)), { mounted: [fileSystem, view] });
}

/** With `recursive` the whole tree is watched. Otherwise the top, `a`, `b` and `a/a` are. Returns what was compared. */
export async function compare(folder, seed, steps, { recursive = false, waits = false } = {}) {
  const random = new Random(seed);
  const sides = [
    waits ? waitingSide(folder, seed) : new Side(nodeFs(new FileSystem()), folder),
    new Side(realFs, folder),
  ];
  const styles = Object.keys(STYLES).filter((style) => !waits || style !== "sync");
  const { top } = sides[0];
  const counts = { calls: 0, errors: 0, events: 0 };
  while (counts.calls < steps) {
    const entries = sides[0].view.readdirSync(top, { recursive: true, withFileTypes: true });
    const [call, style] = [randomCall(random, top, entries, recursive), random.pick(styles)];
    if (!isComparable(call, style, sides[0].view, recursive)) continue;
    const results = [];
    for (const side of sides) {
      const watched = (recursive ? [""] : ["", "/a", "/b", "/a/a"]).map((name) =>
        side.watch(top + name, { recursive }),
      );
      const outcome = await outcomeOf(side.fs, style, call);
      const result = { watched, outcome, events: await side.takeEvents(), tree: describeTree(side.view, top) };
      results.push(withoutKnownDifferences(result, call, style, recursive));
    }
    try {
      deepStrictEqual(...results);
    } catch (error) {
      throw new Error(
        `seed ${seed}, call ${counts.calls}, ${style}: ${inspect(call, { depth: 4, maxStringLength: 80 })}\n${error.message}`,
        { cause: error },
      );
    }
    counts.calls++;
    counts.errors += "code" in results[0].outcome;
    counts.events += results[0].events.length;
  }
  // Unmounting fails if a descriptor has been left open.
  for (const fileSystem of sides[0].mounted ?? []) fileSystem.unmount(top);
  return counts;
}
