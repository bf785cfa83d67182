// Real components to run as guests, built and transpiled by jco. Everything is cached by content under build/.

import { createHash, randomUUID } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import * as jco from "@bytecodealliance/jco";
import { WASI } from "wasi-linuxfs/preview2";
import { compileC } from "./guests.js";

/** The versions of the WIT that jco ships. */
export const WASI_VERSION = "0.2.12";
export const WASI_3_VERSION = "0.3.0";

const CACHE = fileURLToPath(new URL("../../build/components", import.meta.url));
const ADAPTER = jco.preview1AdapterCommandPath();
const versionAt = (entry) => JSON.parse(readFileSync(join(entry, "../../package.json"), "utf8")).version;
const JCO_VERSION = versionAt(fileURLToPath(ADAPTER));
/** The version of the package in which jco keeps its transpiler. */
export const TRANSPILER_VERSION = versionAt(createRequire(ADAPTER).resolve("@bytecodealliance/jco-transpile"));
const witFolder = (version) => fileURLToPath(new URL(`wit/builtin/${version}`, ADAPTER));

/** Resolves to a folder of the files that `make` gives, by name. `make` runs only if `inputs` are new. */
export async function cached(inputs, make) {
  const hash = createHash("sha256").update(JCO_VERSION).update(TRANSPILER_VERSION);
  for (const input of inputs) hash.update(input);
  const folder = join(CACHE, hash.digest("hex").slice(0, 16));
  if (existsSync(folder)) return folder;
  const draft = `${folder}.${randomUUID()}`;
  for (const [name, bytes] of Object.entries(await make())) {
    mkdirSync(dirname(join(draft, name)), { recursive: true });
    writeFileSync(join(draft, name), bytes);
  }
  try {
    renameSync(draft, folder);
  } catch (error) {
    // Another test worker may have been quicker.
    if (!existsSync(folder)) throw error;
    rmSync(draft, { recursive: true });
  }
  return folder;
}

async function cachedComponent(inputs, make) {
  return join(await cached(inputs, async () => ({ "component.wasm": await make() })), "component.wasm");
}

/** Makes a component of the preview 1 command at `modulePath`, by way of the adapter. Resolves to its path. */
export function adapt(modulePath) {
  const module = readFileSync(modulePath);
  const adapters = [["wasi_snapshot_preview1", readFileSync(ADAPTER)]];
  return cachedComponent(["adapt", module], () => jco.componentNew(module, adapters));
}

/** WIT source for a world with this body. It may name any interface of WASI 0.3, and any of 0.2 as if of this version. */
export function witFor(body, version = WASI_VERSION) {
  const packages = [WASI_VERSION, WASI_3_VERSION].map(witFolder).flatMap((folder) =>
    readdirSync(folder).map((name) => {
      const source = readFileSync(join(folder, name, "package.wit"), "utf8");
      return `${source.replace(";", " {").replaceAll(WASI_VERSION, version)}}`;
    }),
  );
  return [`package test:guest;\nworld guest { ${body} }`, ...packages].join("\n");
}

/**
 * Makes a component of a module that calls the imports of `witSource` directly. Without `binary`, the module imports
 * all of them and does nothing. Resolves to its path.
 */
export function embed(witSource, binary) {
  const options = { witSource, ...(binary ? { binary } : { dummy: true }) };
  return cachedComponent(["embed", witSource, binary ?? ""], async () =>
    jco.componentNew(await jco.componentEmbed(options)),
  );
}

/** Makes a component from Wasm's text format. Resolves to its path. */
export function assembleComponent(text) {
  return cachedComponent(["assemble", text], () => jco.parse(text));
}

/** Compiles a C file that calls WASI 0.2 directly, with no C library, as a command. Resolves to its path. */
export async function compileDirect(source) {
  const world = `include wasi:cli/command@${WASI_VERSION}; import wasi:http/outgoing-handler@${WASI_VERSION};`;
  const module = await compileC(source, ["-nostartfiles", "-Wl,--no-entry"]);
  return embed(witFor(world), readFileSync(module));
}

/** Compiles a C file that calls WASI 0.3 directly, and may call 0.2's wasi:filesystem too. Resolves to its path. */
export async function compilePreview3(source, flags = []) {
  const world = `include wasi:cli/command@${WASI_3_VERSION}; import wasi:http/client@${WASI_3_VERSION};
    import wasi:filesystem/preopens@${WASI_VERSION};`;
  const module = await compileC(source, ["-nostartfiles", "-Wl,--no-entry", ...flags]);
  return embed(witFor(world), readFileSync(module));
}

/**
 * Resolves to a folder with `component.js`, which exports `instantiate` and runs in browsers too, its types, and the
 * core modules that it asks for by name. `options` go to jco.
 */
export function transpile(componentPath, options = { name: "component", instantiation: "async", wasiShim: false }) {
  const bytes = readFileSync(componentPath);
  return cached(["transpile", bytes, JSON.stringify(options)], async () => (await jco.transpile(bytes, options)).files);
}

/** The code and core modules in a folder from `transpile`, as `loadComponent` takes them. */
export function filesIn(folder) {
  const names = readdirSync(folder).filter((name) => /\.(js|wasm)$/.test(name));
  return Object.fromEntries(names.map((name) => [name, readFileSync(join(folder, name))]));
}

/** Instantiates what jco generated as it is, without `loadComponent`. */
export async function instantiateComponent(componentPath, imports, options) {
  const folder = await transpile(componentPath, options);
  const { instantiate } = await import(pathToFileURL(join(folder, "component.js")));
  return instantiate((name) => WebAssembly.compile(readFileSync(join(folder, name))), imports);
}

/**
 * Runs a command and resolves to `{ code, stdout, stderr }`, the streams as text. `options` go to `WASI`; pass `Host`
 * too when `options.fs` comes from another build, such as "#checked".
 */
export async function runComponent(componentPath, options = {}, Host = WASI) {
  const stdout = [];
  const stderr = [];
  const wasi = new Host({
    stdin: "",
    stdout: (bytes) => void stdout.push(bytes),
    stderr: (bytes) => void stderr.push(bytes),
    ...options,
  });
  try {
    const code = wasi.start(await instantiateComponent(componentPath, wasi.getImportObject()));
    return { code, stdout: Buffer.concat(stdout).toString(), stderr: Buffer.concat(stderr).toString() };
  } finally {
    wasi.close();
  }
}
