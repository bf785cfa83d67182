// Finds the Node binaries to measure on.

import { execFileSync, execSync } from "node:child_process";
import { existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** `choice` is a major version or the path of a binary. Returns `{ path, version, label }`. */
export function findNode(choice) {
  const path = /^\d+$/.test(choice) ? binaryOfMajor(choice) : choice;
  const version = execFileSync(path, ["-p", "process.versions.node"], { encoding: "utf8" }).trim();
  return { path, version, label: `Node ${parseInt(version)}` };
}

/**
 * The npm package `node` is an install script that fetches one of these platform packages. As a dependency it would
 * shadow `node` in every npm script, so the platform package goes under build/ instead, when first asked for.
 */
function binaryOfMajor(major) {
  if (process.versions.node.startsWith(`${major}.`)) return process.execPath;
  const windows = process.platform === "win32";
  const target = `${windows ? "win" : process.platform}-${process.arch}`;
  const name = target === "darwin-arm64" ? `node-bin-${target}` : `node-${target}`;
  const folder = fileURLToPath(new URL(`../build/bench/node-${major}`, import.meta.url));
  const binary = join(folder, "node_modules", name, "bin", windows ? "node.exe" : "node");
  if (!existsSync(binary)) {
    console.error(`Installing ${name}@${major} in ${folder}`);
    mkdirSync(folder, { recursive: true });
    execSync(`npm install --prefix . --no-save --ignore-scripts ${name}@${major}`, { cwd: folder, stdio: "pipe" });
  }
  return binary;
}
