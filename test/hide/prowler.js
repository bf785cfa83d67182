// A guest that makes random calls around hidden names. It must never see one, and afterwards what git ignores in the
// real folder must be exactly as it was, and everything else must be in view.
import { deepStrictEqual, ok } from "node:assert";
import nodeFs from "node:fs";
import { Volume } from "memfs";
import { FileSystem, Overlay, WASI, constants, hostDirectory, nodeFsStore, verify } from "#checked";
import { Puppet } from "../support/puppet.js";
import { Random } from "../support/random.js";
import { gitIn, pathsBelow } from "./git.js";

export const CALLS_PER_ROUND = 1000;

const HIDE = [".env", "/.git", "*.pem", "!open.pem", "/conf/key", "cache/", "app/**/token", "/later/key", "Vault"];
const SECRETS = [
  ".env",
  ".git/head",
  "a.pem",
  "conf/key",
  "b/cache/a",
  "app/token",
  "app/a/b/token",
  "only/.env",
  "a/a/b/.env",
  "Vault",
];
const OTHERS = ["open.pem", "key", "conf/a", "b/b", "app/a/key", "a/token", "a/cache", "free/a/key", "free/token"];
const NAMES = [
  ..."aaaabbbb",
  "app",
  "conf",
  "free",
  "later",
  "only",
  "key",
  "token",
  "cache",
  "head",
  "open.pem",
  ".env",
  ".git",
  "a.pem",
  "Vault",
  ".",
  "..",
];
const HIDDEN_EVERYWHERE = [".env", "a.pem", "Vault"];

// By these a hidden file is known, whatever name it is reached by. The guest makes no file that large or that old.
const SECRET = "Z".repeat(7777);
const SECRET_TIME = 1_000_000_000;

const [READ, WRITE, ALL_RIGHTS] = [1n << 1n, 1n << 6n, (1n << 28n) - 1n];
const PREOPENS = [3, 4];

/**
 * Runs one round for each of `seeds`, with `scratch` for git's files. The files are in a memfs volume, or else in
 * folders below `disk`. Returns how many calls were made, and how many succeeded.
 */
export function prowl(seeds, scratch, { disk, overlaid, checkedPaths, ignoreCase, noLinks, hide = HIDE }) {
  const ignored = gitIn(nodeFs.mkdtempSync(`${scratch}/git-`));
  const counts = { calls: 0, succeeded: 0 };
  for (const seed of seeds) {
    const root = nodeFs.mkdtempSync(`${disk ?? scratch}/round-`);
    const outside = disk ? nodeFs : new Volume();
    plant(outside, root);
    const lower = disk ? hostDirectory(root, { checkedPaths }) : nodeFsStore(outside, root);
    const store = overlaid ? new Overlay(lower) : lower;
    const before = describeHidden(outside, root, ignored, ignoreCase).hidden;

    // With two mounts, a descriptor in one does not hear of a rename in the other.
    const fs = new FileSystem();
    for (const path of ["/w", "/again"]) fs.mount(path, store, { hide });
    fs.process().mount(null, "/", null, constants.MS_REMOUNT | constants.MS_RDONLY);
    const wasi = new WASI({
      fs,
      preopens: { "/w": "/w", "/again": "/again" },
      stdin: "",
      resolve: seed % 2 ? "root" : "beneath",
    });
    const hiddenInodes = new Set(noLinks ? [] : before.map(({ ino }) => ino));
    const guest = new Prowler(wasi, new Random(seed), hiddenInodes, ignoreCase, noLinks);
    try {
      for (let call = 1; call <= CALLS_PER_ROUND; call++, counts.calls++) {
        if (guest.move() === "SUCCESS") counts.succeeded++;
        if (overlaid && call % 500 === 0) store.apply();
      }
      wasi.close();
      const { hidden, shown } = describeHidden(outside, root, ignored, ignoreCase);
      deepStrictEqual(hidden, before, "a hidden name has changed");
      deepStrictEqual(pathsBelow(fs, "/w"), shown);
      verify(fs);
    } catch (error) {
      throw new Error(`seed ${seed}: ${error.message}`, { cause: error });
    } finally {
      fs[Symbol.dispose]();
    }
    nodeFs.rmSync(root, { recursive: true });
  }
  return counts;
}

function plant(outside, root) {
  for (const path of [...SECRETS, ...OTHERS]) {
    outside.mkdirSync(`${root}/${path}`.replace(/\/[^/]*$/, ""), { recursive: true });
    outside.writeFileSync(`${root}/${path}`, SECRETS.includes(path) ? SECRET : "plain");
  }
  for (const path of [...SECRETS, ".git", "b/cache"]) outside.utimesSync(`${root}/${path}`, SECRET_TIME, SECRET_TIME);
}

