// Finds the preview 1 command inside a component that is only the preview 1 adapter's wrapper around that command. The
// command runs faster and more exactly on preview 1. If anything about the component is unusual, nothing is found.
//
// Such a component has four core modules, each instantiated once: the command, the adapter, and two modules (the shim
// and the fixup) that only connect those through a table.

import { SECTION } from "../../base/wasm-binary.js";
import { type Bytes, CheckedReader, type Section, sectionsOf } from "./binary.js";

const COMPONENT = {
  custom: 0,
  module: 1,
  coreInstance: 2,
  component: 4,
  alias: 6,
  type: 7,
  start: 9,
  import: 10,
  export: 11,
};
const INSTANCE_SORT = 5;

const PREVIEW1 = "wasi_snapshot_preview1";
const WASI_0_2 = /^wasi:(cli|clocks|filesystem|io|random)\/[a-z-]+@0\.2\.\d+$/;
const RUN = /^wasi:cli\/run@0\.2\.\d+(#run)?$/;
/** What the adapter needs from the command. */
const USED_BY_ADAPTER = ["memory", "_start", "cabi_realloc"];

/**
 * Byte patterns that identify the official adapter; either is enough. The first is the instruction that loads the
 * canary of the adapter's state ("ugh!"). The second is the adapter's crate in a mangled name, for a command so small
 * that the state was left out.
 */
const ADAPTER_MARKS = ["\x41\xf5\xce\xa1\x8b\x02", `22${PREVIEW1}`];

/** A core instance that is made from a module. */
interface Instantiation {
  module: number;
  argumentNames: string[];
}

export function adaptedCommand(component: Bytes): Bytes | undefined {
  try {
    const sections = sectionsOf(component);
    const modules = bodiesOf(sections, COMPONENT.module);
    if (modules.length !== 4) return undefined;
    const [command, adapter, shim, fixup] = modules;
    const isWrapper =
      isPlainCommand(sections) && isWiredAsWrapper(sections) && isAdapter(adapter) && isGlue(shim, fixup);
    return isWrapper ? command : undefined;
  } catch (error) {
    // jco will say what is wrong with a damaged component.
    if (error instanceof RangeError || error instanceof WebAssembly.CompileError) return undefined;
    throw error;
  }
}

/** Whether the component imports only WASI, exports only `run`, and has no code outside its own four modules. */
function isPlainCommand(sections: Section[]): boolean {
  const imports = itemsOf(sections, COMPONENT.import, readImport);
  const exports = bodiesOf(sections, COMPONENT.export).map((bytes) => new CheckedReader(bytes, 0));
  const nested = bodiesOf(sections, COMPONENT.component).flatMap(sectionsOf);
  return (
    imports.every((name) => WASI_0_2.test(name)) &&
    exports.length === 1 &&
    exports[0].number() === 1 &&
    RUN.test(readExternalName(exports[0])) &&
    nested.every(({ id }) => [COMPONENT.custom, COMPONENT.type, COMPONENT.import, COMPONENT.export].includes(id)) &&
    !has(sections, COMPONENT.start)
  );
}

/** Whether the command imports only preview 1, and the rest of the component uses only what the adapter needs. */
function isWiredAsWrapper(sections: Section[]): boolean {
  const instances = itemsOf(sections, COMPONENT.coreInstance, readCoreInstance);
  const instantiated = instances.flatMap((instance) => instance?.module ?? []);
  if (instantiated.sort().join() !== "0,1,2,3") return false;
  const command = instances.findIndex((instance) => instance?.module === 0);
  const used = itemsOf(sections, COMPONENT.alias, readAlias).flatMap((alias) =>
    alias?.instance === command ? alias.name : [],
  );
  return (
    instances[command]!.argumentNames.every((name) => name === PREVIEW1) &&
    used.includes("_start") &&
    used.every((name) => USED_BY_ADAPTER.includes(name))
  );
}

function isAdapter(bytes: Bytes): boolean {
  if (!ADAPTER_MARKS.some((mark) => contains(bytes, mark))) return false;
  const adapter = new WebAssembly.Module(bytes);
  const imports = WebAssembly.Module.imports(adapter);
  return (
    imports.every(({ module }) => module === "env" || module === "__main_module__" || WASI_0_2.test(module)) &&
    imports.some(({ module, name }) => module === "__main_module__" && name === "_start") &&
    WebAssembly.Module.exports(adapter).some(({ name }) => RUN.test(name))
  );
}

/** The shim only calls through its table, and the fixup only fills that table. */
function isGlue(shim: Bytes, fixup: Bytes): boolean {
  const lacks = (module: Bytes, ...ids: number[]): boolean => !ids.some((id) => has(sectionsOf(module), id));
  return lacks(shim, SECTION.import, SECTION.memory, SECTION.start) && lacks(fixup, SECTION.code, SECTION.start);
}

/** Returns the name of an imported instance, or "" for any other import. */
function readImport(reader: CheckedReader): string {
  const name = readExternalName(reader);
  const sort = reader.byte();
  reader.number();
  return sort === INSTANCE_SORT ? name : "";
}

/** The first byte is 0 for a plain name. */
function readExternalName(reader: CheckedReader): string {
  return reader.byte() === 0 ? reader.name() : "";
}

/** Returns nothing for an instance that only bundles exports. */
function readCoreInstance(reader: CheckedReader): Instantiation | undefined {
  const module = reader.byte() === 0 ? reader.number() : undefined;
  // An argument and an export are both a name, a sort and an index.
  const names = reader.vector(() => [reader.name(), reader.byte(), reader.number()][0] as string);
  return module === undefined ? undefined : { module, argumentNames: names };
}

/** Returns nothing unless the alias names an export of a core instance. */
function readAlias(reader: CheckedReader): { instance: number; name: string } | undefined {
  const [CORE_SORT, CORE_EXPORT, OUTER] = [0, 1, 2];
  if (reader.byte() === CORE_SORT) reader.byte();
  const target = reader.byte();
  const instance = reader.number();
  const name = target === OUTER ? String(reader.number()) : reader.name();
  return target === CORE_EXPORT ? { instance, name } : undefined;
}

function bodiesOf(sections: Section[], id: number): Bytes[] {
  return sections.flatMap((section) => (section.id === id ? [section.bytes] : []));
}

function itemsOf<T>(sections: Section[], id: number, read: (reader: CheckedReader) => T): T[] {
  return bodiesOf(sections, id).flatMap((bytes) => {
    const reader = new CheckedReader(bytes, 0);
    return reader.vector(() => read(reader));
  });
}

function has(sections: Section[], id: number): boolean {
  return sections.some((section) => section.id === id);
}

function contains(bytes: Uint8Array, mark: string): boolean {
  const codes = Array.from(mark, (character) => character.charCodeAt(0));
  return bytes.some((_, at) => codes.every((code, index) => bytes[at + index] === code));
}
