// Runs the tests of `npm test` on another Node: node scripts/test-elsewhere.js MAJOR [FILTER...]
// Started by root, it runs them as an ordinary user, in a copy of the repository that this user owns.

import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { findNode } from "../bench/nodes.js";

const ORDINARY_USER = 1234;

const [major, ...filters] = process.argv.slice(2);
const node = findNode(major ?? "24");

function runTests(binary, options = {}) {
  const vitest = ["node_modules/vitest/vitest.mjs", "run", "--project=quick", ...filters];
  const env = { ...process.env, ...options.env, PATH: [dirname(binary), process.env.PATH].join(delimiter) };
  const { status, error } = spawnSync(binary, vitest, { stdio: "inherit", ...options, env });
  if (error) throw error;
  return status ?? 1;
}

function runTestsAsOrdinaryUser() {
  const home = mkdtempSync(join(tmpdir(), "wasi-linuxfs-user-"));
  try {
    const cwd = join(home, "repository");
    mkdirSync(cwd);
    // Naming node_modules/. copies its contents even where node_modules is a symlink.
    execFileSync("cp", ["-a", ...readdirSync(".").filter((name) => !/^(\.git|node_modules)$/.test(name)), cwd]);
    execFileSync("cp", ["-a", "node_modules/.", join(cwd, "node_modules")]);
    // The user may not be able to reach the binary where it is. One from conda-forge needs the libraries beside it.
    const prefix = dirname(dirname(node.path));
    const libraries = existsSync(join(prefix, "conda-meta")) ? [join(prefix, "lib")] : [];
    execFileSync("install", ["-D", node.path, join(home, "bin/node")]);
    for (const folder of libraries) execFileSync("cp", ["-a", folder, home]);
    execFileSync("chown", ["-R", `${ORDINARY_USER}:${ORDINARY_USER}`, home]);
    return runTests(join(home, "bin/node"), {
      cwd,
      uid: ORDINARY_USER,
      gid: ORDINARY_USER,
      env: { HOME: home, TMPDIR: home, npm_config_cache: join(home, ".npm") },
    });
  } finally {
    rmSync(home, { recursive: true, force: true });
  }
}

process.exitCode = process.getuid?.() === 0 ? runTestsAsOrdinaryUser() : runTests(node.path);
