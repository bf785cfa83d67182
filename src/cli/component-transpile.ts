// Turns a component into core modules and JavaScript, with jco, which is an optional peer.

import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import type * as Jco from "@bytecodealliance/jco";
import { transpileOptions } from "../wasi/component/jco/options.js";
import { cached } from "./component-cache.js";
import { causeOf } from "./failure.js";

const JCO = "@bytecodealliance/jco";
const OPTIONS = transpileOptions();

export function transpile(bytes: Uint8Array): ReturnType<typeof Jco.transpile> {
  return cached([JSON.stringify([jcoVersions(), OPTIONS]), bytes], async () => {
    const jco = await import("@bytecodealliance/jco");
    return jco.transpile(bytes, { ...OPTIONS }).catch((error: unknown) => {
      throw new Error(`jco cannot transpile it: ${causeOf(error)}`);
    });
  });
}

/**
 * The versions of jco and of the jco-transpile that it uses, which writes the code and can change by itself. This does
 * not load jco, which takes longer than many guests run.
 */
function jcoVersions(): string[] {
  let entry;
  try {
    entry = createRequire(import.meta.url).resolve(JCO);
  } catch {
    throw new Error(`it is a component, which needs jco: npm install ${JCO}`);
  }
  const entries = [entry, createRequire(entry).resolve(`${JCO}-transpile`)];
  return entries.map((path) => JSON.parse(readFileSync(join(path, "../../package.json"), "utf8")).version);
}
