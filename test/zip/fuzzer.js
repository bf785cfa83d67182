// Damages zips at random. Each must be refused with an errno, or give only files that match what its list says of them.

import assert from "node:assert/strict";
import { constants as zlib, crc32 } from "node:zlib";
import { constants, FileSystem } from "wasi-linuxfs";
import { loadZip, zipStore } from "wasi-linuxfs/zip";
import { Random } from "../support/random.js";
import { DOS, field, noise, numbers, saved, zipOf } from "./archives.js";

const { AT_FDCWD, O_NOFOLLOW } = constants;
const NAMES = ["a", "b", "c", "d", "é", "long".repeat(20)];
const ODD_NAMES = ["..", ".", "", "C:", "a\\b", "\0", "n".repeat(256)];
const EDGES = [0, 1, 2, 0x7f, 0xff, 0xffff, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1, 2 ** 32, 2 ** 53, -1];
const FIELDS = [0x0001, 0x000a, 0x4c57, 0x5455, 0x5855, 0x7075];
const STRATEGIES = [zlib.Z_DEFAULT_STRATEGY, zlib.Z_FIXED, zlib.Z_HUFFMAN_ONLY, zlib.Z_RLE];
const REFUSALS = ["EINVAL", "EIO", "ENOTSUP", "EFBIG", "ENOSPC", "ENAMETOOLONG", "ENOTDIR", "ENOTEMPTY"];

function contentFrom(random, isLarge) {
  const part = () => noise(random.below(isLarge ? 600_000 : 300), random.below(99), random.pick([1, 2, 30, 256]));
  return Buffer.concat(Array.from({ length: isLarge ? 6 : random.below(4) }, part));
}

function memberFrom(random, index, isHonest, isLarge) {
  const names = Array.from({ length: random.below(3) }, () =>
    random.pick(isHonest || random.chance(0.9) ? NAMES : ODD_NAMES),
  );
  const member = {
    name: [...names, isHonest || random.chance(0.8) ? index : random.pick([...NAMES, ...ODD_NAMES])].join("/"),
    content: contentFrom(random, isLarge),
    method: random.pick([0, 8, 8]),
    zlib: { level: random.below(7), strategy: random.pick(STRATEGIES), memLevel: 1 + random.below(9) },
    system: random.pick([DOS, 3]),
    flags: 0x800,
  };
  if (isHonest) return member;
  if (random.chance(0.3)) member.mode = random.below(0x10000);
  if (random.chance(0.3))
    member.extra = field(random.pick(FIELDS), noise(random.below(50), random.below(99), random.pick([2, 256])));
  if (random.chance(0.1))
    member[random.pick(["size", "compressedSize", "offset", "crc", "time", "flags"])] = random.pick(EDGES);
  return member;
}

function damage(random, archive) {
  const at = random.chance(0.5) ? random.below(archive.length) : Math.max(0, archive.length - 1 - random.below(200));
  const [before, after] = [archive.subarray(0, at), archive.subarray(at)];
  return random.weighted([
    [4, () => Buffer.concat([before, Buffer.of(archive[at] ^ (1 << random.below(8))), after.subarray(1)])],
    [4, () => (numbers([random.pick([1, 2, 4, 8]), random.pick(EDGES)]).copy(archive, at), archive)],
    [1, () => Buffer.concat([before, after.subarray(random.below(50))])],
    [1, () => Buffer.concat([before, archive.subarray(random.below(archive.length)).subarray(0, 100), after])],
    [1, () => Buffer.concat([archive, before])],
  ])();
}

async function unlessRefused(work) {
  try {
    return await work();
  } catch (error) {
    // The core turns whatever a store throws into EIO, so a crash of the reader shows only in the cause.
    for (const each of [error, error.cause ?? error]) if (!REFUSALS.includes(each.code)) throw error;
  }
}

/** Reads the end of the file first, and then all of it in uneven steps. */
function readOddly(random, fs, path) {
  const process = fs.process();
  try {
    const fd = process.openat(AT_FDCWD, path, O_NOFOLLOW);
    const content = Buffer.alloc(process.fstat(fd).size);
    process.pread(fd, Buffer.alloc(10), random.below(content.length));
    for (let at = 0; at < content.length;) {
      const count = process.read(fd, content.subarray(at, at + 1 + random.below(content.length)));
      assert(count > 0, "the file ends before its size");
      at += count;
    }
    return content;
  } finally {
    process.exit();
  }
}

/** Resolves to how far the archive got. A large one has a file of several pieces. */
export async function fuzz(seed, isLarge = false) {
  const random = new Random(seed);
  const isHonest = random.chance(0.2);
  const members = Array.from({ length: 1 + random.below(5) }, (_, at) =>
    memberFrom(random, at, isHonest, isLarge && at === 0),
  );
  let archive = zipOf(members, { zip64: random.chance(0.3), comment: "c".repeat(random.below(3)) });
  for (let count = isHonest ? 0 : random.below(3); count > 0; count--) archive = damage(random, archive);
  const attempt = isHonest ? (work) => work() : unlessRefused;

  const loaded = new FileSystem({ maxBytes: 16 << 20 });
  loaded.mkdirSync("/in");
  const isLoaded = await attempt(() => loadZip(loaded, archive, { directory: "/in" }).then(() => true));
  assert.deepEqual(loaded.readdirSync("/"), ["in"]);
  if (!isLoaded) assert.deepEqual(loaded.readdirSync("/in"), []);
  else await zipStore(await saved(loaded));

  const store = await attempt(() => zipStore(archive, { cacheBytes: random.pick([0, 3 << 20, 64 << 20]) }));
  const fs = new FileSystem();
  if (store) fs.mount("/in", store);
  for (const pending = store ? ["/in"] : []; pending.length > 0;) {
    const path = pending.pop();
    const stats = fs.lstatSync(path);
    if (stats.isDirectory()) pending.push(...fs.readdirSync(path).map((name) => `${path}/${name}`));
    if (stats.isSymbolicLink()) await attempt(() => fs.readlinkSync(path));
    const content = stats.isFile() && (await attempt(() => readOddly(random, fs, path)));
    if (!content) continue;
    assert(archive.includes(numbers([4, crc32(content)])), `${path} has a CRC that is not in the archive`);
    if (isLoaded) assert(content.equals(loaded.readFileSync(path)), `${path} differs between the mount and the load`);
    if (isHonest)
      assert(content.equals(members.find(({ name }) => path === `/in/${name}`).content), `${path} is wrong`);
  }
  for (const each of [fs, loaded]) each[Symbol.dispose]();
  return isLoaded ? "loaded" : store ? "mounted" : "refused";
}
