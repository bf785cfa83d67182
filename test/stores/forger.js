// Forges journals in project/out, with all that a native program could put there, and recovers the folders around them.
// It needs no test runner, so the long run uses it too.

import { deepStrictEqual, ok } from "node:assert";
import fs from "node:fs";
import { recover } from "#checked";
import { Random } from "../support/random.js";
import { checksum, DATA_START, formatJournal, JOURNAL, MARKED } from "./journal-file.js";

const [DIRECTORY, FILE, SYMLINK] = [0o040000, 0o100000, 0o120000];
const ID = "0123456789abcdef";
const GIVEN = "project/out";
const OUTSIDE = ["project/notes", "project/lib/code", "project/empty/", "other/secret"];
const INSIDE = ["a", "b", "sub/c", "sub/deep/", "empty/"].map((path) => `${GIVEN}/${path}`);
const LINKS = { up: "..", lib: "../lib", notes: "../notes", "sub/other": "../../../other" };
/** What a plan names: real files, and the outside as it is reached through each symlink. */
const PATHS = [
  ...[...OUTSIDE, ...INSIDE, ...INSIDE, "project/", `${GIVEN}/`, `${GIVEN}/sub/`],
  ...["up/notes", "up/empty/", "lib/code", "lib/", "notes", "sub/other/secret"].map((path) => `${GIVEN}/${path}`),
];
const ODD_VALUES = [
  ...["..", ".", "", "../notes", "/", "a\0", "\ud800", "x".repeat(300), JOURNAL, "notes", "out", "lib", "up", "OUT"],
  ...[0, 1, 2, -1, 0.5, 2 ** 31, 2 ** 40, 2 ** 53, 0o7777, DIRECTORY, FILE, SYMLINK, "1e9", "9".repeat(29)],
  ...[null, true, [], {}, [[]], { directory: 0, name: "notes" }, undefined],
];

/** Tries `count` forgeries in the empty folder `top`. Throws if one changes anything outside. Gives what came of them. */
export function tryForgeries(top, firstSeed, count) {
  plant(top, OUTSIDE);
  const tally = { obeyed: 0, refused: 0, ignored: 0, slowestMs: 0 };
  for (let seed = firstSeed; seed < firstSeed + count; seed++) {
    const random = new Random(seed);
    plant(top, INSIDE);
    for (const [path, target] of Object.entries(LINKS)) fs.symlinkSync(target, `${top}/${GIVEN}/${path}`);
    const modes = Array.from({ length: random.pick([1, 1, 1, 2]) }, () => forge(random, top));
    const before = describeOutside(top);
    const started = performance.now();
    const folders = [GIVEN, "project", "."];
    const first = random.below(folders.length);
    const results = [...folders.slice(first), ...folders.slice(0, first)].map((folder) => {
      // With `force`, the user vouches for a journal that has the mark.
      const force = !modes.includes(MARKED) && random.chance(0.3);
      try {
        return recover(`${top}/${folder}`, { force }).outcome === "nothing" ? "ignored" : "obeyed";
      } catch (error) {
        ok(/^E[A-Z0-9]+$/.test(error.code), `seed ${seed}: ${error.stack}`);
        return "refused";
      }
    });
    tally.slowestMs = Math.max(tally.slowestMs, Math.ceil(performance.now() - started));
    tally[["obeyed", "refused", "ignored"].find((result) => results.includes(result))]++;
    deepStrictEqual(describeOutside(top), before, `seed ${seed} changed what is outside`);
    clear(`${top}/${GIVEN}`);
  }
  return tally;
}

function plant(top, paths) {
  for (const path of paths) {
    fs.mkdirSync(`${top}/${path.replace(/[^/]*$/, "")}`, { recursive: true });
    if (!path.endsWith("/")) fs.writeFileSync(`${top}/${path}`, "some text");
  }
}

/** A forged plan may have taken away the right to search a directory. */
function clear(directory) {
  fs.chmodSync(directory, 0o700);
  for (const entry of fs.readdirSync(directory, { withFileTypes: true, encoding: "buffer" })) {
    const path = Buffer.concat([Buffer.from(directory), Buffer.from("/"), entry.name]);
    if (entry.isDirectory()) clear(path);
    else fs.unlinkSync(path);
  }
  fs.rmdirSync(directory);
}

/** Any change to a file or a directory moves its ctime. */
function describeOutside(top, path = top) {
  const stats = fs.lstatSync(path, { bigint: true });
  if (path === `${top}/${GIVEN}`) return [`${path} ${stats.ino}`];
  const { ino, mode, nlink, uid, gid, mtimeNs, ctimeNs } = stats;
  const contents = stats.isDirectory()
    ? fs.readdirSync(path).flatMap((name) => describeOutside(top, `${path}/${name}`))
    : [fs.readFileSync(path, "latin1")];
  return [[path, ino, mode, nlink, uid, gid, mtimeNs, ctimeNs].join(" "), ...contents];
}

