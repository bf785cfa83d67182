// Times wasm-git as it commits a tree, reports its status, and checks it out again: git.js HOST FOLDER FILES

import assert from "node:assert/strict";
import { FileSystem, hostDirectory } from "wasi-linuxfs";
import { attachEmscripten } from "wasi-linuxfs/emscripten";
import { loadGit } from "../../test/emscripten/programs.js";
import { checksum, sourceTree, writeFiles } from "../folders.js";
import { hostWithId, MEMFS, NODEFS } from "../hosts/index.js";

const [host, folder, files] = [hostWithId(process.argv[2]), process.argv[3], sourceTree(Number(process.argv[4]))];
const { module, git } = await loadGit();
const { FS } = module;

if (!host.inMemory) writeFiles(folder, files);
if (host === MEMFS || host === NODEFS) {
  FS.mkdir("/work");
  if (host === NODEFS) FS.mount(module.NODEFS, { root: folder }, "/work");
} else {
  const fs = new FileSystem();
  if (!host.inMemory) fs.mount("/work", hostDirectory(folder), host.options);
  attachEmscripten(module, fs);
}
const throughProgram = { mkdirSync: (path) => FS.mkdirTree(path), writeFileSync: (...args) => FS.writeFile(...args) };
if (host.inMemory) writeFiles("/work", files, throughProgram);
writeFiles("/home/web_user", [[".gitconfig", "[user]\nname = A\nemail = a@example.com\n"]], throughProgram);
FS.chdir("/work");

let whole = 0;
async function timed(command) {
  const start = performance.now();
  const printed = await git(...command.split(" "));
  whole += (performance.now() - start) * 1e6;
  return printed;
}

for (const command of ["init .", "add tree", "commit -m first"]) await timed(command);
for (const [path] of files) FS.unlink(path);
assert.equal((await timed("status")).match(/deleted:/g)?.length, files.length);
await timed("checkout --force -- tree");
assert.doesNotMatch(await timed("status"), /tree/);
for (const [path, bytes] of files) assert(bytes.equals(FS.readFile(path)), path);

console.log(`whole ${whole}`);
console.log(`checksum ${checksum((await git("cat-file", "-p", "HEAD")).match(/^tree \w{40}/)[0])}`);
