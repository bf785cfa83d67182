// Damages and forges saved overlays, most with right checksums, and then uses whatever loads as a user would.

import assert from "node:assert/strict";
import fs from "node:fs";
import { FileSystem, hostDirectory, Overlay } from "#checked";
import { describeFolder } from "./apply-support.js";
import { changeRandomly, withNeeds } from "./random-changes.js";
import { bytesOf, Trial } from "./review-random.js";
import { decodeSaved, encodeSaved } from "./saved-file.js";

const NAMES = [
  "a",
  "b",
  "c",
  "d",
  "A",
  "out",
  "leak",
  "secret",
  "..",
  ".",
  "",
  "../outside/secret",
  "out/secret",
  "a\0",
];
const ODD_NAMES = ["\udc2e\udc2e", "\ud800", "x".repeat(256), ".wasi-linuxfs-journal", "__proto__", "..\\secret"];
const MODES = [0o100644, 0o104755, 0o40755, 0o40000, 0o120777, 0o10644, 0o20666, 0o644, 0];
const NUMBERS = [0, 1, 2, 3, 5, 4095, 4096, 8192, 2 ** 31, 2 ** 53 - 1, 2 ** 53, -1, 0.5];
const JUNK = [null, true, "", "1", "-1", "9".repeat(28), [], {}, [[]], "1:1"];
const OPTIONAL = ["identity", "baseline", "edits", "target", "inherited", "original", "inode", "spelling", "mode"];
const TRIES_PER_SEED = 50;

/** The record of a real file, as a forger who can look at the disk would write it. */
function recordOf(path) {
  const { dev, ino, ...stats } = fs.lstatSync(path, { bigint: true });
  const numbers = ["mode", "nlink", "uid", "gid", "size"].map((key) => [key, Number(stats[key])]);
  const times = ["atimeNs", "mtimeNs", "ctimeNs"].map((key) => [key, `${stats[key]}`]);
  const attributes = Object.fromEntries([...numbers, ...times]);
  return { attributes, identity: `${dev}:${ino}`, baseline: { ...attributes } };
}

function forge(frames, random, { folder, scratch }) {
  const some = (kind) => random.pick(frames.filter(([each]) => each === kind))?.[1] ?? {};
  const inodeCount = () => frames.filter(([kind]) => kind === "inode").length;
  const anyInode = () => random.below(inodeCount());
  const append = (...added) => frames.splice(-1, 0, ...added);
  const valueFor = (key) => {
    if (random.chance(0.1)) return structuredClone(random.pick(JUNK));
    if (["name", "spelling", "target"].includes(key)) return random.pick(random.chance(0.8) ? NAMES : ODD_NAMES);
    if (["directory", "original", "inode"].includes(key)) return anyInode();
    if (key === "edits") return { mode: 0o777, uid: 7, mtimeNs: "1" };
    if (key === "mode") return random.pick(MODES);
    return structuredClone(some("inode")[key] ?? random.pick(NUMBERS));
  };
  function changeField(fields) {
    const key = random.pick(random.chance(0.8) ? Object.keys(fields) : OPTIONAL);
    if (fields[key] && typeof fields[key] === "object" && random.chance(0.8)) changeField(fields[key]);
    else if (random.chance(0.15)) delete fields[key];
    else fields[key] = valueFor(key);
  }
  /** Passes a link that leads out for what it leads to, and changes that. */
  function reachOut() {
    const [name, path] = random.pick([
      ["out", "outside"],
      ["leak", "outside/secret"],
    ]);
    const record = recordOf(random.chance(0.5) ? `${scratch}/${path}` : `${folder}/${name}`);
    if (random.chance(0.7)) record.attributes.mode = record.baseline.mode = name === "out" ? 0o40755 : 0o100644;
    if (random.chance(0.5)) record.edits = random.pick([{ mode: 0o700 }, { uid: 7 }, { mtimeNs: "1" }]);
    if (name === "leak" && random.chance(0.5)) [record.inherited, record.attributes.size] = [0, 0];
    const at = inodeCount();
    append(["inode", record], ["entry", { directory: 0, name, original: at, inode: random.pick([at, at, undefined]) }]);
    if (name === "leak") return;
    const entry = { directory: at, name: "secret", original: at + 1 };
    append(["inode", recordOf(`${scratch}/outside/secret`)], ["entry", entry]);
  }
  const anywhere = () => random.below(frames.length);
  random.weighted([
    [6, () => changeField(some("entry"))],
    [6, () => changeField(some("inode"))],
    [2, () => changeField(random.pick(frames)[1])],
    [2, () => frames.splice(anywhere(), 1)],
    [1, () => frames.splice(anywhere(), 0, ...frames.splice(anywhere(), 1))],
    [1, () => frames.splice(anywhere(), 0, structuredClone(random.pick(frames)))],
    [3, () => append(["entry", { directory: anyInode(), name: random.pick(NAMES), inode: anyInode() }])],
    [1, () => append(["entry", { directory: 0, name: random.pick(NAMES), original: anyInode() }])],
    [2, reachOut],
  ])();
}

