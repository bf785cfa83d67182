// Finds other versions of Node, Bun, Deno and heavy npm packages for the benchmark and the tests, and installs each when
// it is first asked for.

import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const CACHE = fileURLToPath(new URL("../node_modules/.cache/wasi-linuxfs-nodes", import.meta.url));

/** `choice` is a major version or the path of a binary. Returns `{ path, version, label }`. */
export function findNode(choice) {
  const path = /^\d+$/.test(choice) ? binaryOfMajor(choice) : choice;
  const version = execFileSync(path, ["-p", "process.versions.node"], { encoding: "utf8" }).trim();
  return { path, version, label: `Node ${parseInt(version)}` };
}

/** The path of node.exe, for Wine. */
export function findWindowsNode(major) {
  const variable = `NODE_${major}_WINDOWS`;
  return (
    process.env[variable] ??
    join(installed(variable, `nodejs=${major}`, ["--platform=win-64", "--no-deps"]), "node.exe")
  );
}

/** The path of "bun" or "deno". */
export function findRuntime(name) {
  const variable = name.toUpperCase();
  if (process.env[variable]) return process.env[variable];
  if (name === "deno") return join(installed(variable, name), "bin/deno");
  // Bun comes from its makers, because conda-forge's build crashes whenever a Worker ends.
  const build = `@oven/bun-${process.platform}-${process.arch.replace("arm64", "aarch64")}`;
  const command = (prefix) => ["npm", "install", "--prefix", prefix, "--no-save", "--ignore-scripts", `${build}@1.5`];
  return join(installedBy(command, variable, build), "node_modules", build, "bin/bun");
}

function binaryOfMajor(major) {
  if (process.versions.node.startsWith(`${major}.`)) return process.execPath;
  const variable = `NODE_${major}`;
  return (
    process.env[variable] ??
    join(installed(variable, `nodejs=${major}`), process.platform === "win32" ? "node.exe" : "bin/node")
  );
}

/** Returns a node_modules folder that holds the npm packages `specs`, each as `name@version`. */
export function findPackages(...specs) {
  const flags = ["--no-save", "--ignore-scripts", "--legacy-peer-deps"];
  const name = specs.join("+").replaceAll("/", "-");
  const folder = installedBy(
    (prefix) => ["npm", "install", "--prefix", prefix, ...flags, ...specs],
    name,
    specs.join(" "),
  );
  return join(folder, "node_modules");
}

/** Returns a folder that holds conda-forge's build of `spec`, for want of a binary named in `variable`. */
function installed(variable, spec, flags = []) {
  const create = ["micromamba", "create", "--quiet", "--yes", "--override-channels", "--channel=conda-forge", ...flags];
  return installedBy((prefix) => [...create, "--prefix", prefix, spec], variable, spec);
}

/** The folder is installed as a draft and renamed, because several test workers may want the same one at once. */
function installedBy(commandFor, variable, spec) {
  const folder = join(CACHE, variable.toLowerCase());
  if (existsSync(folder)) return folder;
  console.error(`Installing ${spec} in ${folder}`);
  mkdirSync(CACHE, { recursive: true });
  const draft = mkdtempSync(`${folder}-`);
  try {
    const prefix = join(draft, "prefix");
    const [program, ...args] = commandFor(prefix);
    const { error, status, stderr } = spawnSync(program, args);
    if (status !== 0) {
      const cause = error?.code === "ENOENT" ? `${program} is not installed` : (error?.message ?? stderr);
      const advice = /^\w+$/.test(variable) ? ` Set ${variable} to the path of a binary of your own.` : "";
      throw new Error(`Cannot install ${spec}: ${cause}.${advice}`);
    }
    renameSync(prefix, folder);
  } catch (error) {
    if (!existsSync(folder)) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return folder;
}
