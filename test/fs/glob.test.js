// The expected lists are those of Node's own globSync, which is asked too where this Node has one.

import realFs from "node:fs";
import { expect, test } from "vitest";
import { FileSystem } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";
import { scratch } from "../support/scratch.js";

function plant(fs, top) {
  for (const directory of ["src/deep", ".hidden"]) fs.mkdirSync(`${top}/${directory}`, { recursive: true });
  for (const file of ["a.js", "b.ts", "1.md", ".rc", "src/c.js", "src/deep/d.js", ".hidden/e.js"])
    fs.writeFileSync(`${top}/${file}`, "");
  fs.symlinkSync("src", `${top}/link`);
  return fs;
}

test.each([
  ["*", "1.md a.js b.ts link src"],
  ["**", ". 1.md a.js b.ts link src src/c.js src/deep src/deep/d.js"],
  ["**/*.js", "a.js src/c.js src/deep/d.js"],
  ["src/**", "src src/c.js src/deep src/deep/d.js"],
  ["*/c.js", "src/c.js"],
  ["link/*.js", "link/c.js"],
  ["./src/*/", "src/deep"],
  ["src/../?.js", "a.js"],
  ["src/deep/..", "src"],
  [".*", ".hidden .rc"],
  [".hidden/*", ".hidden/e.js"],
  ["*.{js,t{s,sx}}", "a.js b.ts"],
  ["{0..2}.md", "1.md"],
  ["{a..c}.js", "a.js"],
  ["[!a-b].*", "1.md"],
  ["[[:digit:]]*", "1.md"],
  ["@(a|b).+(j|t|s)", "a.js b.ts"],
  ["!(a|link|src).*", "1.md b.ts"],
  [["a.js", "*.js", "none"], "a.js"],
  ["**/*.js", "a.js src/c.js", { exclude: ["src/deep/**"] }],
  ["**/*.js", "a.js", { exclude: (path) => path === "src" }],
  ["src/**", "src src/c.js", { exclude: ["src/deep/**"] }],
  ["src/*", "src/c.js src/deep", { exclude: ["src/deep/**"] }],
  ["[(+", ""],
  ["src/.[.]/*.js", "a.js"],
])("glob %j finds %s", (pattern, expected, options = {}) => {
  const cwd = scratch();
  for (const fs of [nodeFs(new FileSystem()), ...(realFs.globSync ? [realFs] : [])]) {
    expect(
      plant(fs, cwd)
        .globSync(pattern, { cwd, ...options })
        .sort()
        .join(" "),
    ).toBe(expected);
  }
});

test("glob takes an absolute pattern, gives Dirents, and has all three styles", async () => {
  const fs = plant(nodeFs(new FileSystem()), "/top");
  const [entry] = fs.globSync("/top/src/*.js", { withFileTypes: true });
  expect([entry.name, entry.parentPath, entry.isFile()]).toEqual(["c.js", "/top/src", true]);
  expect(await new Promise((resolve) => fs.glob("top/*.ts", (_, paths) => resolve(paths)))).toEqual(["top/b.ts"]);
  expect((await fs.promises.glob("/top/*.ts").next()).value).toBe("/top/b.ts");
});