function describeHidden(outside, root, ignored, ignoreCase) {
  const paths = pathsBelow(outside, root);
  const statOf = (path) => outside.lstatSync(`${root}/${path}`, { bigint: true });
  // git looks at the disk to tell which names are directories.
  const directories = outside === nodeFs ? [] : paths.filter((path) => statOf(path).isDirectory());
  for (const path of directories) nodeFs.mkdirSync(`${root}/${path}`, { recursive: true });
  const covered = ignored(root, HIDE, paths, ignoreCase);
  for (const path of directories.reverse()) nodeFs.rmdirSync(`${root}/${path}`);
  const hidden = [...covered].map((path) => {
    const stat = statOf(path);
    const { ino, mode, nlink, mtimeMs, ctimeMs } = stat;
    return {
      path,
      ino,
      mode,
      nlink,
      mtimeMs,
      ctimeMs,
      text: stat.isFile() && outside.readFileSync(`${root}/${path}`, "utf8"),
    };
  });
  return { hidden, shown: paths.filter((path) => !covered.has(path)) };
}

class Prowler extends Puppet {
  #files = [];
  /** Paths that have led somewhere, so that most new paths do. */
  #known = [...SECRETS, ...OTHERS].flatMap((path) => [path, path.replace(/\/[^/]*$/, "")]);

  constructor(wasi, random, hiddenInodes, ignoreCase, noLinks) {
    super(wasi);
    Object.assign(this, { random, hiddenInodes, ignoreCase, noLinks });
  }

  move() {
    const { random } = this;
    const [follow, links] = [random.below(2), this.noLinks ? 0 : 1];
    return random.weighted([
      [8, () => this.#open(follow)],
      [5, () => this.call("path_rename", ...this.#place(), ...this.#place())],
      [3, () => this.call("path_create_directory", ...this.#place())],
      [2, () => this.call("path_unlink_file", ...this.#place())],
      [2, () => this.call("path_remove_directory", ...this.#place())],
      [2 * links, () => this.call("path_symlink", ...this.put(this.#path()), ...this.#place())],
      [2 * links, () => this.call("path_link", ...this.#place(follow), ...this.#place())],
      [1, () => this.call("path_readlink", ...this.#place(), this.reserve(256), 256, this.reserve(4))],
      [1, () => this.call("path_filestat_set_times", ...this.#place(follow), 0, 0, 0b1010)],
      [3, () => this.#stat("path_filestat_get", ...this.#place(follow))],
      [1, () => this.#stat("fd_filestat_get", this.#file())],
      [3, () => this.#list()],
      [3, () => this.#read()],
      [
        2,
        () => this.call("fd_pwrite", this.#file(), ...this.iovecs(this.put("guest")), random.below(9), this.reserve(4)),
      ],
      [1, () => this.call("fd_filestat_set_size", this.#file(), random.below(9))],
    ])();
  }

  #path() {
    const { random } = this;
    const names = random.chance(0.6) ? random.pick(this.#known).split("/") : [];
    while (names.length === 0 || random.chance(0.3)) names.push(random.pick(NAMES));
    const respell = (name) => random.pick([name.toUpperCase(), name.toLowerCase()]);
    const path = names.map((name) => (random.chance(this.ignoreCase ? 0.3 : 0.05) ? respell(name) : name)).join("/");
    if (names.length < 4 && random.chance(0.02)) this.#known.push(path);
    return random.chance(0.05) ? `${path}/` : path;
  }

  #place(...lookup) {
    return [this.random.chance(0.8) ? this.random.pick(PREOPENS) : this.#file(), ...lookup, ...this.put(this.#path())];
  }

  #file() {
    return this.random.pick(this.#files) ?? PREOPENS[0];
  }

  #open(follow) {
    const oflags = this.random.pick([0, 0, 0, 1, 1, 2, 2, 5, 8, 9]);
    const rights = oflags & 2 ? ALL_RIGHTS & ~WRITE : ALL_RIGHTS & ~this.random.pick([0n, 0n, READ, WRITE]);
    const at = this.reserve(4);
    const result = this.call("path_open", ...this.#place(follow), oflags, rights, ALL_RIGHTS, 0, at);
    if (result !== "SUCCESS") return result;
    this.#stat("fd_filestat_get", this.u32(at));
    if (this.#files.push(this.u32(at)) > 12) this.call("fd_close", this.#files.shift());
    return result;
  }

  #stat(call, ...args) {
    const at = this.reserve(64);
    const result = this.call(call, ...args, at);
    const { ino, size, mtim } = this.filestat(at);
    const isHidden = this.hiddenInodes.has(ino) || Number(size) === SECRET.length || Number(mtim) === SECRET_TIME * 1e9;
    ok(!isHidden, "a hidden file was reached");
    return result;
  }

  #read() {
    const buffer = this.reserve(64);
    const result = this.call("fd_pread", this.#file(), ...this.iovecs([buffer, 64]), 0, this.reserve(4));
    ok(!this.text(buffer, 64).includes(SECRET[0]), "a hidden byte was read");
    return result;
  }

  #list() {
    const [buffer, used] = [this.reserve(4096), this.reserve(4)];
    const fd = this.random.chance(0.3) ? this.random.pick(PREOPENS) : this.#file();
    const result = this.call("fd_readdir", fd, buffer, 4096, this.random.pick([0, 0, 3]), used);
    const fold = (name) => (this.ignoreCase ? name.toLowerCase() : name);
    for (const { name, ino } of this.dirents(buffer, this.u32(used)))
      ok(
        !this.hiddenInodes.has(ino) && !HIDDEN_EVERYWHERE.map(fold).includes(fold(name)),
        `the hidden name ${name} was listed`,
      );
    return result;
  }
}
