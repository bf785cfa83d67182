// Whole programs. Each `with…` function lends `use` a `measure(node, host)`, which runs the program once in a new process.

import { execFileSync } from "node:child_process";
import { readFileSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { unzipSync } from "fflate";
import { folderOf } from "../test/emscripten/programs.js";
import { pythonPath } from "../test/support/guests.js";
import { sourceTree, TREE_FILE_SIZE, writeFiles } from "./folders.js";
import { ratio, table, time } from "./format.js";
import { PREOPEN, runCommand } from "./guest.js";
import { CACHED, LINUXFS, LINUXFS_HOST_DIRECTORY } from "./hosts/index.js";
import { probe, takeTurns, withScratch } from "./measure.js";

const source = (name) => readFileSync(new URL(`guest/${name}`, import.meta.url));
const inClang = (name) => fileURLToPath(new URL(name, import.meta.resolve("@yowasp/clang")));

export function withPython(use, count = 4_000) {
  const args = ["python", "-c", String(source("files.py")), PREOPEN, `${count}`, `${count * TREE_FILE_SIZE}`];
  const files = [...standardLibrary(), ...sourceTree(count)];
  return use((node, host) =>
    withScratch((scratch) => {
      writeFiles(scratch, files);
      return runCommand(node, host, pythonPath, { args, scratch });
    }),
  );
}

/** CPython's module holds its library as a zip of bytecode. */
function standardLibrary() {
  const code = "import sys; sys.stdout.buffer.write(open(sys.path[1], 'rb').read())";
  const command = fileURLToPath(new URL("../dist/node/cli.cjs", import.meta.url));
  const zip = execFileSync(process.execPath, [command, "run", pythonPath, "-c", code], { maxBuffer: 1 << 28 });
  const entries = Object.entries(unzipSync(zip)).filter(([path]) => !path.endsWith("/"));
  return entries.map(([path, bytes]) => [`lib/${path}`, bytes]);
}

export function withClang(use) {
  const output = "words.o";
  const places = [`--sysroot=${PREOPEN}`, `-resource-dir=${PREOPEN}`];
  const args = ["clang++", ...places, "-O2", "-c", `${PREOPEN}/words.cpp`, "-o", `${PREOPEN}/${output}`];
  return withScratch((scratch) => {
    execFileSync("tar", ["-xf", inClang("llvm-resources.tar"), "-C", scratch, "include"]);
    writeFiles(scratch, [["words.cpp", source("words.cpp")]]);
    return use(
      agreeing((node, host) => {
        rmSync(`${scratch}/${output}`, { force: true });
        return runCommand(node, host, inClang("llvm.core.wasm"), { args, scratch, output });
      }),
    );
  });
}

export function withGit(use, count = 1_000) {
  folderOf("wasm-git");
  return use(agreeing((node, host) => withScratch((scratch) => probe(node, "git", [host.id, scratch, count]))));
}

/** Makes `measure` fail unless the program's result is the same on every host. */
function agreeing(measure) {
  let first;
  return (node, host) => {
    const { checksum, ...figures } = measure(node, host);
    first ??= { checksum, host };
    if (checksum !== first.checksum) throw new Error(`${host.id} and ${first.host.id} gave different results`);
    return figures;
  };
}

/**
 * Runs a program on ours and on two `peers`, one in memory and one on a host directory. `steps` maps its figures to
 * their labels. Returns a section's result, and in `results` each Node's figures by host, with those of `more` hosts.
 */
export function compareProgram(measure, { steps, link, peers, more = [] }, { nodes, runs, chosen }) {
  const hosts = chosen([LINUXFS, LINUXFS_HOST_DIRECTORY, CACHED, ...more, ...peers]);
  const results = nodes.map((node) => takeTurns(hosts, runs, (host) => measure(node, host)));
  const rowsOn = (result, heading, name) =>
    Object.entries(steps).map(([step, label]) => ({ [heading]: name(label), ...cells(result, step, peers) }));
  const rows = nodes.flatMap((node, index) => rowsOn(results[index], "Program", (label) => `${label}, ${node.label}`));
  const headline = { rows: rowsOn(results[0], `Whole programs, ${nodes[0].label}`, (label) => `[${label}](${link})`) };
  return { markdown: table(rows), headline, results };
}

function cells(result, step, [inMemory, onHost]) {
  const timeOn = (host) => result.get(host)?.[step];
  const theirs = (peer) => (timeOn(peer) ? `${time(timeOn(peer))}, ${peer.label}` : "");
  const ours = (host, peer) => timeBeside(timeOn(host), timeOn(peer));
  return {
    "**In memory**": ours(LINUXFS, inMemory),
    "Fastest peer in memory": theirs(inMemory),
    "**On a host directory**": ours(LINUXFS_HOST_DIRECTORY, onHost),
    "**With `cache`**": ours(CACHED, onHost),
    "Peer on a host directory": theirs(onHost),
  };
}

/** Our time, with its ratio to another's. Either is missing if --hosts left its host out. */
export function timeBeside(ours, theirs) {
  if (!ours) return "";
  return theirs ? `${time(ours)} (${ratio(ours / theirs)})` : time(ours);
}
