// Reduces raw answers to what two correct runs must agree on.
import { constants } from "#checked";

const DEV_URANDOM = 0x109;
/** Programs set only times from before this one. */
const CLOCK_TIMES_START = 1_500_000_000n * 10n ** 9n;

const isDirectory = (mode) => (mode & constants.S_IFMT) === constants.S_IFDIR;
const byName = (a, b) => (a.name < b.name ? -1 : 1);
const setTime = (time) => (BigInt(time) < CLOCK_TIMES_START ? time : undefined);

export function observe(steps, answers) {
  const numbers = new Map();
  const lastTimes = new Map();

  /** Inodes are numbered as they are first seen. */
  function numberOf(inode) {
    if (!numbers.has(inode)) numbers.set(inode, numbers.size);
    return numbers.get(inode);
  }

  /** A time that the clock gave is reduced to whether it has moved since it was last seen. */
  function stats({ inode, atime, mtime, ctime, ...rest }) {
    const last = lastTimes.get(inode) ?? { atime, mtime, ctime };
    lastTimes.set(inode, { atime, mtime, ctime });
    return {
      inode: numberOf(inode),
      ...rest,
      atime: setTime(atime) ?? (atime === last.atime ? "still" : "moved"),
      mtime: setTime(mtime) ?? (mtime === last.mtime ? "still" : "moved"),
      ctime: ctime === last.ctime ? "still" : "moved",
    };
  }

  const read = ({ count, checksum, rdev }) => (rdev === DEV_URANDOM ? { count } : { count, checksum });
  // In the core every tmpfs draws on one pair of limits, so only what each one uses can agree.
  const space = ({ bsize, blocks, bfree, files, ffree }) => ({ bsize, blocks: blocks - bfree, inodes: files - ffree });
  const reducers = {
    fstat: stats,
    fstatat: stats,
    read,
    pread: read,
    list: (entries, [, order]) =>
      (order === "by name" ? entries.toSorted(byName) : entries).map((entry) => ({
        ...entry,
        inode: numberOf(entry.inode),
      })),
    statfs: space,
    fstatfs: space,
    lseek: ({ offset, mode }) => (isDirectory(mode) ? "a cookie" : offset),
  };
  return answers.map((answer, index) => {
    const reduce = reducers[steps[index].call];
    return reduce && !answer.errno ? reduce(answer, steps[index].args) : answer;
  });
}
