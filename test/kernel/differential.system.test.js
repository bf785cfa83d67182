import { afterAll, beforeAll, describe, expect, test } from "vitest";
import * as groups from "./cases.js";
import { formatDifference, runDifferential } from "./differential.js";
import { Kernel, whyKernelIsUnavailable } from "./kernel.js";
import { IS_LATER_KERNEL } from "./later-kernels.js";
import { Script } from "./script.js";
import { runSubject } from "./subject.js";

const unavailable = whyKernelIsUnavailable();
if (unavailable) {
  if (process.env.CI === "true") throw new Error(`CI must compare with the running kernel, but ${unavailable}`);
  process.stderr.write(`Skipped the comparison with the running kernel: ${unavailable}.\n`);
}

describe.skipIf(unavailable)("against the running kernel", () => {
  let kernel;
  beforeAll(() => void (kernel = new Kernel()));
  afterAll(() => kernel.close());

  test("random programs get the same answers", async () => {
    const { differences, outcomes } = await runDifferential(kernel, { seed: 1, calls: 25_000 });
    expect(differences.map(formatDifference).join("\n")).toBe("");

    // Agreement means little unless the programs get somewhere.
    for (const [call, counts] of Object.entries(outcomes)) expect(counts.ok, call).toBeGreaterThan(0);
    const refusals = "EACCES EBADF EBUSY EINVAL EISDIR ELOOP ENAMETOOLONG ENOENT ENOTDIR ENOTEMPTY EPERM EROFS";
    expect(Object.keys(outcomes.unlinkat).sort().join(" ")).toBe(`${refusals} ok`);
  });

  test.each(Object.values(groups).flatMap(Object.entries))("Linux answers as written: %s", async (_, write) => {
    const script = new Script(write);
    // Where the core differs from 6.18, a later kernel may have come to agree with the core.
    const sides = IS_LATER_KERNEL ? ["linux", "ours"] : ["linux"];
    expect(script.surprises(await kernel.run(script), ...sides)).toEqual([]);
  });

  test("a planted fault is found, and shrunk to a few calls", async () => {
    function subject(program) {
      const { answers } = runSubject(program);
      return { answers: answers.map((answer) => (answer?.errno === "EROFS" ? { errno: "EACCES" } : answer)) };
    }
    const { differences } = await runDifferential(kernel, { seed: 1, calls: 40_000, subject });
    expect(differences).toMatchObject([{ linux: { errno: "EROFS" }, ours: { errno: "EACCES" } }]);
    expect(differences[0].steps.length).toBeLessThan(10);
  });

  test.each([
    ["a device other than null, zero, full and urandom", "mknodat", [-100, "/device", 0o20600, 0x108]],
    ["a filesystem other than tmpfs", "mount", ["none", "/", "ramfs", 0]],
  ])("the oracle refuses to make %s", async (_, call, args) => {
    const program = { limits: { maxBytes: 4096, maxInodes: 4 }, steps: [{ call, args }] };
    await expect(kernel.run(program)).rejects.toThrow(/a real (device|filesystem)/);
  });
});
