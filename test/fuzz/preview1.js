// Makes preview 1 calls with arbitrary arguments from inside /jail, and checks what must hold whatever they are.

import assert from "node:assert/strict";
import { FileSystem, Overlay, WASIExit, constants, nodeFsStore, verify } from "#checked";
import { Volume } from "memfs";
import { guestOn } from "../support/guest-on.js";
import { ERRNO_NAMES } from "../support/puppet.js";
import { Random } from "../support/random.js";
import { Arguments, CALLS } from "./arguments.js";

const { AT_FDCWD, MS_BIND, MS_RDONLY, MS_REMOUNT, S_IFCHR, S_IFIFO } = constants;
const DEVICES = { zero: 0x105, full: 0x107 };
const WEIGHTED_CALLS = Object.entries(CALLS).flatMap(([call, [weight]]) => Array(weight).fill(call));
const LOWER = { "/file": "lower", "/d/a": "x".repeat(5000), "/e": null };

export const CALLS_PER_GUEST = 500;

/** Runs one guest on a filesystem of its own, and counts its results in `outcomes[call][errno name]`. */
export function fuzzOneGuest(seed, outcomes) {
  const random = new Random(seed);
  const lower = Volume.fromJSON(LOWER);
  const fs = buildJail(random, lower);
  const before = describeOutside(fs);
  const memory = { importMemory: random.chance(0.2), shared: random.chance(0.2) };
  const { wasi, guest } = guestOn(fs, drawOptions(random), memory);
  const draw = new Arguments(random, guest);

  for (let index = 0; index < CALLS_PER_GUEST; index++) {
    const call = random.pick(WEIGHTED_CALLS);
    const args = draw.for(call);
    try {
      const outcome = makeCall(fs, guest, call, args);
      const counts = (outcomes[call] ??= {});
      counts[outcome] = (counts[outcome] ?? 0) + 1;
    } catch (cause) {
      throw new Error(`seed ${seed}, call ${index}: ${call}(${args.join(", ")})`, { cause });
    }
  }

  verify(fs);
  wasi.close();
  assert.deepEqual(fs.openFiles(), [], `seed ${seed} left a file open`);
  assert.deepEqual(describeOutside(fs), before, `seed ${seed} changed something outside the preopen`);
  assert.deepEqual(lower.toJSON(), LOWER, `seed ${seed} changed what lies under the overlay`);
}

function makeCall(fs, guest, call, args) {
  if (call === "proc_exit") {
    assert.throws(() => guest.exports.proc_exit(...args), WASIExit);
    return "SUCCESS";
  }
  const { bytes, inodes } = fs.usage();
  const outcome = ERRNO_NAMES[guest.exports[call](...args)];
  assert(outcome, "the result is no errno");
  assert.notEqual(outcome, "EIO", "a store threw");
  const after = fs.usage();
  assert(after.bytes <= after.maxBytes && after.inodes <= after.maxInodes, "a limit was passed");
  assert(
    outcome === "SUCCESS" || (after.bytes === bytes && after.inodes === inodes),
    "a failed call changed the usage",
  );
  return outcome;
}

function buildJail(random, lower) {
  const fs = new FileSystem({ maxBytes: random.pick([40_000, 2 ** 22]), maxInodes: random.pick([24, 1000]) });
  fs.fromJSON({ "/outside": { secret: "secret", d: { a: "a" } }, "/jail": { file: "x", d: {}, tmp: {}, ro: {} } });
  for (const [name, target] of Object.entries({ up: "../outside", abs: "/outside/secret", loop: "loop" })) {
    fs.symlinkSync(target, `/jail/${name}`);
  }
  fs.chmodSync("/jail", random.pick([0o777, 0o1777, 0o2777]));
  const root = fs.process({ umask: 0 });
  root.mknodat(AT_FDCWD, "/jail/fifo", S_IFIFO | 0o666);
  for (const [name, device] of Object.entries(DEVICES))
    root.mknodat(AT_FDCWD, `/jail/${name}`, S_IFCHR | 0o666, device);
  root.mount(null, "/jail/tmp", "tmpfs");
  root.mount("/outside/d", "/jail/ro", null, MS_BIND);
  root.mount(null, "/jail/ro", null, MS_REMOUNT | MS_BIND | MS_RDONLY);
  root.exit();
  fs.mount("/jail/store", new Overlay(nodeFsStore(lower)));
  return fs;
}

function drawOptions(random) {
  return {
    args: ["fuzz", "é"],
    env: { A: "b" },
    preopens: { "/": random.chance(0.8) ? "/jail" : "/jail/store" },
    stdin: "input".repeat(random.below(100)),
    stdout() {},
    stderr() {},
    maxOpenFiles: random.pick([8, 65_536]),
    credentials: random.chance(0.7) ? {} : { uid: 1000, gid: 1000 },
    beforeRemove: random.chance(0.8) ? undefined : () => (random.chance(0.2) ? "EPERM" : undefined),
    trace: random.chance(0.9) ? undefined : (line) => assert.doesNotMatch(line, /\p{Cc}/u),
  };
}

/** From a fork, since looking changes access times. */
function describeOutside(original) {
  const fs = original.fork();
  const paths = ["/", "/outside", "/outside/secret", "/outside/d", "/outside/d/a"];
  const stats = paths.map((path) => ({ ...fs.lstatSync(path, { bigint: true }) }));
  return { stats, root: fs.readdirSync("/"), files: fs.toJSON("/outside") };
}
