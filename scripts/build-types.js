// Writes dist/types: a declaration file for each entry, which holds only what the entry's exports refer to.
// Like the code in dist/node, the declarations are CommonJS, and those for ES modules only export them again.

import { execFileSync } from "node:child_process";
import { existsSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, relative, resolve } from "node:path";
import { rollup } from "rollup";
import { dts } from "rollup-plugin-dts";

/** tsconfig.json's `outDir`, where tsc writes a declaration file for every source file. */
const UNBUNDLED = "build/types";

/** tsc does not copy inputs that are already declaration files, such as build/core-calls.d.ts. They are read in place. */
const findDeclarationInputs = {
  name: "find-declaration-inputs",
  resolveId(specifier, importer) {
    if (!importer || !specifier.startsWith(".")) return;
    const emitted = resolve(dirname(importer), specifier.replace(/\.js$/, ".d.ts"));
    return [emitted, resolve(relative(UNBUNDLED, emitted))].find(existsSync);
  },
};

/** `NodeFs` names Node's types only where they are installed, but the bundler hoists that into a plain import. */
const allowMissingNodeTypes = {
  name: "allow-missing-node-types",
  generateBundle(_options, chunks) {
    for (const chunk of Object.values(chunks)) {
      chunk.code = chunk.code.replace(/^import .* from 'node:.*/gm, "// @ts-ignore @types/node is optional.\n$&");
    }
  },
};

/** `entries` maps the name of each entry to `{ source, values }`: its source file, and the names it exports at run time. */
export async function buildTypes(entries) {
  for (const folder of [UNBUNDLED, "dist/types"]) rmSync(folder, { recursive: true, force: true });
  const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
  execFileSync(process.execPath, [tsc, "--emitDeclarationOnly", "--noCheck"], { stdio: "inherit" });

  const input = Object.entries(entries).map(([name, { source }]) => [name, `${UNBUNDLED}/${source.slice(0, -3)}.d.ts`]);
  const bundle = await rollup({
    input: Object.fromEntries(input),
    external: [/^node:/],
    treeshake: { moduleSideEffects: false },
    onwarn(warning, report) {
      // `dispose` and `asyncDispose` have the types of well-known symbols, so users can name them without an export.
      if (!/no public re-export: (asyncDispose, )?dispose\./.test(warning.message)) report(warning);
    },
    plugins: [findDeclarationInputs, dts(), markTypeExports(entries), allowMissingNodeTypes],
  });
  await bundle.write({
    dir: "dist/types",
    entryFileNames: "[name].d.cts",
    chunkFileNames: "shared/[name].cts",
    minifyInternalExports: false,
    banner: ({ isEntry }) => (isEntry ? '/// <reference lib="esnext.disposable" />' : ""),
  });
  for (const name of Object.keys(entries)) writeFileSync(`dist/types/${name}.d.ts`, `export * from "./${name}.cjs";\n`);
}

/**
 * The bundler turns `export type { Process }` into `export { Process }` when it moves the class to a shared file. That
 * would let `new Process()` compile and then fail, so this plugin puts `type` back.
 */
function markTypeExports(entries) {
  return {
    name: "mark-type-exports",
    generateBundle(_options, chunks) {
      for (const chunk of Object.values(chunks).filter(({ isEntry }) => isEntry)) {
        const mark = (item) => (entries[chunk.name].values.includes(item.split(" ").at(-1)) ? item : `type ${item}`);
        chunk.code = chunk.code.replace(/(?<=^export \{ ).*(?= \})/gm, (list) => list.split(", ").map(mark).join(", "));
      }
    },
  };
}
