import { expect, test, vi } from "vitest";
import { FileSystem } from "wasi-linuxfs";
// From the source, because a mock does not reach the built package.
import { syncCallsOf } from "../../src/fs/node/sync.js";

const MACOS = vi.hoisted(() => ({
  O_RDONLY: 0,
  O_WRONLY: 1,
  O_RDWR: 2,
  O_APPEND: 8,
  O_CREAT: 0x200,
  O_TRUNC: 0x400,
  O_EXCL: 0x800,
}));
vi.mock("node:fs", async (original) => ({ ...(await original()), constants: MACOS }));

test("nodeFs takes the host's O_ flags, though macOS's O_CREAT is Linux's O_TRUNC", () => {
  const fs = syncCallsOf({ calls: FileSystem.fromJSON({ "/f": "kept" }) });
  const { O_WRONLY, O_CREAT, O_APPEND, O_EXCL } = MACOS;
  fs.closeSync(fs.openSync("/f", O_WRONLY | O_CREAT));
  fs.writeFileSync("/f", "!", { flag: O_WRONLY | O_APPEND });
  expect(() => fs.openSync("/f", O_CREAT | O_EXCL)).toThrow("EEXIST");
  expect(fs.readFileSync("/f", "utf8")).toBe("kept!");
});
