import { closeSync, openSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { FileSystem, hostDirectory } from "wasi-linuxfs";
import { scratch } from "../support/scratch.js";
import { inTurns } from "./host-files.js";

function mounting(options) {
  const [root, fs] = [scratch(), new FileSystem({ shared: true })];
  onTestFinished(() => fs[Symbol.dispose]());
  fs.mount("/w", hostDirectory(root, options));
  return { root, fs };
}

test.each([false, true])("an addon's threads use and close each other's files (checkedPaths: %s)", async (checked) => {
  const { root, fs } = mounting({ checkedPaths: checked, maxOpen: 2 });
  const { results } = await inTurns(fs, [
    (guest, kept) => guest.write((kept[0] = guest.open("w/log", 1, { fdflags: 1 })), "a"),
    (guest, kept) => [guest.write(kept[0], "b"), guest.u32(guest.result("fd_tell", kept[0]))],
    (guest, kept) => [guest.write(kept[0], "c"), guest.at("path_create_directory", "w/d")],
    (guest, kept) => [guest.u32(guest.result("fd_tell", kept[0])), guest.call("fd_close", kept[0])],
    (guest, kept) => void (kept[0] = guest.open("w/d", 2)),
    (guest, kept) => void (kept[1] = guest.open("f", 1, { dirfd: kept[0] })),
    (guest, kept) => [guest.write(kept[1], "d"), guest.call("fd_close", kept[1]), guest.rename("w/d/f", "w/f")],
    (guest, kept) => [guest.call("fd_close", kept[0]), guest.rmdir("w/d"), guest.at("path_create_directory", "w/e")],
    // The core gives the new directory the old one's address.
    (guest) => [guest.open("w/e/g", 1), guest.open("w/e/h", 1)].length,
  ]);
  const ok = "SUCCESS";
  expect(results).toEqual([1, [1, 2], [1, ok], [3, ok], undefined, undefined, [1, ok, ok], [ok, ok, ok], 2]);
  expect(["log", "f"].map((name) => readFileSync(`${root}/${name}`, "utf8"))).toEqual(["abc", "d"]);
  expect(readdirSync(`${root}/e`)).toEqual(["g", "h"]);
});

test.runIf(process.platform === "linux")(
  "they share a file that has been unlinked, and not its successor",
  async () => {
    const { root, fs } = mounting();
    const { results } = await inTurns(fs, [
      (guest, kept) => void ((kept[0] = guest.open("w/t", 1)), guest.unlink("w/t"), guest.open("w/t", 1)),
      (guest, kept) => guest.write(kept[0], "text"),
      (guest, kept) => (guest.result("fd_seek", kept[0], 0n, 0), Buffer.from(guest.read(kept[0], 9)).toString()),
    ]);
    expect([...results, readFileSync(`${root}/t`, "utf8")]).toEqual([undefined, 4, "text", ""]);
  },
);

test("an unlinked file that has ended with its thread is not taken for a new one", async () => {
  const { root, fs } = mounting();
  const { guest, kept } = await inTurns(fs, [
    () => {},
    (guest, kept) => void (kept[0] = guest.open("w/t", 1)),
    (guest, kept) => void ((kept[1] = statSync(`${root}/t`).ino), guest.unlink("w/t")),
  ]);
  // On most disks one of these gets the old file's inode number, and then its descriptor's number.
  const paths = Array.from({ length: 200 }, (_, index) => `${root}/${index}`);
  const path = paths.find((path) => (writeFileSync(path, ""), statSync(path).ino === kept[1] >>> 0)) ?? paths[0];
  const descriptors = Array.from({ length: 50 }, () => openSync(path, "w"));
  onTestFinished(() => descriptors.forEach((fd) => closeSync(fd)));
  expect(() => guest.write(kept[0], "text")).toThrow("ESTALE");
  expect(readFileSync(path, "utf8")).toBe("");
});

test("they take turns at one listing while they delete its names", async () => {
  const { root, fs } = mounting();
  for (const name of "abcdef") writeFileSync(`${root}/${name}`, "");
  // The buffer holds one entry: a cookie, 16 more bytes and a name of one letter.
  const removeNext = (guest, kept) => {
    const at = guest.reserve(32);
    guest.result("fd_readdir", kept[0], at, 25, BigInt(kept[1]));
    kept[1] = guest.u32(at);
    return guest.unlink(`w/${String.fromCharCode(guest.u32(at + 24) & 0xff)}`);
  };
  const open = (guest, kept) => kept.set([guest.open("w", 2), 2]);
  const { results } = await inTurns(fs, [open, ...Array(6).fill(removeNext)]);
  expect([results.slice(1), readdirSync(root)]).toEqual([Array(6).fill("SUCCESS"), []]);
});
