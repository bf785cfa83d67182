// What a module declares, read from its binary, which must be valid.

import { LIMITS, SECTION, type WasmLimits } from "../../base/wasm-binary.js";
import { type Bytes, sectionsOf } from "../../wasi/component/binary.js";
import { CodeReader, hex, unknownFeature } from "./instructions.js";
import { FUNCTION_TYPE } from "./opcodes.js";

export const KIND = { function: 0, table: 1, memory: 2, global: 3, tag: 4 };
const TYPE = { group: 0x4e, final: 0x4f, open: 0x50, array: 0x5e, struct: 0x5f };
/** Starts a table whose elements have an initial value. */
const TABLE_WITH_VALUE = 0x40;

/** A memory or a table. Its limits lie between `start` and `end` in the section that declares it. */
export interface Growable extends WasmLimits {
  section: number;
  start: number;
  end: number;
  /** For a table, as `CodeReader.type` gives it. */
  element?: number;
}

/** The types of a function's parameters, as `CodeReader.type` gives them. A struct or an array has none. */
type Parameters = (number | undefined)[] | undefined;

/** Each list is in the order of the module's indices, so what is imported comes first. */
export class Outline {
  /** The contents of each section but the custom ones, by id. */
  readonly sections = new Map<number, Bytes>();
  readonly customSections: Bytes[] = [];
  readonly types: Parameters[];
  /** The type of each function that is imported. */
  readonly importedFunctions: number[] = [];
  readonly tables: Growable[] = [];
  readonly memories: Growable[] = [];
  /** The type of each tag. */
  readonly tags: number[] = [];
  readonly functionCount: number;
  globalCount = 0;

  constructor(module: Bytes) {
    for (const { id, bytes } of sectionsOf(module)) {
      if (id === SECTION.custom) this.customSections.push(bytes);
      else if (id <= SECTION.tag) this.sections.set(id, bytes);
      else throw unknownFeature(`a section of the kind ${id}`);
    }
    this.types = this.each(SECTION.type, readTypeGroup).flat();
    this.each(SECTION.import, (reader) => this.#readImport(reader));
    this.each(SECTION.table, (reader) => this.tables.push(readTable(reader, SECTION.table)));
    this.each(SECTION.memory, (reader) => this.memories.push(readLimits(reader, SECTION.memory)));
    this.each(SECTION.tag, (reader) => this.tags.push(readTag(reader)));
    this.functionCount = this.importedFunctions.length + this.countOf(SECTION.function);
    this.globalCount += this.countOf(SECTION.global);
  }

  readerOf(section: number): CodeReader | undefined {
    const bytes = this.sections.get(section);
    return bytes && new CodeReader(bytes, 0);
  }

  countOf(section: number): number {
    return this.readerOf(section)?.number() ?? 0;
  }

  /** Calls `read` for each of a section's entries. */
  each<T>(section: number, read: (reader: CodeReader) => T): T[] {
    const reader = this.readerOf(section);
    return reader?.vector(() => read(reader)) ?? [];
  }

  #readImport(reader: CodeReader): void {
    reader.sized();
    reader.sized();
    const kind = reader.number();
    if (kind === KIND.function) this.importedFunctions.push(reader.number());
    else if (kind === KIND.table) this.tables.push(readTable(reader, SECTION.import));
    else if (kind === KIND.memory) this.memories.push(readLimits(reader, SECTION.import));
    else if (kind === KIND.tag) this.tags.push(readTag(reader));
    else if (kind !== KIND.global) throw unknownFeature(`an import of the kind ${hex(kind)}`);
    else {
      skipVariable(reader);
      this.globalCount++;
    }
  }
}

/** Steps over the type of a global or a field, and the byte that says whether it can change. */
export function skipVariable(reader: CodeReader): void {
  reader.type();
  reader.at++;
}

/** `onFunction` is as for `CodeReader.expression`. */
export function readTable(reader: CodeReader, section: number, onFunction?: (start: number) => void): Growable {
  const hasValue = reader.bytes[reader.at] === TABLE_WITH_VALUE;
  if (hasValue) reader.at += 2;
  const table = { element: reader.type(), ...readLimits(reader, section) };
  if (hasValue) reader.expression(onFunction);
  return table;
}

function readLimits(reader: CodeReader, section: number): Growable {
  const start = reader.at;
  const limits = reader.limits();
  const known = LIMITS.hasMaximum | LIMITS.shared | LIMITS.wide;
  if (limits.flags & ~known) throw unknownFeature(`limits with the flags ${hex(limits.flags)}`);
  return { ...limits, section, start, end: reader.at };
}

function readTag(reader: CodeReader): number {
  reader.at++;
  return reader.number();
}

function readTypeGroup(reader: CodeReader): Parameters[] {
  if (reader.bytes[reader.at] !== TYPE.group) return [readType(reader)];
  reader.at++;
  return reader.vector(() => readType(reader));
}

function readType(reader: CodeReader): Parameters {
  const form = reader.bytes[reader.at++];
  if (form === TYPE.final || form === TYPE.open) {
    reader.vector(() => reader.number());
    return readType(reader);
  }
  if (form === TYPE.array) return void skipVariable(reader);
  if (form === TYPE.struct) return void reader.vector(() => skipVariable(reader));
  if (form !== FUNCTION_TYPE) throw unknownFeature(`a type of the form ${hex(form)}`);
  const [parameters] = [reader.vector(() => reader.type()), reader.vector(() => reader.type())];
  return parameters;
}
