// The lint rules about imports and promises can fail: they are run on a small tree with faults planted in it.

import { spawnSync } from "node:child_process";
import { cpSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect, test } from "vitest";
import { REPOSITORY } from "../support/repository.js";
import { scratch } from "../support/scratch.js";

const CYCLE = "import-x/no-cycle";
const ORDER = "import-x/no-restricted-paths";

const uses = (from) => `import { value as used } from "${from}";\nexport const value = [used];`;
const usesType = (from) => `import type { value as used } from "${from}";\nexport const value: typeof used = 1;`;
const LEAF = "export const value = 1;";

/** Each file's text, then the rules that it breaks. */
const TREE = {
  "src/base/leaf.ts": [LEAF],
  "src/fs/leaf.ts": [LEAF],
  "src/fs/downward.ts": [uses("../base/leaf.js")],
  "src/base/upward.ts": [uses("../fs/leaf.js"), ORDER],
  "src/base/upward-type.ts": [usesType("../fs/leaf.js"), ORDER],
  "src/base/upward-later.ts": ['await import("../fs/leaf.js");', ORDER],
  "src/wasi/preview2/leaf.ts": [LEAF],
  "src/wasi/guest/upward.ts": [uses("../preview2/leaf.js"), ORDER],
  "src/stores/apply/leaf.ts": [LEAF],
  "src/stores/overlay.ts": [uses("./apply/leaf.js")],
  "src/stores/overlay/upward.ts": [uses("../apply/leaf.js"), ORDER],
  "src/stores/overlay/to-the-class.ts": [uses("../overlay.js"), ORDER],
  "src/stores/journal/downward.ts": [uses("#host")],
  "src/stores/host/index.ts": [LEAF],
  "src/stores/host/upward-type.ts": [usesType("../journal/downward.js"), ORDER],
  "src/stores/common/upward.ts": [uses("#host"), ORDER],

  "src/tar/a.ts": [uses("./b.js"), CYCLE],
  "src/tar/b.ts": [uses("./c.js"), CYCLE],
  "src/tar/c.ts": [uses("./a.js"), CYCLE],
  "src/tar/value.ts": [uses("./type.js")],
  "src/tar/type.ts": [usesType("./value.js")],
  "src/io/user.ts": [uses("#platform"), CYCLE],
  "src/io/platform/node.ts": [uses("../user.js"), CYCLE],
  "src/io/platform/browser.ts": [uses("../user.js"), CYCLE],

  "src/tar/floating.ts": ["Promise.resolve();", "@typescript-eslint/no-floating-promises"],
  "src/tar/idle.ts": [
    "type Routine = Generator<number>;\ndeclare function flush(): Routine;\nflush();\nif (flush()) [...flush()].pop();",
    "own/no-idle-routine",
    "own/no-idle-routine",
  ],

  "assembly/abi/leaf.ts": [LEAF],
  "assembly/calls/leaf.ts": [LEAF],
  "assembly/vfs/upward.ts": [uses("../calls/leaf.js"), ORDER],
  "assembly/memory/a.ts": [uses("./b"), CYCLE],
  "assembly/memory/b.ts": [uses("./a"), CYCLE],
  "assembly/tmpfs/leaf.ts": [LEAF],
  "assembly/vfs/backing.ts": [uses("../tmpfs/leaf")],
  "assembly/vfs/bypass.ts": [uses("../tmpfs/leaf"), ORDER],
  "assembly/calls/bypass.ts": [uses("../tmpfs/leaf"), ORDER],
  "assembly/mirror/sideways.ts": [uses("../tmpfs/leaf"), ORDER],
  "src/core/abi.ts": [uses("../../assembly/abi/leaf.js")],
  "src/core/calls.ts": [uses("../../assembly/calls/leaf.js"), ORDER],
};

test("lint reports import cycles, imports against the order of folders and floating promises, and nothing else", () => {
  const folder = scratch();
  symlinkSync(join(REPOSITORY, "node_modules"), join(folder, "node_modules"));
  for (const path of [
    "package.json",
    "tsconfig.json",
    "eslint.config.js",
    "scripts/import-rules.js",
    "scripts/routine-rule.js",
  ]) {
    cpSync(join(REPOSITORY, path), join(folder, path));
  }
  for (const [path, [text]] of Object.entries(TREE)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }

  const eslint = ["node_modules/eslint/bin/eslint.js", "--format=json", "src", "assembly"];
  const { status, stdout, stderr } = spawnSync(process.execPath, eslint, { cwd: folder, encoding: "utf8" });
  expect(status, stderr).toBe(1);
  const broken = JSON.parse(stdout).map((file) => [
    relative(folder, file.filePath),
    file.messages.map((m) => m.ruleId),
  ]);
  const planted = Object.entries(TREE).map(([path, [, ...rules]]) => [path, rules]);
  expect(Object.fromEntries(broken)).toEqual(Object.fromEntries(planted));
});

test("every folder of source has a place in an order", async () => {
  const { ORDERS } = await import("../../scripts/import-rules.js");
  for (const [parent, order] of Object.entries(ORDERS)) {
    const files = readdirSync(join(REPOSITORY, parent), { recursive: true }).filter((path) => path.endsWith(".ts"));
    expect(order).toEqual(expect.arrayContaining([...new Set(files.map((path) => path.split("/")[0]))]));
  }
});
