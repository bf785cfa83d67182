// Libraries that take an `fs`, on nodeFs.

import { promisify } from "node:util";
import { runInNewContext } from "node:vm";
import { glob, globSync } from "glob";
import { expect, test } from "vitest";
import { FileSystem } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";
import webpack from "webpack";
import { EXPECTED, commitAndRestore } from "./git-scene.js";

test("glob lists the filesystem, and not the real disk", async () => {
  const fs = nodeFs(FileSystem.fromJSON({ "/etc/a.conf": "", "/etc/sub/b.conf": "", "/etc/c.txt": "" }));
  fs.symlinkSync("sub/b.conf", "/etc/link.conf");
  const options = { fs, cwd: "/etc", realpath: true };
  expect((await glob("**/*.conf", options)).sort()).toEqual(["a.conf", "sub/b.conf"]);
  expect(globSync("**/*.conf", options).sort()).toEqual(["a.conf", "sub/b.conf"]);
});

test("isomorphic-git commits, and checks out what a guest has deleted", async () => {
  expect(await commitAndRestore()).toEqual(EXPECTED);
});

test("webpack resolves, bundles and writes a project", async () => {
  const fs = nodeFs(
    FileSystem.fromJSON({
      "/app/src/index.js": 'import { twice } from "maths"; import data from "./data.json"; report(twice(data.n));',
      "/app/src/data.json": '{ "n": 21 }',
      "/app/node_modules": null,
      "/packages/maths/package.json": '{ "name": "maths", "main": "lib/main.js" }',
      "/packages/maths/lib/main.js": "export const twice = (n) => 2 * n;",
    }),
  );
  fs.symlinkSync("/packages/maths", "/app/node_modules/maths");
  const compiler = webpack({ mode: "none", context: "/app", entry: "./src", output: { path: "/app/dist" } });
  compiler.inputFileSystem = compiler.outputFileSystem = fs;
  const stats = await promisify(compiler.run).call(compiler);
  expect(stats.toJson().errors).toEqual([]);
  const reported = [];
  runInNewContext(fs.readFileSync("/app/dist/main.js", "utf8"), { report: (value) => reported.push(value) });
  expect(reported).toEqual([42]);
});
