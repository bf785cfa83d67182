import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { constants, FileSystem } from "wasi-linuxfs";
import { loadZip, saveZip } from "wasi-linuxfs/zip";
import { describeTree, everything, pick, writeAt } from "../tar/trees.js";
import { failureOf, mounted, noise, saved, zipOf } from "./archives.js";

/** The fixture was saved from this tree. A zip cannot hold its file with a hole of a terabyte. */
function nearlyEverything() {
  const fs = everything();
  fs.unlinkSync("/holes");
  fs.process().utimensat(constants.AT_FDCWD, "/", 1n, 2n, 0);
  return fs;
}

async function loaded(archive, limits) {
  const fs = new FileSystem(limits);
  await loadZip(fs, archive);
  return fs;
}

test("a load gives back all that a tar would keep", async () => {
  const fs = nearlyEverything();
  const archive = await saved(fs);
  expect(describeTree(await loaded(archive))).toEqual(describeTree(fs));
  expect((await saved(await loaded(archive))).equals(archive)).toBe(true);
});

test("a zip that the first version saved still loads", async () => {
  const archive = readFileSync(new URL("../fixtures/snapshots/1.zip", import.meta.url));
  expect(describeTree(await loaded(archive))).toEqual(describeTree(nearlyEverything()));
});

test("a mount shows the same, but for set-id bits and what no store has", async () => {
  const fs = nearlyEverything();
  const fields = ["mode", "uid", "gid", "nlink", "inode", "atimeNs", "mtimeNs", "target", "size", "pages"];
  const expected = pick(describeTree(fs), fields);
  expected.setuid.mode &= ~0o6000;
  expect(pick(describeTree(await mounted(await saved(fs)), { flags: false }), fields)).toEqual(expected);
});

test.each([2 ** 20, 2 ** 20 + 1, 2 ** 21])(
  "a file of %i bytes, partly noise and partly a hole, survives",
  async (size) => {
    const fs = FileSystem.fromJSON({ "/f": Buffer.concat([noise(100_000), noise(100_000, 2, 4)]) });
    fs.truncateSync("/f", size);
    expect((await mounted(await saved(fs))).readFileSync("/f").equals(fs.readFileSync("/f"))).toBe(true);
  },
);

test("holes and hard links take no room when they are loaded again", async () => {
  const limits = { maxBytes: 64 << 10 };
  const fs = new FileSystem(limits);
  writeAt(fs.process(), "sparse", [[5000, "a"], [2 ** 20 - 1, "across"]], 3 << 20); // prettier-ignore
  fs.writeFileSync("/dense", Buffer.alloc(40_000));
  for (const name of ["sparse", "dense"]) fs.linkSync(name, `${name}-again`);
  fs.chmodSync("/", 0o700);
  const copy = await loaded(await saved(fs), limits);
  expect([describeTree(copy), copy.usage()]).toEqual([describeTree(fs), fs.usage()]);
});

test("a guest cannot forge the records of zip64 with a name and a time", async () => {
  const fs = new FileSystem();
  for (let shift = 0; shift < 32; shift++) {
    const name = `z${"PK\x06\x06".repeat(10)}${"x".repeat(shift % 4)}`;
    fs.writeFileSync(name, "mine");
    const time = BigInt.asIntN(64, 0x07064b5007064b50n << BigInt(8 * (shift >> 2)));
    fs.process().utimensat(constants.AT_FDCWD, name, time, time, 0);
    expect((await loaded(await saved(fs))).toJSON()).toEqual({ [`/${name}`]: "mine" });
    fs.unlinkSync(name);
  }
});

test("the stream holds the directory as it was at the call", async () => {
  const fs = FileSystem.fromJSON({ "/in/a": "old", "/in/b": "gone", "/out": "" });
  const stages = new Set();
  const stream = saveZip(fs, { directory: "/in", onProgress: ({ stage }) => stages.add(stage) });
  fs.writeFileSync("/in/a", "new");
  fs.unlinkSync("/in/b");
  expect((await loaded(await new Response(stream).blob())).toJSON()).toEqual({ "/a": "old", "/b": "gone" });
  expect([...stages]).toEqual(["saving"]);
});

test("what a zip cannot hold fails the save, by name", async () => {
  const sparse = new FileSystem();
  writeAt(sparse.process(), "holes", [], 2 ** 40);
  expect(await failureOf(() => saved(sparse))).toMatch(/^EFBIG: member "holes": .* save a tar instead/);

  const deep = new FileSystem();
  const process = deep.process();
  for (let depth = 0; depth < 256; depth++) {
    process.mkdirat(constants.AT_FDCWD, "d".repeat(255), 0o755);
    process.chdir("d".repeat(255));
  }
  expect(await failureOf(() => saved(deep))).toMatch(/^ENAMETOOLONG: .* over 65535 bytes/);
});

test("a load that cannot fit, or is cancelled, changes nothing", async () => {
  const archive = zipOf([{ name: "a", content: "small" }, { name: "bomb", content: Buffer.alloc(1 << 20) }]); // prettier-ignore
  const fs = new FileSystem({ maxBytes: 1 << 19 });
  expect(await failureOf(() => loadZip(fs, archive))).toMatch(/^ENOSPC: member "bomb"/);
  expect(await failureOf(() => loaded(archive, { maxInodes: 1 }))).toMatch(/^ENOSPC: .* inodes/);
  const stop = new AbortController();
  const onProgress = () => stop.abort(new Error("enough"));
  await expect(loadZip(fs, zipOf([{ name: "a", content: "x" }]), { signal: stop.signal, onProgress })).rejects.toThrow(
    "enough",
  );
  await expect(loadZip(fs, archive, { maxBytes: 1 })).rejects.toThrow("would have no effect in loadZip()");
  expect(fs.readdirSync("/")).toEqual([]);
});
