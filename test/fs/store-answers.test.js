// What a store says must reach the caller of node:fs's calls whole.

import { Volume } from "memfs";
import { describe, expect, test } from "vitest";
import { FileSystem, nodeFsStore } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";

const fail = (code) => {
  throw Object.assign(new Error(code), { code });
};

/** The store is at /m, and its new files get the methods of `faults`. */
function withFaultyFiles(faults) {
  const fs = FileSystem.fromJSON({ "/source": "data" });
  const store = nodeFsStore(Volume.fromJSON({}));
  fs.mount("/m", {
    open(quota) {
      const top = store.open(quota);
      const createFile = top.createFile.bind(top);
      top.createFile = (...args) => Object.assign(createFile(...args), faults);
      return top;
    },
  });
  return fs;
}

describe.each([
  (fs) => fs.writeFileSync("/m/f", "data"),
  (fs) => fs.appendFileSync("/m/f", "data"),
  (fs) => fs.copyFileSync("/source", "/m/f"),
  (fs) => fs.fromJSON({ "/m/f": "data" }),
  (fs) => nodeFs(fs).cpSync("/source", "/m/f"),
  (fs) => nodeFs(fs).promises.writeFile("/m/f", ["da", "ta"]),
  (fs) =>
    new Promise((resolve, reject) =>
      nodeFs(fs).createWriteStream("/m/f").on("error", reject).on("close", resolve).end("data"),
    ),
])("%s", (write) => {
  test.each([
    ["reports a failed close", { close: () => fail("ENOSPC") }, "ENOSPC"],
    [
      "reports a failed write, and not the failed close after it",
      { write: () => fail("EDQUOT"), close: () => fail("ENOSPC") },
      "EDQUOT",
    ],
  ])("%s", async (_, faults, code) => {
    const fs = withFaultyFiles(faults);
    await expect(async () => write(fs)).rejects.toMatchObject({ code });
    expect(fs.openFiles()).toEqual([]);
  });
});

test("inode numbers past 2^53 are exact, so two files are never taken for one", () => {
  const volume = Volume.fromJSON({ "/a": "new", "/b": "old", "/c": "old" });
  const like = Object.create(volume);
  for (const call of ["lstatSync", "fstatSync"]) {
    like[call] = (...args) => {
      const stats = volume[call](...args);
      return stats && Object.assign(stats, { ino: 2n ** 60n + BigInt(stats.ino) });
    };
  }
  const fs = new FileSystem();
  fs.mount("/m", nodeFsStore(like));
  const exact = 2n ** 60n + BigInt(volume.statSync("/a").ino);
  expect(fs.statSync("/m/a", { bigint: true }).ino).toBe(exact);
  expect(fs.fstatSync(fs.openSync("/m/a"), { bigint: true }).ino).toBe(exact);
  fs.copyFileSync("/m/a", "/m/b");
  nodeFs(fs).cpSync("/m/a", "/m/c");
  expect(volume.toJSON()).toEqual({ "/a": "new", "/b": "new", "/c": "new" });
});

test("a copy that runs out of space leaves no new file, and cp keeps the file that it would have replaced", () => {
  const fs = new FileSystem({ maxBytes: 4 * 4096 });
  fs.fromJSON({ "/large": "x".repeat(2 * 4096), "/old": "kept" });
  const full = expect.objectContaining({ code: "ENOSPC" });
  expect(() => fs.copyFileSync("/large", "/new")).toThrow(full);
  expect(() => nodeFs(fs).cpSync("/large", "/old")).toThrow(full);
  expect([fs.readdirSync("/"), fs.readFileSync("/old", "utf8")]).toEqual([["large", "old"], "kept"]);
});
