// Applies random changes with a fault at each host call in turn. The folders must end up all old or all new.

import assert from "node:assert/strict";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { FileSystem, hostDirectory, recover } from "#checked";
import { Random } from "../support/random.js";
import { atCall, describeFolder, intercepting, isChange, overlaysOn, textsBelow, withFault } from "./apply-support.js";

const NAMES = ["a", "b", "c", "d"];
const SIZES = [0, 5, 5, 700, 4096, 9000];
/** What FAT, exFAT or Windows cannot store. */
const NOT_PLAIN = ["link", "symlink", "chmod", "utimes"];
/** Flushing costs nothing in memory, and there is a lot of it. */
const IN_MEMORY = fs.existsSync("/dev/shm") ? "/dev/shm" : tmpdir();

const ACTIONS = {
  write: (view, path, size, text) => view.writeFileSync(path, Buffer.alloc(size, text)),
  patch(view, path, position) {
    const fd = view.openSync(path, "r+");
    view.writeSync(fd, "patch", position);
    view.closeSync(fd);
  },
  swap(view, a, b) {
    view.renameSync(a, `${a}-swapping`);
    view.renameSync(b, a);
    view.renameSync(`${a}-swapping`, b);
  },
};

function perform(view, [name, ...args]) {
  if (ACTIONS[name]) ACTIONS[name](view, ...args);
  else view[`${name}Sync`](...args);
}

/** Makes `count` random changes below `root`, and gives them. */
function changeRandomly(view, root, random, count, plain) {
  const listed = () => Object.entries(describeFolder(view, root)).slice(1);
  const some = (isWanted) => `${root}/${random.pick(listed().filter(([, entry]) => isWanted(entry)))?.[0] ?? "no/ne"}`;
  const any = () => some(() => true);
  const file = () => some(({ bytes }) => bytes !== undefined);
  const directory = () => some(({ bytes, target }) => bytes === undefined && target === undefined);
  const place = () => `${random.chance(0.5) ? root : directory()}/${random.pick(NAMES)}`;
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
    [1, () => ["symlink", `missing/${random.pick(NAMES)}`, place()]],
    [2, () => ["rm", any(), { recursive: true }]],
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

/**
 * Tries the faults of one seed, and gives how many calls were tried. `stride` skips that many of the calls
 * that only read. A seed decides how many folders commit together, and whether they are reached by checked paths.
 * The folders are made in `below`. `plain` is for a disk that keeps only names and contents.
 */
export function tryFaults(seed, { below = IN_MEMORY, ...options } = {}) {
  const scratch = fs.mkdtempSync(`${below}/wasi-linuxfs-`);
  try {
    return tryFaultsIn(scratch, seed, options);
  } finally {
    fs.rmSync(scratch, { recursive: true });
  }
}

function tryFaultsIn(scratch, seed, { stride = 1, changes = 8, plain = false }) {
  const folders = ["first", "second"].slice(0, seed % 3 === 1 ? 2 : 1).map((name) => `${scratch}/${name}`);
  const options = { checkedPaths: seed % 5 === 3 };
  const describe = plain ? textsBelow : describeFolder;
  const onDisk = () => folders.map((folder) => describe(fs, folder));
  const random = new Random(seed);
  const [model, view] = [new FileSystem(), new FileSystem()];
  const trees = folders.map((_, index) => {
    model.mkdirSync(`/${index}`);
    changeRandomly(model, `/${index}`, random, changes + 4, plain);
    return describeFolder(model, `/${index}`);
  });
  const script = folders.flatMap((_, index) => changeRandomly(model, `/${index}`, random, changes, plain));
  const plantAll = () => folders.forEach((folder, index) => plant(trees[index], folder));
  plantAll();
  const before = onDisk();

  function setUp(isPlanted) {
    if (!isPlanted) plantAll();
    const { overlays, apply } = overlaysOn(folders, options, view);
    for (const change of script) perform(view, change);
    const shown = () => folders.map((_, index) => describe(view, `/${index}`));
    const after = shown();
    const tearDown = () => overlays.forEach((_, index) => view.unmount(`/${index}`));
    return { apply, after, shown, tearDown };
  }

  const calls = [];
  const dry = setUp(true);
  intercepting((name, args) => calls.push({ name, isChange: isChange(name, args) }), dry.apply);
  assert.deepEqual(onDisk(), dry.after, `seed ${seed}`);
  dry.tearDown();

  const points = [...calls.keys()].filter((point) => calls[point].isChange || point % stride === 0);
  let isOld = false;
  for (const point of points) {
    const where = `seed ${seed}, call ${point} (${calls[point].name})`;
    const failing = setUp(isOld);
    const { error } = withFault(atCall(point), false, failing.apply);
    assert.deepEqual(onDisk(), error ? before : failing.after, `${where} fails: ${error?.stack}`);
    if (error) assert.match(error.message, /^cannot apply '[^']*': EIO: i\/o error$/, where);
    const goesOn = !error || random.chance(0.2);
    if (goesOn) {
      assert.deepEqual(failing.shown(), failing.after, `${where} fails, and the guest's view changes`);
      failing.apply();
      assert.deepEqual(onDisk(), failing.after, `${where} fails, and the second try goes wrong`);
    }
    failing.tearDown();
    assert.deepEqual(openBelow(scratch), [], `${where} fails, and a descriptor leaks`);

    const stopping = setUp(!goesOn);
    withFault(atCall(point), true, stopping.apply);
    stopping.tearDown();
    const order = random.chance(0.5) ? folders : folders.toReversed();
    for (const folder of order) {
      const recoverIt = () => assert.deepEqual(recover(hostDirectory(folder, options)).kept, [], where);
      // Recovery is stopped again and again, each time after a few more changes, until it gets through.
      for (let allowed = random.below(4); ; allowed += 1 + random.below(4)) {
        const isStop = atCall(allowed);
        const { struck, error } = withFault((name, args) => isChange(name, args) && isStop(), true, recoverIt);
        if (!struck && error) throw new Error(`${where}: recovery fails`, { cause: error });
        if (!struck) break;
      }
    }
    const found = onDisk();
    isOld = JSON.stringify(found) === JSON.stringify(before);
    if (!isOld) assert.deepEqual(found, stopping.after, `${where} stops dead`);
  }
  return points.length;
}

/** What this process has open below `folder`, where /proc can tell. */
function openBelow(folder) {
  const fds = process.platform === "linux" ? fs.readdirSync("/proc/self/fd") : [];
  const links = fds.map((fd) => `/proc/self/fd/${fd}`).filter((link) => fs.existsSync(link));
  return links.map((link) => fs.readlinkSync(link)).filter((path) => path.startsWith(folder));
}

function plant(tree, folder) {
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
