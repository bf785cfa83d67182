// Turns a component into core modules and JavaScript, with jco, which is an optional peer.

import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { cached } from "./component-cache.js";
import { causeOf } from "./failure.js";

export interface Transpiled {
  /** Without versions. */
  imports: string[];
  exports: string[];
  /** The TypeScript declarations of its world. */
  declarations: string;
  /** Compiles, and gives what makes an instance. */
  load(): Promise<(imports: object) => Promise<Record<string, unknown>>>;
}

const JCO = "@bytecodealliance/jco";
const OPTIONS = { name: "component", instantiation: "async", wasiShim: false, quiet: true } as const;

export async function transpile(bytes: Uint8Array): Promise<Transpiled> {
  const { files, imports, exports } = await cached([JSON.stringify([jcoVersion(), OPTIONS]), bytes], async () => {
    const jco = await import("@bytecodealliance/jco");
    return jco.transpile(bytes, { ...OPTIONS }).catch((error: unknown) => {
      throw new Error(`jco cannot transpile it: ${causeOf(error)}`);
    });
  });
  return {
    imports,
    exports: exports.map(([name]) => name),
    declarations: Buffer.from(files[`${OPTIONS.name}.d.ts`]).toString(),
    async load() {
      const compiling = Object.entries(files)
        .filter(([name]) => name.endsWith(".wasm"))
        .map(async ([name, core]) => {
          return [name, await WebAssembly.compile(core as Uint8Array<ArrayBuffer>)] as const;
        });
      const modules = new Map(await Promise.all(compiling));
      const source = Buffer.from(files[`${OPTIONS.name}.js`]).toString("base64");
      const { instantiate } = await import(`data:text/javascript;base64,${source}`);
      return async (supplied) => instantiate((name: string) => modules.get(name), supplied);
    },
  };
}

/** Loading jco takes longer than many guests run, so this only finds it. */
function jcoVersion(): string {
  let entry;
  try {
    entry = createRequire(import.meta.url).resolve(JCO);
  } catch {
    throw new Error(`it is a component, which needs jco: npm install ${JCO}`);
  }
  return JSON.parse(readFileSync(join(entry, "../../package.json"), "utf8")).version;
}
