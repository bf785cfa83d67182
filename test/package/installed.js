// The package as a user gets it: packed, and installed in an empty folder.

import { spawnSync } from "node:child_process";
import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect } from "vitest";
import { MANIFEST, entriesFor } from "../../scripts/entries.js";
import { REPOSITORY } from "../support/repository.js";
import { scratch } from "../support/scratch.js";

export const ENTRIES = entriesFor("node").map(({ specifier }) => specifier);

/** Installs it in `app` before the file's tests. `run` gives the output of a command there, which must succeed. */
export function useInstalledPackage() {
  const folder = scratch(afterAll);
  const app = join(folder, "app");
  const tarball = join(folder, `${MANIFEST.name}-${MANIFEST.version}.tgz`);

  function run(command, args, cwd = app) {
    // The variables that `npm run` sets would point the inner npm at this repository.
    const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_/i.test(name)));
    const { status, stdout, stderr } = spawnSync(command, args, { cwd, env, encoding: "utf8" });
    expect(status, stdout + stderr).toBe(0);
    return stdout;
  }

  beforeAll(() => {
    // Packing runs "prepare", which would rebuild dist/ while other tests use it. So a copy with no scripts is packed.
    const copy = join(folder, "copy");
    for (const name of [...MANIFEST.files, "LICENSE"]) {
      cpSync(join(REPOSITORY, name), join(copy, name), { recursive: true });
    }
    writeFileSync(join(copy, "package.json"), JSON.stringify({ ...MANIFEST, scripts: {} }));
    run("npm", ["pack", "--offline", "--pack-destination", folder], copy);

    mkdirSync(app);
    writeFileSync(join(app, "package.json"), '{ "type": "module" }');
    run("npm", ["install", "--offline", "--no-audit", tarball]);
  });
  return { app, tarball, run };
}
