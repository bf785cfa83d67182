// What must hold for the times of host files, whether mounted or given as a standard stream, on every version of Node.
// It uses node:assert so that any Node can run it.

import assert from "node:assert/strict";
import host from "node:fs";
import { FileSystem, hostDirectory, WASI } from "#checked";
import { Puppet } from "../support/puppet.js";

const [ATIME, ATIME_NOW, MTIME, MTIME_NOW] = [1, 2, 4, 8];
const [STDOUT, FILESTAT_MTIME] = [1, 48];
const [CREATE, EVERY_RIGHT] = [1, 0x1fffffff];

export function checkTimes(root, options) {
  const fs = new FileSystem();
  fs.mount("/", hostDirectory(root, options));
  const stdout = host.openSync(`${root}/file`, "w");
  const guest = new Puppet(new WASI({ fs, preopens: { "/": "/" }, stdout }));
  const name = guest.put("file");
  const fd = guest.u32(guest.result("path_open", 3, 0, ...name, CREATE, EVERY_RIGHT, 0, 0));
  const seen = (path = "/file") => fs.statSync(path, { bigint: true });
  const onHost = () => host.statSync(`${root}/file`, { bigint: true });
  const setters = [
    (...times) => guest.must("fd_filestat_set_times", fd, ...times),
    (...times) => guest.must("path_filestat_set_times", 3, 0, ...name, ...times),
    (...times) => guest.must("fd_filestat_set_times", STDOUT, ...times),
  ];
  const [major, minor] = process.versions.uv.split(".").map(Number);
  const libuv = major * 100 + minor;

  for (const set of setters) {
    // "Now" lies between the writes around it, even those to another file.
    for (let round = 0; round < 100; round++) {
      fs.appendFileSync("/source", "x");
      const before = seen("/source").mtimeNs;
      set(0, 0, ATIME_NOW | MTIME_NOW);
      const { atimeNs, mtimeNs } = onHost();
      assert.ok(mtimeNs >= before && atimeNs >= before, `now is ${before - mtimeNs} ns before the last write`);
      fs.appendFileSync("/source", "x");
      assert.ok(seen("/source").mtimeNs > mtimeNs - 2000n, "now is after the next write");
    }

    // "Omit" leaves a time with all its nanoseconds.
    for (const flags of [ATIME, ATIME_NOW]) {
      fs.appendFileSync("/file", "x");
      const { mtimeNs } = onHost();
      set(5, 0, flags);
      assert.equal(seen().mtimeNs, mtimeNs);
      const moved = onHost().mtimeNs - mtimeNs;
      assert.ok(libuv >= 151 ? moved === 0n : moved > -1000n && moved < 1000n, `an omitted time moved by ${moved} ns`);
    }

    // Whole microseconds land exactly. From libuv 1.52 the host also keeps up to 238 ns that a double cannot avoid.
    for (let step = 0n; step < 200n; step++) {
      const time = (step % 2n ? 1_700_000_000_000_000n + step * 4999n : step * step * 999_983n + step) * 1000n;
      set(time + 1000n, time, ATIME | MTIME);
      assert.deepEqual([seen().atimeNs, seen().mtimeNs], [time + 1000n, time]);
      assert.equal(guest.u64(guest.result("fd_filestat_get", STDOUT) + FILESTAT_MTIME), time);
      const excess = onHost().mtimeNs - time;
      assert.ok(excess >= 0n && excess <= (libuv >= 152 ? 238n : 0n), `${time} landed ${excess} ns off`);
    }
  }

  // A time that another program sets shows as it is.
  host.utimesSync(`${root}/file`, 7, 9);
  assert.deepEqual([seen().atimeNs, seen().mtimeNs], [7_000_000_000n, 9_000_000_000n]);
  fs[Symbol.dispose]();
  host.closeSync(stdout);
}
