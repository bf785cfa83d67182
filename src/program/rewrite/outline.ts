// What a module declares, read from its binary, which must be valid.

import { LIMITS, SECTION, type WasmLimits } from "../../base/wasm-binary.js";
import type { Bytes } from "../../wasi/component/binary.js";
import { Editor, eachSection } from "./edits.js";
import { CodeReader } from "./instructions.js";
import { FUNCTION_TYPE } from "./opcodes.js";
import { hex, unknownFeature } from "./refusals.js";

export const KIND = { function: 0, table: 1, memory: 2, global: 3, tag: 4 };
/** Engines refuse a table that could grow past this. */
export const MOST_ELEMENTS = 10_000_000;
const TYPE = { group: 0x4e, final: 0x4f, open: 0x50, array: 0x5e, struct: 0x5f };
/** Starts a table whose elements have an initial value. */
const TABLE_WITH_VALUE = 0x40;

/** A memory or a table. Its limits lie between `start` and `end` in the section that declares it. */
export interface Growable extends WasmLimits {
  section: number;
  start: number;
  end: number;
  /** For a table, the bytes that spell the type of its elements, and what `CodeReader.type` makes of them. */
  element?: { type: number[]; heapType: number | undefined };
}

export interface DefinedType {
  /** A function's, as `CodeReader.type` gives them. A struct or an array has none. */
  parameters?: (number | undefined)[];
  /** How many results or fields it has. */
  values: number;
}

/** Each list is in the order of the module's indices, so what is imported comes first. */
export class Outline {
  /** The contents of each section but the custom ones, by id. */
  readonly sections = new Map<number, Bytes>();
  readonly types: DefinedType[] = [];
  /** The type of each function that is imported. */
  readonly importedFunctions: number[] = [];
  readonly tables: Growable[] = [];
  readonly memories: Growable[] = [];
  /** The type of each tag. */
  readonly tags: number[] = [];
  readonly functionCount: number;
  globalCount = 0;
  /** The most results that any function or block has. */
  mostResults = 0;

  constructor(module: Bytes) {
    eachSection(module, (id, contents) => {
      if (id > SECTION.tag) throw unknownFeature(`a section of the kind ${id}`);
      if (id !== SECTION.custom) this.sections.set(id, contents);
    });
    this.each(SECTION.type, (reader) => this.#readTypeGroup(reader));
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
  each(section: number, read: (reader: CodeReader) => unknown): void {
    const reader = this.readerOf(section);
    reader?.repeat(() => read(reader));
  }

  /** Like `each`, and then puts the changes that `read` has made in place of the section. */
  edit(section: number, read: (reader: CodeReader, editor: Editor) => unknown): void {
    if (!this.sections.has(section)) return;
    const editor = new Editor(this.sections.get(section));
    this.each(section, (reader) => read(reader, editor));
    this.sections.set(section, editor.finish());
  }

  #readTypeGroup(reader: CodeReader): void {
    const add = (): void => {
      const type = readType(reader);
      this.types.push(type);
      if (type.parameters) this.mostResults = Math.max(this.mostResults, type.values);
    };
    if (reader.bytes[reader.at] !== TYPE.group) return add();
    reader.at++;
    reader.repeat(add);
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
  const start = reader.at;
  const element = { heapType: reader.type(), type: [...reader.bytes.subarray(start, reader.at)] };
  const table = { element, ...readLimits(reader, section) };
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
  // The standard has one byte here, but V8 takes a number of any length.
  reader.number();
  return reader.number();
}

function readType(reader: CodeReader): DefinedType {
  const form = reader.bytes[reader.at++];
  if (form === TYPE.final || form === TYPE.open) {
    reader.repeat(() => reader.number());
    return readType(reader);
  }
  if (form === TYPE.array) return (skipVariable(reader), { values: 1 });
  if (form === TYPE.struct) return { values: reader.vector(() => skipVariable(reader)).length };
  if (form !== FUNCTION_TYPE) throw unknownFeature(`a type of the form ${hex(form)}`);
  return { parameters: reader.vector(() => reader.type()), values: reader.vector(() => reader.type()).length };
}
