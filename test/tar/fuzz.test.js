// Damages sound archives at random. Each load must succeed, or fail with an errno and change nothing.
// FUZZ_ARCHIVES sets how many are tried, and FUZZ_SEED the seed of the first.

import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { FileSystem, loadTar, saveTar, verify } from "#checked";
import { Random } from "../support/random.js";
import { archive, directory, file, hardLink, header, pad, pax, seal, symlink } from "./archives.js";
import { describeTree } from "./trees.js";

const COUNT = Number(process.env.FUZZ_ARCHIVES ?? 500);
const FIRST_SEED = Number(process.env.FUZZ_SEED ?? 1);
const CODES = ["EINVAL", "ENOSPC", "ENOTDIR", "ENOTEMPTY", "ENAMETOOLONG", "EFBIG"];

const octal = (...numbers) => numbers.map((number) => `${number.toString(8).padStart(11, "0")}\0`).join("");

const SAMPLES = [
  readFileSync(new URL("../fixtures/snapshots/0.1.tar", import.meta.url)),
  archive(directory("d"), file("d/a", "a"), symlink("l", ".."), hardLink("h", "d/a"), file("old", "new"), file("up")),
  archive(file("@", "d/long\0", { type: "L" }), file("@", "old\0", { type: "K" }), symlink("s", "t"), file("d/x")),
  archive(
    header("gnu", { type: "S", size: 515, raw: { 257: "ustar  \0", 386: octal(0, 512), 482: [1], 483: octal(9003) } }),
    pad(octal(9000, 3)),
    pad("x".repeat(515)),
    pax({ uid: 7, mtime: "-1.5" }, "g"),
    pax({ "GNU.sparse.size": 9000, "GNU.sparse.map": "0,2,8000,1", "SCHILY.fflags": "schg" }),
    file("listed", "abc"),
    pax({ "GNU.sparse.size": 9000, "GNU.sparse.offset": 10, "GNU.sparse.numbytes": 1 }),
    file("repeated", "a"),
  ),
];

const WORDS = ["..", "../", "/", ".", "\0", "l/", "up/", "old", "d", "/outside", "-", "\n", ",", "=", " ", "0", "9"]
  .concat("77777777777", "9007199254740991", "\x80", "\xff".repeat(12), ..."1234567xgLKSDV")
  .map((word) => Buffer.from(word, "latin1"));
const FIELD_OFFSETS = [0, 100, 108, 116, 124, 136, 156, 157, 257, 329, 337, 345, 386, 398, 482, 483];

function mutate(bytes, random) {
  const start = 512 * random.below(Math.ceil(bytes.length / 512) || 1);
  const wasHeader = bytes.toString("latin1", start + 257, start + 262) === "ustar" && start + 512 <= bytes.length;
  const kind = random.below(12);
  if (kind === 0) return bytes.subarray(0, random.below(bytes.length + 1));
  if (kind === 1) return Buffer.concat([bytes.subarray(0, start), bytes.subarray(start + 512)]);
  if (kind === 2)
    return Buffer.concat([bytes.subarray(0, start), random.pick(SAMPLES).subarray(512 * random.below(8))]);
  const at = start + (wasHeader && kind > 4 ? random.pick(FIELD_OFFSETS) : random.below(100));
  if (at < bytes.length) (kind % 3 ? random.pick(WORDS) : Buffer.of(random.below(256))).copy(bytes, at);
  // Without a right checksum, little would get past the first check.
  return wasHeader && random.below(20) > 0 ? seal(bytes, start) : bytes;
}

function damagedArchive(seed) {
  const random = new Random(seed);
  let bytes = Buffer.from(random.pick(SAMPLES));
  for (let rounds = 1 + random.below(4); rounds > 0; rounds--) bytes = mutate(bytes, random);
  if (random.below(10) > 0) return bytes;
  return random.below(2) ? gzipSync(bytes) : mutate(gzipSync(bytes), random);
}

const outsideOf = (tree) => Object.entries(tree).filter(([path]) => !/^in(\/|$)/.test(path));

test(`${COUNT} damaged archives`, { timeout: 60_000 + 100 * COUNT }, async () => {
  const template = new FileSystem({ maxBytes: 1 << 20, maxInodes: 100 });
  template.mkdirSync("/in/d", { recursive: true });
  for (const path of ["/outside", "/in/old", "/in/d/kept"]) template.writeFileSync(path, path);
  template.symlinkSync("..", "/in/up");
  const before = describeTree(template, { exact: true });
  for (const sample of SAMPLES) await loadTar(template.fork(), sample, { directory: "/in" });

  let accepted = 0;
  for (let seed = FIRST_SEED; seed < FIRST_SEED + COUNT; seed++) {
    const fs = template.fork();
    const error = await loadTar(fs, damagedArchive(seed), { directory: "/in" }).catch((error) => error);
    const after = describeTree(fs, { exact: true });
    const context = `FUZZ_SEED=${seed}: ${error?.stack}`;
    verify(fs);
    if (error) {
      expect(CODES, context).toContain(error.code);
      expect(error.message, context).not.toMatch(/\p{Cc}/u);
      expect(after, context).toEqual(before);
      continue;
    }
    accepted++;
    expect(outsideOf(after), context).toEqual(outsideOf(before));
    const copy = new FileSystem();
    await loadTar(copy, saveTar(fs));
    expect(describeTree(copy), context).toEqual(describeTree(fs));
  }
  if (COUNT >= 100) expect(Math.min(accepted, COUNT - accepted)).toBeGreaterThan(COUNT / 10);
});
