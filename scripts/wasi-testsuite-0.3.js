// Runs the WASI 0.3 guests of WebAssembly/wasi-testsuite that use no network, through the command. One of them tries to
// delete a system file, so this refuses to run as root, and gives each guest an overlay that is never applied.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const CLI = fileURLToPath(new URL("../dist/node/cli.js", import.meta.url));
const TIMEOUT_MS = 120_000;

/** Carries out the guest's specification. Returns what went wrong, if anything. */
async function run(folder, name) {
  const specification = join(folder, name.replace(/\.wasm$/, ".json"));
  const { root, operations = [] } = existsSync(specification) ? JSON.parse(readFileSync(specification, "utf8")) : {};
  const { env = {}, args = [] } = operations.find(({ type }) => type === "run") ?? {};
  const flags = Object.entries(env).flatMap(([variable, value]) => ["--env", `${variable}=${value}`]);
  if (root) flags.push("--overlay", `${root}::/`);
  const child = spawn(process.execPath, [CLI, "run", ...flags, name, ...args], { cwd: folder, timeout: TIMEOUT_MS });
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"]) child[stream].on("data", (bytes) => (output[stream] += bytes));
  const closed = once(child, "close");

  for (const { type, id, payload } of operations) {
    if (type === "write") child.stdin.write(payload);
    while (type === "read" && !output[id].startsWith(payload)) {
      const arrived = await Promise.race([once(child[id], "data").then(() => true), closed.then(() => false)]);
      if (!arrived) return `wrong ${id}: ${output[id]}\n${output.stderr}`;
    }
  }
  const [status] = await closed;
  const expected = operations.find(({ type }) => type === "wait")?.exit_code ?? 0;
  return status === expected ? undefined : `ended with ${status}\n${output.stderr}`;
}

const [suite] = process.argv.slice(2);
if (!suite || process.getuid?.() === 0) {
  console.error("usage, as a user who is not root: node scripts/wasi-testsuite-0.3.js CHECKOUT_OF_PROD_TESTSUITE_BASE");
  process.exit(2);
}
const folder = join(suite, "tests/rust/testsuite/wasm32-wasip3");
const guests = readdirSync(folder).filter((name) => /^(?!http|sockets).*\.wasm$/.test(name));
let failed = 0;
for (const guest of guests) {
  const problem = await run(folder, guest);
  if (problem) console.log(`${guest}: ${problem}\n`);
  if (problem) failed++;
}
console.log(`${guests.length - failed} passed, ${failed} failed`);
process.exitCode = failed || !guests.length ? 1 : 0;
