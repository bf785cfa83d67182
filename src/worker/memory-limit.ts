// An engine has no setting that caps a guest's memory, so `maxMemory` is written into the guest's own limits.

import { MOST_WASM_PAGES, WASM_PAGE } from "../../assembly/abi/core.js";
import { codedError } from "../base/arguments.js";
import { type MemoryLimits, SECTION, type WasmLimits } from "../base/wasm-binary.js";
import { encodeLimits, encodeNumber, findSection, replaceSection } from "../base/wasm-binary.js";

type Bytes = Uint8Array<ArrayBuffer>;

interface Growable {
  initial: number;
  maximum?: number;
  /** How many instances each have one of their own. */
  copies: number;
}

/** A memory or a table that a module defines. `prefix` is a table's type of element. */
type Definition = WasmLimits & { prefix: number[]; copies: number };

/** About what an engine spends on one element of a table. */
const BYTES_PER_ELEMENT = 32;
/** Engines refuse a table that could grow past this. */
const MOST_ELEMENTS = 10_000_000;
/** A table whose elements start with a value. The value is an expression, which this file cannot step over. */
const TABLE_WITH_VALUE = 0x40;

/**
 * Lowers the maximum of every memory, defined by `modules` or `imported` from the host, so that together they cannot pass
 * `mostPages`. A table could hold as much as a memory, so the tables get an allowance of the same size.
 * `countInstances` says how many times a module that defines either may be instantiated.
 */
export function limitMemory(
  modules: Bytes[],
  countInstances: (index: number) => number,
  imported: MemoryLimits[],
  mostPages: number,
): { modules: Bytes[]; memories: MemoryLimits[] } {
  const memories = imported.map((limits) => ({ ...limits, copies: 1 }));
  const defined = modules.map((module, index) => definitionsIn(module, SECTION.memory, () => countInstances(index)));
  const tables = modules.map((module, index) => definitionsIn(module, SECTION.table, () => countInstances(index)));
  shareOut([...memories, ...defined.flat()], mostPages, MOST_WASM_PAGES, WASM_PAGE, "memory");
  shareOut(tables.flat(), (mostPages * WASM_PAGE) / BYTES_PER_ELEMENT, MOST_ELEMENTS, BYTES_PER_ELEMENT, "tables");
  const rewrite = (module: Bytes, index: number): Bytes =>
    withDefinitions(withDefinitions(module, SECTION.memory, defined[index]), SECTION.table, tables[index]);
  return { modules: modules.map(rewrite), memories };
}

/** How many instances of `module` have room for their tables. At least 1, so that `limitMemory` reports a lack of room. */
export function countFitting(module: Bytes, mostPages: number): number {
  const elements = definitionsIn(module, SECTION.table, () => 1).reduce((sum, { initial }) => sum + initial, 0);
  return elements ? Math.max(Math.floor((mostPages * WASM_PAGE) / BYTES_PER_ELEMENT / elements), 1) : Infinity;
}

/**
 * Gives each memory or table that can grow an equal part of what is left of `allowance` after all the initial sizes.
 */
function shareOut(all: Growable[], allowance: number, most: number, unitBytes: number, what: string): void {
  const needed = all.reduce((sum, { initial, copies }) => sum + initial * copies, 0);
  if (needed > allowance) {
    const instances = Math.max(...all.map(({ copies }) => copies));
    const purpose = instances > 1 ? `for up to ${instances} threads or instances` : "to start";
    const message = `the guest needs ${needed * unitBytes} bytes of ${what} ${purpose}, which is more than maxMemory`;
    throw codedError(new RangeError(message), "ERR_WASI_MEMORY_LIMIT");
  }
  const growing = all.filter(({ initial, maximum }) => maximum !== initial);
  const part = Math.floor((allowance - needed) / growing.reduce((sum, { copies }) => sum + copies, 0));
  for (const each of growing) each.maximum = Math.min(each.maximum ?? most, each.initial + part);
}

function definitionsIn(module: Bytes, section: number, countCopies: () => number): Definition[] {
  const reader = findSection(module, section)?.reader;
  const definitions = reader?.vector(() => {
    if (section === SECTION.table && reader.bytes[reader.at] === TABLE_WITH_VALUE) {
      throw codedError(
        new Error("maxMemory cannot limit a table whose elements have an initial value"),
        "ERR_WASI_MEMORY_LIMIT",
      );
    }
    return {
      prefix: section === SECTION.table ? [...reader.valueType()] : [],
      ...reader.limits(),
      copies: countCopies(),
    };
  });
  return definitions ?? [];
}

function withDefinitions(module: Bytes, section: number, definitions: Definition[]): Bytes {
  if (definitions.length === 0) return module;
  const entries = definitions.flatMap((definition) => [...definition.prefix, ...encodeLimits(definition)]);
  return replaceSection(module, section, [...encodeNumber(definitions.length), ...entries]);
}