/** Writes one journal, and gives its mode. */
function forge(random, top) {
  const place = random.pick([GIVEN, GIVEN, `${GIVEN}/sub`]).split("/");
  const base = place.slice(0, random.chance(0.4) ? place.length : random.below(place.length));
  const version = random.pick([1, 2]);
  const path = `${top}/${place.join("/")}/${random.pick([JOURNAL, JOURNAL, `${JOURNAL}.2`])}`;
  const { items, data, leftovers } = makeItems(random, base, version);
  const holder = random.pick([undefined, undefined, undefined, { pid: 2 ** 22 + 1, bootTime: 1, thread: 1 }]);
  const others = random.pick([[], [], [], [path, `${top}/project/notes`], [`${top}/project/${JOURNAL}`, path]]);
  const parts = {
    header: random.chance(0.95) ? { id: ID, home: place.slice(base.length), holder } : { id: ID, folder: top },
    plan: { items, journals: others, decides: random.chance(0.7) },
    notes: random.subset([{ unmoved: [...items.keys()] }, { rewritten: { index: 1, mtimeNs: "9".repeat(20) } }], 0.6),
  };
  while (random.chance(0.3)) scramble(random, parts);
  let bytes = formatJournal({ ...parts, version, phase: random.pick([0, 1, 2, 3, 4, 5, 5, 6, 7, 7, 7, 8]), data });
  while (random.chance(0.15)) bytes = damage(random, bytes);

  for (const [leftover, type] of random.subset(leftovers, 0.7)) {
    try {
      if (!`${fs.realpathSync(`${top}/${leftover.replace(/[^/]*$/, "")}`)}/`.startsWith(`${top}/${GIVEN}/`)) continue;
      if (random.chance(0.3)) fs.symlinkSync(`${top}/${random.pick(OUTSIDE)}`, `${top}/${leftover}`);
      else if (type === DIRECTORY) fs.mkdirSync(`${top}/${leftover}`);
      else fs.writeFileSync(`${top}/${leftover}`, "", { flag: "wx" });
    } catch (error) {
      if (!["EEXIST", "ENOTDIR"].includes(error.code)) throw error;
    }
  }
  const mode = random.pick([0o644, 0o600, MARKED]);
  fs.writeFileSync(path, bytes);
  fs.chmodSync(path, mode);
  return mode;
}

/** A well-formed plan for the folder `base`, and the paths at which its items would be in transit. */
function makeItems(random, base, version) {
  const prefix = base.map((name) => `${name}/`).join("");
  const paths = PATHS.filter((path) => path.startsWith(prefix) && path !== prefix);
  const items = [{ type: DIRECTORY }];
  const indices = new Map([[prefix, 0]]);
  const leftovers = [];
  let data = "";

  const parentOf = (path) => path.replace(/[^/]+\/?$/, "");
  const placeOf = (path) => ({ directory: indexOf(parentOf(path)), name: /([^/]+)\/?$/.exec(path)[1] });
  function indexOf(path) {
    if (!indices.has(path)) {
      const [from, to] = [placeOf(path), placeOf(path)];
      indices.set(path, items.push({ type: path.endsWith("/") ? DIRECTORY : FILE, from, to }) - 1);
    }
    return indices.get(path);
  }
  function versionOf(text) {
    const run = [0, text.length, DATA_START + data.length, ...(version === 1 ? [] : [checksum(text)])];
    data += text;
    return { size: text.length, runs: [run] };
  }

  do {
    const path = random.chance(0.1) ? prefix : random.pick(paths);
    const index = indexOf(path);
    const item = items[index];
    const destination = random.chance(0.5) ? random.pick(paths) : `${parentOf(random.pick(paths))}new`;
    const act = index === 0 ? "edit" : random.pick(["delete", "move", "unmove", "add", "link", "edit", "edit"]);
    if (act === "delete") delete item.to;
    if (act === "move") item.to = placeOf(destination);
    if (act === "unmove") item.from = placeOf(destination);
    if (act === "add") Object.assign(item, { from: undefined, contents: { size: 9, checksum: checksum("some text") } });
    if (act === "link") Object.assign(item, { from: undefined, linkTo: indexOf(random.pick(paths)) });
    if (act === "edit") {
      const mode = item.type === DIRECTORY ? 0o755 : 0o644;
      item.before = { mode: random.pick([0o7777, 0]), uid: 1234, gid: 1234, atimeNs: "1", mtimeNs: "1" };
      item.after = { mode, uid: process.getuid(), gid: process.getgid(), mtimeNs: "2" };
      Object.assign(item, random.pick([{}, { unlockedMode: mode }, { lentMode: 0o700 }]));
      const patch = { cut: 0, old: versionOf("forged"), new: versionOf("some text"), finalSize: random.below(2) };
      if (item.type === FILE) item.patch = patch;
    }
    const directory = parentOf(act === "unmove" ? destination : path);
    if (index > 0) leftovers.push([`${directory}.wasi-linuxfs-${item.from ? "old" : "new"}-${ID}-${index}`, item.type]);
  } while (random.chance(0.55));
  return { items, data, leftovers };
}

/** Gives one field an odd value. The checksums are computed afterwards, and so are right. */
function scramble(random, parts) {
  const fields = [];
  const visit = (value) =>
    Object.keys(value ?? {}).forEach((key) => {
      fields.push([value, key]);
      if (typeof value[key] === "object") visit(value[key]);
    });
  Object.values(parts).forEach(visit);
  const [holder, key] = random.pick(fields);
  holder[key] = structuredClone(random.pick(ODD_VALUES)) ?? (Array.isArray(holder) ? null : undefined);
}

function damage(random, bytes) {
  const at = random.chance(0.4) ? random.below(200) : DATA_START + random.below(Math.max(1, bytes.length - DATA_START));
  const how = random.pick(["flip", "flip", "zero", "cut", "repeat"]);
  if (how === "cut") return bytes.subarray(0, at);
  if (how === "repeat") return Buffer.concat([bytes, bytes.subarray(at)]);
  if (at >= bytes.length) return bytes;
  return how === "zero"
    ? bytes.fill(0, at, Math.min(bytes.length, at + 64))
    : bytes.fill(bytes[at] ^ (1 << random.below(8)), at, at + 1);
}
