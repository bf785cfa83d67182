// Blind random calls nearly all fail with ENOENT. So the author runs each step as it writes it, on a scratch
// filesystem, and aims the next at what exists by then.
import { posix } from "node:path";
import { constants } from "#checked";
import { Subject } from "./subject.js";

const { AT_FDCWD, DT_DIR, DT_LNK, O_DIRECTORY } = constants;

const NAMES = ["a", "b", "c", "d", "e"];
const ODD_NAMES = ["...", " ", "é", "\udcff\udcfe", "-".repeat(40), "n".repeat(255), "n".repeat(256)];
const PATH_MAX = 4096;
const DEEPEST = 4;
const MOST_ENTRIES = 60;
const RESHAPING_CALLS = /^(openat|mk|symlink|link|rename|unlink|rmdir|mount|umount)/;

export class Author {
  steps = [];
  /** `{ fd, path, type, flags }` of each open descriptor. `path` is where it was when it was opened. */
  open = [];
  /** Paths that were mounted on. */
  mountPoints = [];
  renamedOverName = false;
  #subject;
  #observer;
  #entries;
  #labels = 0;

  /** `awkwardness` is the share of paths that are spelled oddly. */
  constructor(random, limits, awkwardness) {
    this.random = random;
    this.awkwardness = awkwardness;
    this.#subject = new Subject(limits);
    this.#observer = this.#subject.fs.process();
  }

  /** Adds a step, and says whether it succeeded. */
  call(call, ...args) {
    return this.#add({ call, args })?.errno === undefined;
  }

  /** The answer to a call that does not become a step. */
  ask(call, ...args) {
    return this.#subject.perform({ call, args });
  }

