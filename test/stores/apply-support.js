// Host folders, and faults in the calls that a host directory makes. It needs no test runner, so the long run uses it too.

import fs from "node:fs";
import { FileSystem, hostDirectory, Overlay } from "#checked";
import { intercepted } from "./delayed.js";
import { Random } from "../support/random.js";

const CALLS = Object.keys(fs).filter((name) => name.endsWith("Sync") && name !== "realpathSync");
const READING = /^(l?f?stat|read|access|exists|close)/;

/** Everything about a folder that applying must get right, by path. Directories' own times are left out. */
export function describeFolder(from, root, { times = true } = {}) {
  const tree = {};
  const firstNames = new Map();
  const pending = ["."];
  for (const path of pending) {
    const stats = from.lstatSync(`${root}/${path}`);
    if (!firstNames.has(stats.ino)) firstNames.set(stats.ino, path);
    const entry = (tree[path] = { mode: stats.mode, sameAs: firstNames.get(stats.ino) });
    if (stats.isSymbolicLink()) entry.target = from.readlinkSync(`${root}/${path}`);
    if (stats.isFile()) entry.bytes = Buffer.from(from.readFileSync(`${root}/${path}`)).toString("latin1");
    if (stats.isFile() && times) entry.mtime = Math.round(stats.mtimeMs);
    if (!stats.isDirectory()) continue;
    for (const name of from.readdirSync(`${root}/${path}`).sort())
      pending.push(path === "." ? name : `${path}/${name}`);
  }
  return tree;
}

/** The text of each file below `root`, and null for each directory. */
export const textsIn = (root) => textsBelow(fs, root);

export function textsBelow(from, root) {
  const entries = Object.entries(describeFolder(from, root)).slice(1);
  return Object.fromEntries(entries.map(([path, { bytes, target }]) => [path, bytes ?? target ?? null]));
}

/** How a model reaches its folders: `wrap` makes the store, and `call(target, name, ...args)` calls a method on it. */
export const AT_ONCE = { wrap: (store) => store, call: (target, name, ...args) => target[name](...args) };

/**
 * Like `AT_ONCE`, but it calls each method's asynchronous twin, and meanwhile the stores answer after random delays. At
 * other times they answer at once, so that a model can play the guest with synchronous calls.
 */
export function afterDelays(seed) {
  const random = new Random(seed);
  const unsettled = new Set();
  let isSlow = false;
  const pause = () => (random.chance(0.1) ? new Promise(setImmediate) : Promise.resolve());
  function around(_, make) {
    if (!isSlow || (seed % 2 === 0 && random.chance(0.5))) return make();
    const answer = pause().then(make).finally(pause);
    const forget = () => unsettled.delete(answer);
    unsettled.add(answer);
    answer.then(forget, forget);
    return answer;
  }
  return {
    wrap: (store) => intercepted(store, around),
    async call(target, name, ...args) {
      isSlow = true;
      try {
        return await target[`${name}Async`](...args);
      } finally {
        isSlow = false;
        // Handles that were only read are closed in their own time.
        while (unsettled.size > 0) await Promise.allSettled(unsettled);
      }
    },
  };
}

/** Mounts an overlay of each folder on /0, /1 and so on. */
export function overlaysOn(folders, options, view = new FileSystem(), { wrap, call } = AT_ONCE) {
  const overlays = folders.map((folder) => new Overlay(wrap(hostDirectory(folder, options))));
  overlays.forEach((overlay, index) => view.mount(`/${index}`, overlay));
  return { view, overlays, apply: (options) => call(Overlay, "applyAll", overlays, options) };
}

/** Calls `work`, and `before(name, args)` ahead of each call that it makes to node:fs. */
export function intercepting(before, work) {
  const originals = CALLS.map((name) => fs[name]);
  let isInside = false;
  CALLS.forEach((name, index) => {
    fs[name] = (...args) => {
      if (isInside) return originals[index](...args);
      isInside = true;
      try {
        before(name, args, originals[index]);
        return originals[index](...args);
      } finally {
        isInside = false;
      }
    };
  });
  const restore = () => CALLS.forEach((name, index) => (fs[name] = originals[index]));
  let result;
  try {
    result = work();
    return result instanceof Promise ? result.finally(restore) : result;
  } finally {
    if (!(result instanceof Promise)) restore();
  }
}

/** Whether a call can change the disk. */
export const isChange = (name, args) =>
  name === "openSync" ? args[1] === "wx+" || (args[1] & fs.constants.O_CREAT) !== 0 : !READING.test(name);

/**
 * Calls `work` with a fault at the first call for which `isHere` holds. If `stopsDead`, no later call does anything
 * either, as if the process had been killed. Gives `{ struck, error }`, in a promise if `work` gives one.
 */
export function withFault(isHere, stopsDead, work) {
  let struck = false;
  function before(name, args, original) {
    if (struck ? !stopsDead : !isHere(name, args)) return;
    struck = true;
    // A descriptor is closed even if closing fails, and when its process dies.
    if (name === "closeSync") original(...args);
    throw Object.assign(new Error(`EIO: i/o error, ${name} '${args[0]}'`), { code: "EIO", errno: -5, syscall: name });
  }
  try {
    const result = intercepting(before, work);
    if (result instanceof Promise)
      return result.then(
        () => ({ struck }),
        (error) => ({ struck, error }),
      );
    return { struck };
  } catch (error) {
    return { struck, error };
  }
}

export const atCall = (number) => () => number-- === 0;

/** The call that writes `phase` to a journal for the `nth` time, or with `after`, the flush that follows it. */
export function atPhase(phase, { nth = 1, after = false } = {}) {
  return (name, [, bytes]) => {
    if (nth === 0) return true;
    const isStatus =
      name === "writeSync" && new RegExp(`^${phase} \\d{16} `).test(Buffer.from(bytes).toString("latin1"));
    return isStatus && --nth === 0 && !after;
  };
}
