// Makes the same random calls in memory and on a disk that ignores case. The disk gets each name in a random spelling.

import assert from "node:assert/strict";
import host from "node:fs";
import { constants, FileSystem, hostDirectory, Overlay } from "wasi-linuxfs";

const { O_CREAT, O_RDWR } = constants;
const MOST_OPEN = 4;

/** A generator of whole numbers below a bound. */
function seeded(seed) {
  let state = seed;
  return (bound) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
}

const CALLS = {
  mkdir: ({ fs, path }) => void fs.mkdirSync(path),
  write: ({ fs, path, text }) => fs.writeFileSync(path, text),
  read: ({ fs, path }) => fs.readFileSync(path, "utf8"),
  stat({ fs, path }) {
    const stats = fs.statSync(path);
    return stats.isFile() && stats.size;
  },
  unlink: ({ fs, path }) => fs.unlinkSync(path),
  rmdir: ({ fs, path }) => fs.rmdirSync(path),
  rename: ({ fs, path, other }) => fs.renameSync(path, other),
  list: ({ fs, path }) =>
    fs
      .readdirSync(path)
      .map((name) => name.toLowerCase())
      .sort(),
  open({ fs, path, files }) {
    if (files.length === MOST_OPEN) fs.closeSync(files.shift());
    files.push(fs.openSync(path, O_CREAT | O_RDWR));
  },
  useOpenFiles: ({ fs, files, text }) =>
    files.map((fd) => {
      const bytes = Buffer.alloc(16);
      const contents = bytes.toString("utf8", 0, fs.readSync(fd, bytes, 0, bytes.length, 0));
      fs.writeSync(fd, text, 0);
      return [contents, fs.fstatSync(fd).nlink];
    }),
};

function outcome(call, setting) {
  try {
    return CALLS[call](setting);
  } catch (error) {
    return error.code ?? error;
  }
}

/** With `overlaid`, the calls go to an overlay of the disk, which is applied now and then. */
export function compareWithMemory(root, { overlaid, cache, ...options }, seed, steps = 300) {
  const random = seeded(seed);
  const [model, disk] = [0, 1].map(() => ({ fs: new FileSystem(), files: [] }));
  const overlay = overlaid ? new Overlay(hostDirectory(root, options)) : undefined;
  disk.fs.mount("/", overlay ?? hostDirectory(root, options), { cache });
  // In a name that the disk does not have yet, an overlay folds only ASCII letters.
  const names = ["a", "bb", overlaid ? "cafe" : "café"];
  const newPath = () => Array.from({ length: 1 + random(2) * (1 + random(2)) }, () => `/${names[random(3)]}`).join("");
  const respell = (path) => path.replace(/./g, (letter) => (random(3) ? letter : letter.toUpperCase()));
  const history = [];
  try {
    for (let step = 0; step < steps; step++) {
      const call = Object.keys(CALLS)[random(Object.keys(CALLS).length)];
      const [path, other, text] = [newPath(), newPath(), `text ${step}`];
      const spelled = { path: respell(path), other: respell(other) };
      const expected = outcome(call, { ...model, path, other, text });
      history.push(`${call} ${spelled.path} ${spelled.other}: ${expected}`);
      const actual = outcome(call, { ...disk, ...spelled, text });
      assert.deepEqual(
        actual,
        expected,
        `seed ${seed} gave ${actual} at the end of:\n${history.slice(-12).join("\n")}`,
      );
      if (overlay && random(20) === 0) {
        history.push("apply");
        assert.doesNotThrow(() => overlay.apply(), `seed ${seed}, after:\n${history.slice(-12).join("\n")}`);
      }
    }
    for (const fd of disk.files) disk.fs.closeSync(fd);
    overlay?.apply();
    const left = host.readdirSync(root, { recursive: true }).map((path) => path.toLowerCase().replaceAll("\\", "/"));
    assert.deepEqual(left.sort(), model.fs.readdirSync("/", { recursive: true }).sort(), `seed ${seed}`);
  } finally {
    for (const { fs } of [model, disk]) fs[Symbol.dispose]();
  }
}