  /** Adds an `openat` step, and returns the descriptor if it succeeded. */
  openat(path, flags, mode = 0) {
    const opens = `fd${++this.#labels}`;
    const number = this.#add({ call: "openat", args: [...this.at(path), flags, mode], opens });
    if (number.errno) return undefined;
    const fd = { fd: opens };
    this.open.push({ fd, path, flags, type: this.#subject.process.fstat(number).mode >> 12 });
    return fd;
  }

  /** Adds a `dup` step, or with a `target` a `dup2` step. */
  dup(fd, ...target) {
    const opens = `fd${++this.#labels}`;
    if (this.#add({ call: target.length > 0 ? "dup2" : "dup", args: [fd, ...target], opens }).errno) return;
    const original = this.open.find((descriptor) => descriptor.fd.fd === fd.fd);
    this.open = this.open.filter((descriptor) => descriptor.fd !== target[0]);
    if (original) this.open.push({ ...original, fd: { fd: opens } });
  }

  close(fd) {
    this.call("close", fd);
    this.open = this.open.filter((descriptor) => descriptor.fd !== fd);
  }

  #add(step) {
    this.steps.push(step);
    const answer = this.#subject.perform(step);
    if (answer?.errno === undefined && RESHAPING_CALLS.test(step.call)) this.#entries = undefined;
    return answer;
  }

  /** `{ path, type }` of the root and of what lies below it, breadth first. */
  get entries() {
    if (this.#entries) return this.#entries;
    const entries = [{ path: "/", type: DT_DIR, depth: 0 }];
    for (const { path, type, depth } of entries) {
      if (type !== DT_DIR || depth === DEEPEST || entries.length > MOST_ENTRIES) continue;
      for (const entry of this.#list(path))
        entries.push({ path: posix.join(path, entry.name), type: entry.type, depth: depth + 1 });
    }
    return (this.#entries = entries);
  }

  #list(path) {
    const entries = [];
    try {
      const fd = this.#observer.openat(AT_FDCWD, path, O_DIRECTORY);
      try {
        for (let batch; (batch = this.#observer.getdents(fd)).length > 0;) entries.push(...batch);
      } finally {
        this.#observer.close(fd);
      }
    } catch (error) {
      if (error.code !== "ENOENT") throw error; // A directory that was removed can still be mounted somewhere.
    }
    return entries.filter(({ name }) => name !== "." && name !== "..").sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  name() {
    return this.random.pick(this.random.chance(this.awkwardness / 4) ? ODD_NAMES : NAMES);
  }

  /** Usually the path of something that exists and has one of the `DT_` types, if any are given. */
  existing(...types) {
    const { random } = this;
    if (random.chance(0.04)) return this.fresh();
    if (random.chance(0.06) && this.open.length > 0) return random.pick(this.open).path;
    if (random.chance(0.06) && this.mountPoints.length > 0) return random.pick(this.mountPoints);
    const candidates = this.entries.slice(random.chance(0.15) ? 0 : 1);
    const fitting = candidates.filter(({ type }) => types.includes(type));
    return random.pick(fitting.length > 0 && random.chance(0.9) ? fitting : candidates)?.path ?? "/";
  }

  /** Usually a path that is free, in a directory that exists. */
  fresh() {
    const { random, entries } = this;
    const parents = entries.filter(({ type }) => type === DT_DIR || random.chance(type === DT_LNK ? 0.2 : 0.02));
    const draw = () => posix.join(random.pick(parents).path, this.name());
    const path = draw();
    return entries.some((entry) => entry.path === path) ? draw() : path;
  }

  /** Usually an open descriptor that `fits`. */
  descriptor(fits = () => true) {
    const { random } = this;
    if (this.open.length === 0 || random.chance(0.02)) return { fd: `fd${1 + random.below(this.#labels + 1)}` };
    const fitting = this.open.filter(fits);
    return random.pick(fitting.length > 0 && random.chance(0.9) ? fitting : this.open).fd;
  }

  /** A `[dirfd, path]` pair that usually leads to the absolute `path`. */
  at(path) {
    const { random } = this;
    const directories = this.open.filter(({ type }) => type === DT_DIR);
    if (random.chance(0.02)) return [this.descriptor(), this.disguise(random.pick([path, this.name()]))];
    if (directories.length === 0 || random.chance(0.65)) return [AT_FDCWD, this.spell(path)];
    const base = random.pick(directories);
    return [base.fd, this.disguise(this.#relative(base.path, path))];
  }

  /** A path that usually leads to the absolute `path`, from the working directory. */
  spell(path) {
    if (this.random.chance(0.6)) return this.disguise(path);
    const cwd = this.ask("getcwd");
    return this.disguise(this.#relative(cwd.errno ? undefined : cwd, path));
  }

  /** A blind guess is the only way into a directory that was removed, covered or unmounted. */
  #relative(base, path) {
    if (base === undefined || this.random.chance(0.1))
      return this.random.pick([this.name(), this.name(), ".", "..", `../${this.name()}`]);
    return posix.relative(base, path) || ".";
  }

  /** Now and then, `path` with an odd spelling, which may well change its meaning. */
  disguise(path) {
    const { random } = this;
    if (!random.chance(this.awkwardness)) return path;
    const beforeLastName = (text) => path.replace(/[^/]*$/, (last) => text + last);
    const paddedTo = (length) => beforeLastName("./" + "/".repeat(length - 2 - Buffer.byteLength(path)));
    const disguises = [
      [8, () => `${path}/`],
      [1, () => `${path}//`],
      [4, () => `${path}/.`],
      [3, () => `${path}/..`],
      [3, () => `${path}/${this.name()}`],
      [2, () => `${path}/../${posix.basename(path)}`],
      [3, () => beforeLastName("./")],
      [3, () => beforeLastName(`${this.name()}/../`)],
      [2, () => path.replaceAll("/", "//")],
      [2, () => `${this.existing(DT_LNK)}/${posix.basename(path)}`],
      [1, () => `/..${path}`],
      [1, () => ""],
      [1, () => paddedTo(random.pick([PATH_MAX - 1, PATH_MAX]))],
    ];
    return random.weighted(disguises)();
  }
}
