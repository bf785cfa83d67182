// Runs the preview 1 guests of WebAssembly/wasi-testsuite, each on an in-memory copy of its files.
import { existsSync, readFileSync, readdirSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { FileSystem, WASI } from "wasi-linuxfs";

function copyIn(fs, directory) {
  for (const entry of readdirSync(directory, { recursive: true, withFileTypes: true })) {
    const source = join(entry.parentPath, entry.name);
    const path = `/${relative(directory, source)}`;
    fs.mkdirSync(entry.isDirectory() ? path : dirname(path), { recursive: true });
    if (entry.isFile()) fs.writeFileSync(path, readFileSync(source));
  }
}

/**
 * Returns what went wrong, if anything. ENOTSUP or ENOSYS from any call counts as a failure, although several guests
 * accept it.
 */
function run(guest) {
  const specification = guest.replace(/\.wasm$/, ".json");
  const expected = existsSync(specification) ? JSON.parse(readFileSync(specification, "utf8")) : {};
  const fs = new FileSystem();
  if (expected.root) copyIn(fs, join(dirname(guest), expected.root));
  const output = { stdout: "", stderr: "" };
  const calls = [];
  const wasi = new WASI({
    fs,
    preopens: expected.root ? { "/": "/" } : {},
    args: [basename(guest), ...(expected.args ?? [])],
    env: expected.env,
    stdin: "",
    stdout: (bytes) => (output.stdout += bytes),
    stderr: (bytes) => (output.stderr += bytes),
    trace: (line) => calls.push(line),
  });
  let code;
  try {
    code = wasi.start(new WebAssembly.Instance(new WebAssembly.Module(readFileSync(guest)), wasi.getImportObject()));
  } catch (error) {
    code = error.message;
  }
  if (code !== (expected.exit_code ?? 0)) return `ended with ${code}\n${output.stderr}${calls.slice(-12).join("\n")}`;
  const wrong = ["stdout", "stderr"].find((stream) => stream in expected && expected[stream] !== output[stream]);
  return wrong ? `wrong ${wrong}: ${output[wrong]}` : calls.find((line) => /= (ENOTSUP|ENOSYS)/.test(line));
}

const [suite] = process.argv.slice(2);
if (!suite) {
  console.error("usage: node scripts/wasi-testsuite.js CHECKOUT_OF_PROD_TESTSUITE_BASE");
  process.exit(2);
}
const guests = readdirSync(suite, { recursive: true }).filter((path) =>
  /testsuite\/wasm32-wasip1\/[^/]+\.wasm$/.test(path),
);
let failed = 0;
for (const guest of guests) {
  const problem = run(join(suite, guest));
  if (problem) console.log(`${guest}: ${problem}\n`);
  if (problem) failed++;
}
console.log(`${guests.length - failed} passed, ${failed} failed`);
process.exitCode = failed || !guests.length ? 1 : 0;