function damage(saved, random) {
  const [bytes, at] = [Buffer.from(saved), random.below(saved.length)];
  if (random.chance(0.3)) return bytes.subarray(0, at);
  if (random.chance(0.3)) return Buffer.concat([bytes.subarray(0, at), bytes.subarray(at + 1 + random.below(200))]);
  bytes[at] ^= 1 << random.below(8);
  return bytes;
}

/** Gives whether `work` succeeded. It may fail only with an errno, and not for a fault of ours. */
function succeeds(work) {
  try {
    work();
    return true;
  } catch (error) {
    for (let cause = error; cause; cause = cause.cause) {
      if (cause instanceof TypeError || cause instanceof assert.AssertionError) throw error;
    }
    if (!/^E[A-Z]+$/.test(error.code)) throw error;
    return false;
  }
}

/** Gives whether the folder may have changed. */
async function use(overlay, random, folder) {
  const differences = overlay.diff();
  for (const { before, after } of differences) succeeds(() => [before?.read(0, 9000), after?.read(0, 9000)]);
  succeeds(() => overlay.fork().changes());
  await Overlay.load(hostDirectory(folder), overlay.save());
  const view = new FileSystem();
  view.mount("/w", overlay);
  const isSmall = differences.every(({ after }) => (after?.size ?? 0) < 1e6);
  if (isSmall && random.chance(0.2)) succeeds(() => changeRandomly(view, "/w", random, 2));
  view[Symbol.dispose]();
  const paths = random.subset(overlay.diff(), 0.3).map(({ path }) => path);
  const action = random.pick(["apply", "drop", undefined]);
  const hasActed = action && succeeds(() => withNeeds(paths, (paths) => overlay[action]({ paths })));
  const look = () => fs.readdirSync(folder).sort();
  const names = look();
  if (succeeds(() => overlay.apply())) return true;
  assert.deepEqual(look(), names, "applying failed, and left the folder changed");
  return hasActed && action === "apply";
}

/** Gives how many files were tried, how many of them loaded, and how many were applied. */
export async function fuzzSaved(seed) {
  const counts = { tried: 0, loaded: 0, applied: 0 };
  // Applying uses up the folder, so each one is followed by a new one.
  for (let round = 0; counts.tried < TRIES_PER_SEED; round++) {
    await Trial.of(seed * TRIES_PER_SEED + round, async (trial) => {
      const { scratch, folder, random } = trial;
      fs.mkdirSync(`${scratch}/outside`);
      fs.writeFileSync(`${scratch}/outside/secret`, "secret");
      fs.symlinkSync("../outside", `${folder}/out`);
      fs.symlinkSync("../outside/secret", `${folder}/leak`);
      const outside = () => [
        fs.readdirSync(scratch),
        describeFolder(fs, `${scratch}/outside`),
        ["outside", "outside/secret"].map((path) => fs.lstatSync(`${scratch}/${path}`, { bigint: true }).ctimeNs),
      ];
      const [saved, before] = [await bytesOf(trial.overlay.save()), outside()];
      for (let isUsedUp = false; !isUsedUp && counts.tried < TRIES_PER_SEED; counts.tried++) {
        const frames = decodeSaved(saved);
        const isForged = random.chance(0.85);
        for (let count = isForged ? 1 + random.below(3) : 0; count > 0; count--) forge(frames, random, trial);
        const bytes = isForged ? encodeSaved(frames) : damage(saved, random);
        const overlay = await Overlay.load(hostDirectory(folder), bytes).catch((error) => {
          if (error.code !== "EINVAL") throw error;
        });
        if (!overlay) continue;
        assert.ok(isForged, "damage went unnoticed");
        counts.loaded++;
        if ((isUsedUp = await use(overlay, random, folder))) counts.applied++;
        assert.deepEqual(outside(), before);
      }
    });
  }
  return counts;
}
