// Applies random changes with a fault at each host call in turn. The folders must end up all old or all new.

import assert from "node:assert/strict";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { FileSystem, hostDirectory, recover, recoverAsync } from "#checked";
import { Random } from "../support/random.js";
import {
  afterDelays,
  AT_ONCE,
  atCall,
  describeFolder,
  intercepting,
  isChange,
  overlaysOn,
  textsBelow,
  withFault,
} from "./apply-support.js";
import { changeRandomly, perform, plant, withNeeds } from "./random-changes.js";

/** Flushing costs nothing in memory, and there is a lot of it. */
export const IN_MEMORY = fs.existsSync("/dev/shm") ? "/dev/shm" : tmpdir();

/**
 * Tries the faults of one seed, and gives how many calls were tried. `stride` skips that many of the calls
 * that only read. A seed decides how many folders commit together, and whether they are reached by checked paths.
 * The folders are made in `below`. `plain` is for a disk that keeps only names and contents. With `partial`, a random
 * part of the first folder's changes is applied, and the rest afterwards.
 */
export function tryFaults(seed, { below = IN_MEMORY, ...options } = {}) {
  const scratch = fs.mkdtempSync(`${below}/wasi-linuxfs-`);
  try {
    const trial = tryFaultsIn(scratch, seed, options, AT_ONCE);
    for (let next = trial.next(); ; next = trial.next(next.value)) if (next.done) return next.value;
  } finally {
    fs.rmSync(scratch, { recursive: true });
  }
}

/** The same through the asynchronous calls, on stores that wait. */
export async function tryFaultsAfterDelays(seed, options = {}) {
  const scratch = fs.mkdtempSync(`${IN_MEMORY}/wasi-linuxfs-`);
  try {
    const trial = tryFaultsIn(scratch, seed, options, afterDelays(seed));
    for (let next = trial.next(); ; next = trial.next(await next.value)) if (next.done) return next.value;
  } finally {
    fs.rmSync(scratch, { recursive: true });
  }
}

/** Yields what may be a promise. */
function* tryFaultsIn(scratch, seed, { stride = 1, changes = 8, plain = false, partial = false }, manner) {
  const { wrap, call } = manner;
  const folders = ["first", "second"].slice(0, seed % 3 === 1 && !partial ? 2 : 1).map((name) => `${scratch}/${name}`);
  const options = { checkedPaths: seed % 5 === 3 };
  const describe = plain ? textsBelow : describeFolder;
  const onDisk = () => folders.map((folder) => describe(fs, folder));
  const random = new Random(seed);
  const [model, view] = [new FileSystem(), new FileSystem()];
  const trees = folders.map((_, index) => {
    model.mkdirSync(`/${index}`);
    changeRandomly(model, `/${index}`, random, changes + 4, { plain, remakes: partial });
    return describeFolder(model, `/${index}`);
  });
  const script = folders.flatMap((_, index) =>
    changeRandomly(model, `/${index}`, random, changes, { plain, remakes: partial }),
  );
  const plantAll = () => folders.forEach((folder, index) => plant(trees[index], folder));
  plantAll();
  const before = onDisk();
  let paths;

  function setUp(isPlanted) {
    if (!isPlanted) plantAll();
    const { overlays, apply } = overlaysOn(folders, options, view, manner);
    for (const change of script) perform(view, change);
    const shown = () => folders.map((_, index) => describe(view, `/${index}`));
    const after = shown();
    const tearDown = () => overlays.forEach((_, index) => view.unmount(`/${index}`));
    const applyPart = () => call(overlays[0], "apply", { paths });
    return { overlays, apply: partial ? applyPart : apply, applyRest: apply, after, shown, tearDown };
  }

  // Times differ from one run of the script to the next, so a partly applied folder is known without them.
  const partOnDisk = () => folders.map((folder) => describe(fs, folder, { times: false }));
  let afterPart;
  if (partial) {
    const { overlays, tearDown } = setUp(true);
    const changed = (yield call(overlays[0], "changes")).map(({ path }) => path);
    paths = yield withNeeds([random.pick(changed), random.pick(changed)], (paths) =>
      call(overlays[0], "apply", { paths }),
    );
    afterPart = partOnDisk();
    tearDown();
  }
  const assertApplied = ({ after }, message) =>
    partial ? assert.deepEqual(partOnDisk(), afterPart, message) : assert.deepEqual(onDisk(), after, message);

  const calls = [];
  const dry = setUp(!partial);
  yield intercepting((name, args) => calls.push({ name, isChange: isChange(name, args) }), dry.apply);
  assertApplied(dry, `seed ${seed}`);
  dry.tearDown();

  const points = [...calls.keys()].filter((point) => calls[point].isChange || point % stride === 0);
  let isOld = false;
  for (const point of points) {
    const where = `seed ${seed}, call ${point} (${calls[point].name})`;
    const failing = setUp(isOld);
    const { error } = yield withFault(atCall(point), false, failing.apply);
    if (error) assert.deepEqual(onDisk(), before, `${where} fails: ${error.stack}`);
    else assertApplied(failing, `${where} fails`);
    if (error) assert.match(error.message, /^cannot apply '[^']*': EIO: i\/o error$/, where);
    const goesOn = !error || random.chance(0.2);
    if (goesOn) {
      assert.deepEqual(failing.shown(), failing.after, `${where} fails, and the guest's view changes`);
      yield failing.applyRest();
      assert.deepEqual(onDisk(), failing.after, `${where} fails, and the second try goes wrong`);
    }
    failing.tearDown();
    assert.deepEqual(openBelow(scratch), [], `${where} fails, and a descriptor leaks`);

    const stopping = setUp(!goesOn);
    yield withFault(atCall(point), true, stopping.apply);
    stopping.tearDown();
    const order = random.chance(0.5) ? folders : folders.toReversed();
    for (const folder of order) {
      const keepsNothing = ({ kept }) => assert.deepEqual(kept, [], where);
      function recoverIt() {
        const recovery = call({ recover, recoverAsync }, "recover", wrap(hostDirectory(folder, options)));
        return recovery.then?.(keepsNothing) ?? keepsNothing(recovery);
      }
      // Recovery is stopped again and again, each time after a few more changes, until it gets through.
      for (let allowed = random.below(4); ; allowed += 1 + random.below(4)) {
        const isStop = atCall(allowed);
        const { struck, error } = yield withFault((name, args) => isChange(name, args) && isStop(), true, recoverIt);
        if (!struck && error) throw new Error(`${where}: recovery fails`, { cause: error });
        if (!struck) break;
      }
    }
    isOld = JSON.stringify(onDisk()) === JSON.stringify(before);
    if (!isOld) assertApplied(stopping, `${where} stops dead`);
  }
  return points.length;
}

/** What this process has open below `folder`, where /proc can tell. */
function openBelow(folder) {
  const fds = process.platform === "linux" ? fs.readdirSync("/proc/self/fd") : [];
  const links = fds.map((fd) => `/proc/self/fd/${fd}`).filter((link) => fs.existsSync(link));
  return links.map((link) => fs.readlinkSync(link)).filter((path) => path.startsWith(folder));
}
