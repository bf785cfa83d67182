// Pins what the package exports. After a deliberate change, `npm run api` records the new state in test/fixtures/api.

import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { readApi } from "./support/api.js";

const api = readApi();

/** Lines of "entry name", for every name that has been in a release. Nothing rewrites this file: only add to it. */
const RELEASED = readFileSync(new URL("fixtures/api/released.txt", import.meta.url), "utf8")
  .trimEnd()
  .split("\n");

test("no released name is lost", () => {
  const names = [...api].flatMap(([entry, exports]) =>
    exports.flatMap(({ members }) => members.map(([name]) => `${entry} ${name}`)),
  );
  expect(RELEASED.filter((line) => !names.includes(line))).toEqual([]);
});

test.for(["bundler", "browser"])("dist/%s has the same constants as dist/node", async (build) => {
  const [ours, node] = await Promise.all([import(`../dist/${build}/index.js`), import("wasi-linuxfs")]);
  expect({ ...ours.constants }).toEqual({ ...node.constants });
});

describe.each([...api])("%s", (entry, exports) => {
  test("has the recorded exports and types (`npm run api` records a change)", async () => {
    const lines = exports.flatMap(({ members }) => members.map(([name, type]) => `${name.padEnd(39)} ${type}\n`));
    await expect(lines.sort().join("")).toMatchFileSnapshot(`fixtures/api/${entry.split("/")[1] ?? "index"}.txt`);
  });

  test("exports at run time exactly the values that its types declare", async () => {
    const declared = exports.filter(({ isValue }) => isValue).map(({ name }) => name);
    expect(Object.keys(await import(entry)).sort()).toEqual(declared.sort());
  });

  test("names only types that it or the main entry exports", () => {
    const hidden = exports.flatMap(({ name, mentions }) =>
      mentions
        .filter(({ exportedBy }) => !exportedBy.includes(entry) && !exportedBy.includes("wasi-linuxfs"))
        .map((type) => `${type.name}, named by ${name}`),
    );
    expect(hidden).toEqual([]);
  });

  test("has an @example on each function, and on each class that is not an error", () => {
    const main = exports.filter(({ isValue, isCallable, isError }) => isValue && isCallable && !isError);
    expect(main.filter(({ hasExample }) => !hasExample).map(({ name }) => name)).toEqual([]);
  });
});
