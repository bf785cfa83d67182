#!/usr/bin/env node
// Starts the command. Compiling its JavaScript takes half as long as starting Node, so the build leaves V8's compiled
// form beside the files that a usual run needs. A cache serves only the Node binary that made it.

import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { Script } from "node:vm";

// scripts/build-command.js fills these in.
declare const MAIN_CHUNK: string;
/** The chunks that can run as a `Script`, because they contain no `import()`. */
declare const PLAIN_CHUNKS: string[];

/** By the path of its cache, each chunk that has been loaded. The build reads this to make the caches. */
export const scripts = new Map<string, Script>();

const nodeBuild = identifyNode();

function load(specifier: string): unknown {
  const filename = join(__dirname, specifier);
  if (!PLAIN_CHUNKS.includes(specifier) || filename in require.cache) return module.require(specifier);
  // Given an encoding, Node 20 would read the file 8 KiB at a time.
  const source = `(function (module, require, __filename) {${readFileSync(filename).toString()}\n})`;
  const cache = `${filename}.${nodeBuild}.cache`;
  const script = new Script(source, { filename, cachedData: readIfThere(cache) });
  scripts.set(cache, script);
  const chunk = { exports: {}, loaded: true };
  require.cache[filename] = chunk as NodeJS.Module;
  script.runInThisContext()(chunk, load, filename);
  return chunk.exports;
}

/** V8 checks only its own version, and a cache from another build of that version can crash it. */
function identifyNode(): string {
  try {
    return [process.version, process.platform, process.arch, statSync(process.execPath).size].join("-");
  } catch {
    // Node's permission model may forbid looking at the binary. No cache has this name.
    return "unknown";
  }
}

function readIfThere(path: string): Buffer | undefined {
  try {
    return readFileSync(path);
  } catch {
    return undefined;
  }
}

load(MAIN_CHUNK);
