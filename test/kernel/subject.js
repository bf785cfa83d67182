// Runs programs on the checking build of the core, and gives answers in the format of `oracle.py`.
import { constants, FileSystem, verify } from "#checked";

export const ROOMY = { maxBytes: 64 << 20, maxInodes: 10_000 };

const NEVER_OPENED = 999;
const ADLER_MODULUS = 65_521;

const encoder = new TextEncoder();

function adler32(bytes) {
  let [low, high] = [1, 0];
  for (let index = 0; index < bytes.length; index++) {
    low = (low + bytes[index]) % ADLER_MODULUS;
    high = (high + low) % ADLER_MODULUS;
  }
  return high * 0x10000 + low;
}

function statAnswer({ dev, ino, mode, nlink, uid, gid, rdev, size, blksize, blocks, ...times }) {
  const [atime, mtime, ctime] = [times.atimeNs, times.mtimeNs, times.ctimeNs].map(String);
  return {
    inode: `${dev}:${ino}`,
    mode,
    nlink,
    uid,
    gid,
    rdev,
    size,
    blksize,
    blocks,
    atime,
    mtime,
    ctime,
  };
}

function readAnswer(process, call, fd, length, ...offset) {
  const buffer = new Uint8Array(length);
  const count = process[call](fd, buffer, ...offset);
  return { count, checksum: adler32(buffer.subarray(0, count)), rdev: process.fstat(fd).rdev };
}

const spaceAnswer = ({ bsize, blocks, bfree, files, ffree }) => ({ bsize, blocks, bfree, files, ffree });

const time = (text) => (text === "now" || text === "omit" ? text : BigInt(text));

/** The calls whose arguments or results need translating. */
const CALLS = {
  fstat: (process, fd) => statAnswer(process.fstat(fd)),
  fstatat: (process, ...args) => statAnswer(process.fstatat(...args)),
  futimens: (process, fd, atime, mtime) => process.futimens(fd, time(atime), time(mtime)),
  utimensat: (process, fd, path, atime, mtime, flags) => process.utimensat(fd, path, time(atime), time(mtime), flags),
  lseek: (process, fd, ...args) => ({ offset: process.lseek(fd, ...args), mode: process.fstat(fd).mode }),
  read: (process, ...args) => readAnswer(process, "read", ...args),
  pread: (process, ...args) => readAnswer(process, "pread", ...args),
  write: (process, fd, text, times) => process.write(fd, encoder.encode(text.repeat(times))),
  pwrite: (process, fd, text, times, offset) => process.pwrite(fd, encoder.encode(text.repeat(times)), offset),
  statfs: (process, path) => spaceAnswer(process.statfs(path)),
  fstatfs: (process, fd) => spaceAnswer(process.fstatfs(fd)),

  list(process, fd) {
    const { dev, mode } = process.fstat(fd);
    if ((mode & constants.S_IFMT) === constants.S_IFDIR) process.lseek(fd, 0, constants.SEEK_SET);
    const entries = [];
    for (let batch = process.getdents(fd); batch.length > 0; batch = process.getdents(fd)) entries.push(...batch);
    return entries.map(({ name, type, ino }) => ({ name, type, inode: `${dev}:${ino}` }));
  },
};

/** A process on a filesystem of its own. */
export class Subject {
  #descriptors = new Map();

  constructor(limits) {
    this.fs = new FileSystem(limits);
    this.process = this.fs.process();
  }

  /** Descriptors go by the label of the step that opened them, so that they survive the shrinking of a program. */
  perform({ call, args, opens }) {
    const given = args.map((arg) => this.#decode(arg));
    try {
      const result = call in CALLS ? CALLS[call](this.process, ...given) : this.process[call](...given);
      if (opens) this.#descriptors.set(opens, result);
      return result ?? null;
    } catch (error) {
      return { errno: error.errno === undefined ? String(error) : error.code };
    }
  }

  #decode(arg) {
    if (arg?.fd) return this.#descriptors.get(arg.fd) ?? NEVER_OPENED;
    return arg?.bigint ? BigInt(arg.bigint) : arg;
  }
}

/** Our answer to each step, and the invariant that the program broke, if any. */
export function runSubject({ limits, steps }) {
  const subject = new Subject(limits);
  const answers = steps.map((step) => subject.perform(step));
  try {
    verify(subject.fs);
    subject.process.exit();
    verify(subject.fs);
    return { answers };
  } catch (error) {
    return { answers, broken: String(error) };
  }
}
