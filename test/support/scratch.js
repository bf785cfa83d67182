import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";

/** A host folder that goes when the test ends. */
export function scratch() {
  const path = realpathSync(mkdtempSync(join(tmpdir(), "wasi-linuxfs-")));
  onTestFinished(() => rmSync(path, { recursive: true, force: true }));
  return path;
}
