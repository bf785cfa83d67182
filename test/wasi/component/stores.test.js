// What a store says must reach a component whole, in both versions. The imports are called as jco's code would call them.

import node from "node:fs";
import { join } from "node:path";
import { Volume } from "memfs";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { FileSystem, hostDirectory, nodeFsStore, WASIPreview2, WASIPreview3 } from "#checked";
import { scratch } from "../../support/scratch.js";
import { bytes, drop, hostOn } from "../preview2/host.js";

function mounted(store) {
  const fs = new FileSystem();
  fs.mount("/m", store);
  return fs;
}

function failingToClose() {
  const close = () => {
    throw Object.assign(new Error("full"), { code: "ENOSPC" });
  };
  return mounted({
    open(quota) {
      const top = nodeFsStore(new Volume()).open(quota);
      const create = top.createFile.bind(top);
      return Object.assign(top, { createFile: (...args) => Object.assign(create(...args), { close }) });
    },
  });
}

describe.for([
  ["0.2", WASIPreview2, (file, data) => file.appendViaStream().write(data)],
  ["0.3", WASIPreview3, (file, data) => file.appendViaStream([data])],
])("in WASI %s", ([, WASI, append]) => {
  test("an append lands after what another process has just written", async () => {
    const folder = scratch();
    const file = hostOn(mounted(hostDirectory(folder)), {}, WASI).open("m/log", { create: true });
    const { writeSync } = node;
    const spy = vi.spyOn(node, "writeSync").mockImplementationOnce((...args) => {
      node.appendFileSync(join(folder, "log"), "theirs ");
      return writeSync(...args);
    });
    onTestFinished(() => spy.mockRestore());
    await append(file, bytes("ours"));
    expect(node.readFileSync(join(folder, "log"), "utf8")).toBe("theirs ours");
  });

  test("inode numbers past 2^53 stay apart", () => {
    const volume = Volume.fromJSON({ "/a": "", "/b": "" });
    for (const call of ["lstatSync", "fstatSync"]) {
      const stat = volume[call].bind(volume);
      volume[call] = (...args) => {
        const stats = stat(...args);
        return stats && Object.assign(stats, { ino: 2n ** 60n + BigInt(stats.ino) });
      };
    }
    const { root, open } = hostOn(mounted(nodeFsStore(volume)), {}, WASI);
    const [a, b] = [open("m/a"), open("m/b")];
    expect([a.isSameObject(b), a.isSameObject(open("m/a"))]).toEqual([false, true]);
    expect(a.metadataHash().lower).not.toBe(b.metadataHash().lower);
    expect(root.metadataHashAt({}, "m/a")).toEqual(a.metadataHash());
  });

  test("a failed close traps the guest that drops the file, and the file is closed anyway", () => {
    const { open } = hostOn(failingToClose(), { maxOpenFiles: 2 }, WASI);
    expect(() => drop(open("m/a", { create: true }))).toThrow("closing a file failed (insufficient-space)");
    open("m/b", { create: true });
  });
});

test("in WASI 0.3, a failed close goes to the future of the stream that held the file last", async () => {
  const file = hostOn(failingToClose(), {}, WASIPreview3).open("m/a", { create: true });
  const future = file.writeViaStream([bytes("data")], 0n);
  drop(file);
  expect(await future).toEqual({ tag: "err", val: { tag: "insufficient-space" } });
});
