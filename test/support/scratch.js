import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";

/** A host folder that goes when the test ends. At the top of a file, pass `afterAll` to share one among its tests. */
export function scratch(onEnd = onTestFinished) {
  const path = realpathSync(mkdtempSync(join(tmpdir(), "wasi-linuxfs-")));
  // A browser or a bundler may still be writing there as it stops.
  onEnd(() => rmSync(path, { recursive: true, force: true, maxRetries: 10 }));
  return path;
}
