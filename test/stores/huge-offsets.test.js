import { Volume } from "memfs";
import { expect, test } from "vitest";
import { FileSystem, Overlay, nodeFsStore } from "wasi-linuxfs";

test.each([
  ["a volume", (store) => store],
  ["an overlay", (store) => new Overlay(store)],
])("on %s, a read past what a number can hold finds the end, and a write gives EFBIG", (_, wrap) => {
  const fs = new FileSystem();
  fs.mount("/", wrap(nodeFsStore(Volume.fromJSON({ "/f": "x" }))));
  const fd = fs.openSync("/f", "r+");
  for (const position of [2n ** 53n - 2n, 2n ** 62n]) {
    expect(fs.readSync(fd, new Uint8Array(4), { position })).toBe(0);
    expect(() => fs.writeSync(fd, new Uint8Array(4), { position })).toThrow("EFBIG");
  }
});
