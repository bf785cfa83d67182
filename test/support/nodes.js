// Runs programs on a chosen version of Node. Only *.system.test.js files may ask for one, since it is downloaded.

import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { findNode, findRuntime } from "../../bench/nodes.js";
import { REPOSITORY } from "./repository.js";

/** The path of the binary of Node `major`, such as 22 or 24. */
export const nodePath = (major) => findNode(major).path;

/**
 * Runs Node `major` with `args` (strings or file URLs) and returns `{ status, signal, stdout, stderr }`, the streams as
 * text. `options` go to `spawnSync`.
 */
export const runOnNode = (major, args, options) => runBinary(nodePath(major), args, options);

/** Like `runOnNode`, on "bun" or "deno", for a script and its arguments. */
export function runOnRuntime(name, args, options) {
  const flags = name === "bun" ? ["--no-install"] : ["run", "--allow-all", "--no-lock"];
  const env = { ...process.env, DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1" };
  return runBinary(findRuntime(name), [...flags, ...args], { env, ...options });
}

function runBinary(path, args, options = {}) {
  const words = args.map((arg) => (arg instanceof URL ? fileURLToPath(arg) : String(arg)));
  const settings = { cwd: REPOSITORY, encoding: "utf8", timeout: 110_000, maxBuffer: 64 << 20, ...options };
  const { status, signal, stdout, stderr, error } = spawnSync(path, words, settings);
  if (error) throw error;
  return { status, signal, stdout, stderr };
}

/** Like `runOnNode`, for the text of an ES module. The module can import "wasi-linuxfs" and "#checked". */
export const evalOnNode = (major, source, options) => runOnNode(major, ["--input-type=module", "-e", source], options);
