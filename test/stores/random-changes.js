// Random trees and random changes to them, on anything shaped like node:fs.

import fs from "node:fs";
import { describeFolder } from "./apply-support.js";

const NAMES = ["a", "b", "c", "d"];
const SIZES = [0, 5, 5, 700, 4096, 9000];
/** What FAT, exFAT or Windows cannot store. */
const NOT_PLAIN = ["link", "symlink", "chmod", "utimes"];

const ACTIONS = {
  write: (view, path, size, text) => view.writeFileSync(path, Buffer.alloc(size, text)),
  patch(view, path, position) {
    const fd = view.openSync(path, "r+");
    view.writeSync(fd, "patch", position);
    view.closeSync(fd);
  },
  remake(view, path) {
    view.rmSync(path, { recursive: true });
    view.mkdirSync(path);
  },
  swap(view, a, b) {
    view.renameSync(a, `${a}-swapping`);
    view.renameSync(b, a);
    view.renameSync(`${a}-swapping`, b);
  },
};

export function perform(view, [name, ...args]) {
  if (ACTIONS[name]) ACTIONS[name](view, ...args);
  else view[`${name}Sync`](...args);
}

const ASYNC_ACTIONS = {
  write: (files, path, size, text) => files.writeFile(path, Buffer.alloc(size, text)),
  async patch(files, path, position) {
    const file = await files.open(path, "r+");
    await file.write("patch", position);
    await file.close();
  },
  async remake(files, path) {
    await files.rm(path, { recursive: true });
    await files.mkdir(path);
  },
  async swap(files, a, b) {
    await files.rename(a, `${a}-swapping`);
    await files.rename(b, a);
    await files.rename(`${a}-swapping`, b);
  },
};

/** `perform`, on something shaped like node:fs/promises. */
export const performAsync = (files, [name, ...args]) => ASYNC_ACTIONS[name]?.(files, ...args) ?? files[name](...args);

/** Makes `count` random changes below `root`, and gives them. */
export function changeRandomly(view, root, random, count, { plain = false, remakes = true, names = NAMES } = {}) {
  const listed = () => Object.entries(describeFolder(view, root)).slice(1);
  const some = (isWanted) => `${root}/${random.pick(listed().filter(([, entry]) => isWanted(entry)))?.[0] ?? "no/ne"}`;
  const any = () => some(() => true);
  const file = () => some(({ bytes }) => bytes !== undefined);
  const directory = () => some(({ bytes, target }) => bytes === undefined && target === undefined);
  const place = () => `${random.chance(0.5) ? root : directory()}/${random.pick(names)}`;
  const contents = () => [random.pick(SIZES), `${random.below(1000)} `];
  const choices = [
    [3, () => ["write", place(), ...contents()]],
    [3, () => ["mkdir", place()]],
    [2, () => ["write", file(), ...contents()]],
    [2, () => ["patch", file(), random.pick([0, 3, 4094, 20_000])]],
    [1, () => ["truncate", file(), random.pick(SIZES)]],
    [4, () => ["rename", any(), place()]],
    [2, () => ["swap", any(), any()]],
    [2, () => ["link", file(), place()]],
    [1, () => ["symlink", `missing/${random.pick(names)}`, place()]],
    [2, () => ["rm", any(), { recursive: true }]],
    [remakes ? 2 : 0, () => ["remake", directory()]],
    [1, () => ["chmod", file(), random.pick([0o600, 0o755])]],
    [1, () => ["chmod", directory(), random.pick([0o700, 0o750])]],
    [1, () => ["utimes", file(), 1000, 2000]],
  ];
  const made = [];
  while (made.length < count) {
    const change = random.weighted(choices)();
    const [name, a, b] = change;
    if (plain && NOT_PLAIN.includes(name)) continue;
    if (name === "swap" && (`${a}/`.startsWith(`${b}/`) || `${b}/`.startsWith(`${a}/`))) continue;
    try {
      perform(view, change);
      made.push(change);
    } catch (error) {
      if (!/^E[A-Z]+$/.test(error.code)) throw error;
    }
  }
  return made;
}

export function plant(tree, folder) {
  fs.rmSync(folder, { recursive: true, force: true });
  for (const [path, { mode, sameAs, bytes, target }] of Object.entries(tree)) {
    const whole = path === "." ? folder : `${folder}/${path}`;
    if (sameAs !== path) fs.linkSync(`${folder}/${sameAs}`, whole);
    else if (target !== undefined) fs.symlinkSync(target, whole);
    else if (bytes === undefined) fs.mkdirSync(whole, mode & 0o777);
    else {
      fs.writeFileSync(whole, bytes, { encoding: "latin1", mode: mode & 0o777 });
      fs.utimesSync(whole, 500, 500);
    }
  }
}

/**
 * Calls `act` with `paths`, and again with what it says that they need. Gives the paths that it took, in a promise if
 * `act` gives one.
 */
export function withNeeds(paths, act) {
  const attempt = (paths) => act(paths)?.then?.(() => paths) ?? paths;
  function addNeeds(error) {
    if (!error.needs) throw error;
    return attempt([...paths, ...error.needs]);
  }
  try {
    const taken = attempt(paths);
    return taken.catch?.(addNeeds) ?? taken;
  } catch (error) {
    return addNeeds(error);
  }
}
