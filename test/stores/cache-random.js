// Changes one tree through many mounts, and checks after each call that the cached mounts show what an uncached one does.

import { deepStrictEqual } from "node:assert";
import { constants as linux, FileSystem, Overlay, verify } from "#checked";
import { Random } from "../support/random.js";
import { drawCall, runnerOn } from "./random-calls.js";

const { AT_FDCWD, AT_SYMLINK_NOFOLLOW } = linux;

const LOOKS = [
  (process, path) => ({ ...process.fstatat(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW), dev: 0 }),
  (process, path) => ({ ...process.fstatat(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW), dev: 0 }),
  (process, path) => ({ ...process.fstatat(AT_FDCWD, path, 0), dev: 0 }),
  (process, path) => process.readlinkat(AT_FDCWD, path),
  (process, path) => process.faccessat(AT_FDCWD, path, linux.W_OK, 0),
  (process, path) => process.close(process.openat(AT_FDCWD, path, linux.O_RDONLY)),
  list,
];

function list(process, path) {
  const fd = process.openat(AT_FDCWD, path, linux.O_DIRECTORY);
  const entries = [];
  for (let batch; (batch = process.getdents(fd)).length;) entries.push(...batch);
  process.close(fd);
  return entries.map(({ name, type, ino }) => `${name} ${type} ${ino}`).sort();
}

function outcome(work) {
  try {
    return work();
  } catch (error) {
    return error.code ?? error;
  }
}

const PLACES = ["/cached", "/also-cached", "/plain", "/lower"];

/** With `overlay`, the first three mounts show an overlay on `lower`, which is applied and dropped now and then. */
export function compareMounts(lower, seed, { overlay = false, count = 300 } = {}) {
  const random = new Random(seed);
  const store = overlay ? new Overlay(lower) : lower;
  const fs = new FileSystem();
  for (const place of PLACES) fs.mount(place, place.endsWith("lower") ? lower : store, { cache: /cached/.test(place) });
  const fork = fs.fork();
  const runners = [...PLACES.map((place) => runnerOn(fs, place)), runnerOn(fork, PLACES[overlay ? 3 : 0])];
  const viewers = [{}, { uid: 1234, gid: 1234 }].map((credentials) =>
    [...PLACES.slice(0, 3).map((place) => [fs, place]), ...(overlay ? [] : [[fork, PLACES[1]]])].map(
      ([owner, place]) => {
        const process = owner.process();
        process.chdir(place);
        process.setCredentials(credentials);
        return process;
      },
    ),
  );
  const history = [];
  while (history.length < count) {
    // An overlay's changes soon conflict with those made below it, so those are rare.
    const at = random.below(overlay && random.below(8) ? 3 : runners.length);
    const call = drawCall(random);
    // A path that climbs out of its mount would make files in memory.
    if (/\.\./.test(call)) continue;
    // Writing to an open file would bring back a name that it has lost below the overlay.
    for (let slot = 0; overlay && at > 2 && slot < 5; slot++)
      runners.slice(0, 3).map(({ run }) => run(["close", slot]));
    history.push(`${at}: ${call.join(" ")}: ${String(runners[at].run(call)).slice(0, 20)}`);
    if (overlay && !random.below(25)) history.push(`apply: ${outcome(() => store.apply()) && store.drop()}`);
    for (let looks = 0; looks < 6; looks++) {
      const path = Array.from({ length: random.pick([1, 1, 2, 2, 3]) }, () => random.pick([..."aabbcc."])).join("/");
      const [look, [first, second, plain, forked = first]] = [random.pick(LOOKS), random.pick(viewers)];
      const viewer = random.pick([first, first, second, forked]);
      const [actual, expected] = [viewer, plain].map((process) => outcome(() => look(process, path)));
      if (outcome(() => deepStrictEqual(actual, expected))) {
        console.log([`seed ${seed}`, ...history.filter((line) => !/: E/.test(line)), `${look} ${path}`].join("\n"));
        deepStrictEqual(actual, expected);
      }
    }
  }
  for (const user of [...runners, ...viewers.flat()]) user.exit();
  for (const each of [fs, fork]) {
    verify(each);
    each[Symbol.dispose]();
  }
}
