// Runs the preview 1 and wasi-threads guests of WebAssembly/wasi-testsuite, each on an in-memory copy of its files. Each
// runs as it is, and again with the checks of a deadline.
import { existsSync, readFileSync, readdirSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { FileSystem } from "wasi-linuxfs";
import { WAYS } from "../test/program/ways.js";

const PREVIEW_1 = /testsuite\/wasm32-wasip1\/[^/]+\.wasm$/;
const THREADS = /wasi-threads\/[^/]+\.wasm$/;

function copyIn(fs, directory) {
  for (const entry of readdirSync(directory, { recursive: true, withFileTypes: true })) {
    const source = join(entry.parentPath, entry.name);
    const path = `/${relative(directory, source)}`;
    fs.mkdirSync(entry.isDirectory() ? path : dirname(path), { recursive: true });
    if (entry.isFile()) fs.writeFileSync(path, readFileSync(source));
  }
}

/**
 * Resolves to what went wrong, if anything. ENOTSUP or ENOSYS from any call counts as a failure, although several guests
 * accept it.
 */
async function check(guest, way) {
  const specification = guest.replace(/\.wasm$/, ".json");
  const expected = existsSync(specification) ? JSON.parse(readFileSync(specification, "utf8")) : {};
  const fs = new FileSystem({ shared: way === "run" });
  // The two branches name a guest's directory in different ways.
  const [directory, preopen] = expected.root ? [expected.root, "/"] : [expected.dirs?.[0], expected.dirs?.[0]];
  if (directory) copyIn(fs, join(dirname(guest), directory));
  const output = { stdout: "", stderr: "" };
  const calls = [];
  const code = await WAYS[way](readFileSync(guest), {
    fs,
    preopens: directory ? { [preopen]: "/" } : {},
    args: [basename(guest), ...(expected.args ?? [])],
    env: expected.env,
    // Some threads must be ended while they wait for input.
    stdin: THREADS.test(guest) ? new ReadableStream() : "",
    stdout: (bytes) => void (output.stdout += Buffer.from(bytes)),
    stderr: (bytes) => void (output.stderr += Buffer.from(bytes)),
    trace: (line) => void calls.push(line),
  }).catch((error) => error.message);
  if (code !== (expected.exit_code ?? 0)) return `ended with ${code}\n${output.stderr}${calls.slice(-12).join("\n")}`;
  const wrong = ["stdout", "stderr"].find((stream) => stream in expected && expected[stream] !== output[stream]);
  return wrong ? `wrong ${wrong}: ${output[wrong]}` : calls.find((line) => /= (ENOTSUP|ENOSYS)/.test(line));
}

const [suite] = process.argv.slice(2);
if (!suite) {
  console.error("usage: node scripts/wasi-testsuite.js CHECKOUT_OF_PROD_TESTSUITE_BASE_OR_ALL");
  process.exit(2);
}
const paths = readdirSync(suite, { recursive: true });
if (!paths.some((path) => PREVIEW_1.test(path) || THREADS.test(path))) process.exitCode = 1;
for (const way of Object.keys(WAYS)) {
  const guests = paths.filter((path) => PREVIEW_1.test(path) || (way === "run" && THREADS.test(path)));
  let failed = 0;
  for (const guest of guests) {
    const problem = await check(join(suite, guest), way);
    if (problem) console.log(`${guest}: ${problem}\n`);
    if (problem) failed++;
  }
  console.log(`${way}: ${guests.length - failed} passed, ${failed} failed`);
  if (failed) process.exitCode = 1;
}
