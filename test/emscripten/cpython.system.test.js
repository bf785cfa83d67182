import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { compareCPython, TEST_FOLDER } from "./cpython.js";

/** The last to have CPython 3.11, whose tests Debian has. cpython-long-run.js takes any other. */
const PYODIDE = "0.25.1";

const isMissing = !existsSync(`${TEST_FOLDER}/test_os.py`);
if (isMissing && process.env.CI === "true") throw new Error("CI needs Debian's libpython3.11-testsuite");
if (isMissing) process.stderr.write(`Skipped CPython's file tests, which are not in ${TEST_FOLDER}.\n`);

test.skipIf(isMissing)("CPython's file tests pass wherever they pass on MEMFS", { timeout: 300_000 }, async () => {
  const { memfs, lost, unloaded } = await compareCPython(PYODIDE);
  expect({ lost, unloaded }).toEqual({ lost: {}, unloaded: [] });
  expect(memfs).toBeGreaterThan(1000);
});
