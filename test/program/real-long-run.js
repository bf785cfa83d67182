// Compares CPython, clang and any other commands with and without checks: node test/program/real-long-run.js [MODULE...]
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { FileSystem } from "wasi-linuxfs";
import { loadTar } from "wasi-linuxfs/tar";
import { pythonPath } from "../support/guests.js";
import { REPOSITORY } from "../support/repository.js";
import { WAYS } from "./ways.js";

const LLVM = join(REPOSITORY, "node_modules/@yowasp/clang/gen");
const PYTHON = `
import ast, decimal, hashlib, inspect, json, pickle, random, re, sys
random.seed(1)
data = bytearray(random.randbytes(9_000_000))
data[7:] = data[:-7]
del data[:1001]
text = json.dumps(sorted(random.random() for _ in range(50_000)))
open("/out", "wb").write(pickle.dumps([data, re.findall(r"1[0-3]+7,", text), ast.dump(ast.parse("f(x)[1:] + 2"))]))
print(hashlib.sha256(data).hexdigest(), decimal.Decimal(2).sqrt(), pow(7, 5000, 10**40), inspect.signature(re.sub))
sys.exit(5)`;
const SOURCE = `
#include <map>
#include <string>
int count(const char* word) {
  static std::map<std::string, int> counts;
  return ++counts[word];
}`;
const INCLUDES = ["c++/v1", "", "wasm32-wasip1"].flatMap((folder) => ["-isystem", `/usr/include/${folder}`]);
const CLANG = ["llvm", "clang", "-cc1", "-triple", "wasm32-unknown-wasip1", "-O2", "-emit-obj", ...INCLUDES];

const COMMANDS = [
  { path: pythonPath, args: ["python", "-c", PYTHON], code: 5 },
  {
    path: join(LLVM, "llvm.core.wasm"),
    args: [...CLANG, "/main.cpp", "-o", "/out"],
    code: 0,
    async prepare(fs) {
      fs.writeFileSync("/main.cpp", SOURCE);
      fs.mkdirSync("/usr");
      await loadTar(fs, readFileSync(join(LLVM, "llvm-resources.tar")), { directory: "/usr" });
    },
  },
  ...process.argv.slice(2).map((path) => ({ path, args: [path] })),
];

/** The command's exit code, its output, and the digest of the file /out. */
async function resultOf({ path, args, prepare }, way) {
  const fs = new FileSystem({ shared: true });
  fs.writeFileSync("/out", "");
  await prepare?.(fs);
  let output = "";
  const collect = (bytes) => void (output += Buffer.from(bytes));
  const code = await way(readFileSync(path), {
    fs,
    args,
    preopens: { "/": "/" },
    stdin: "",
    stdout: collect,
    stderr: collect,
  });
  const file = fs.readFileSync("/out");
  return { code, output, size: file.length, digest: createHash("sha256").update(file).digest("hex") };
}

for (const command of COMMANDS) {
  const expected = await resultOf(command, WAYS.unchanged);
  if ("code" in command) assert.equal(expected.code, command.code, expected.output);
  for (const way of [WAYS.plugin, WAYS.run]) assert.deepEqual(await resultOf(command, way), expected);
  const { code, output, size } = expected;
  console.log(
    `${command.path}: the same exit code (${code}), output (${output.length} bytes) and file (${size} bytes)`,
  );
}
