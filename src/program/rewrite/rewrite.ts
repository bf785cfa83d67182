// Makes a module interruptible. No engine can stop Wasm on the caller's own thread, and some cannot stop it in a Worker,
// so the check goes into the guest: it counts ticks down as it runs, and at zero asks the host for more. If it gets none
// it traps, which no handler of its own can catch. ../alarm.ts is the host's side.
//
// Everything new is appended, so no index moves and the names in stack traces stay right.

import { LIMITS, SECTION, WasmReader, encodeLimits, encodeNumber } from "../../base/wasm-binary.js";
import { decodeName, encodeName } from "../../base/names.js";
import type { Bytes } from "../../wasi/component/binary.js";
import { ADDED_EXPORT, HOST_FUNCTIONS } from "../alarm.js";
import { Additions } from "./additions.js";
import { Editor, assemble, withLength } from "./edits.js";
import { type Checks, checkFunctions } from "./functions.js";
import type { CodeReader } from "./instructions.js";
import { FUNCREF, I32, OP } from "./opcodes.js";
import { KIND, Outline, readTable, skipVariable } from "./outline.js";

/** Custom sections that refer to places in the code, which move. */
const POSITIONAL = /^(\.debug_|metadata\.code\.|sourceMappingURL$|external_debug_info$)/;
/** In the flags of an element segment. */
const SEGMENT = { inactive: 1, namesTable: 2, hasExpressions: 4 };
const MUTABLE = 1;

/** `module` must be valid. */
export function addChecks(module: Bytes, checks: Checks): Bytes {
  const outline = new Outline(module);
  const { sections } = outline;
  const additions = new Additions(outline);
  const wrapped = checks === "all" ? outline.importedFunctions.length : 0;
  const redirect = (index: number): number => (index < wrapped ? additions.wrapperOf(index) : index);

  checkFunctions(outline, additions, checks, redirect);
  redirectReferences(outline, redirect);
  const exports = addedExports(outline, redirect);

  append(outline, SECTION.type, additions.types);
  append(outline, SECTION.function, additions.functions);
  append(outline, SECTION.code, additions.bodies);
  const size = HOST_FUNCTIONS.length;
  append(outline, SECTION.table, [
    [FUNCREF, ...encodeLimits({ flags: LIMITS.hasMaximum, initial: size, maximum: size })],
  ]);
  append(outline, SECTION.global, [[I32.type, MUTABLE, I32.const, 0, OP.end]]);
  append(outline, SECTION.export, exports);
  sections.delete(SECTION.start);
  const stays = (bytes: Bytes): boolean => !POSITIONAL.test(decodeName(new WasmReader(bytes, 0).sized()));
  return assemble(module, sections, stays);
}

/** The table, and the start function, which would otherwise run before the host could fill that table. */
function addedExports(outline: Outline, redirect: (index: number) => number): number[][] {
  const taken = new Set<string>();
  outline.each(SECTION.export, (reader) => [taken.add(decodeName(reader.sized())), reader.number(), reader.number()]);
  let number = 0;
  while (taken.has(`${ADDED_EXPORT} ${number}`) || taken.has(`${ADDED_EXPORT} ${number} start`)) number++;
  const entry = (suffix: string, kind: number, index: number): number[] =>
    withLength([...encodeName(`${ADDED_EXPORT} ${number}${suffix}`)]).concat(kind, encodeNumber(index));
  const start = outline.readerOf(SECTION.start)?.number();
  return [
    ...(start === undefined ? [] : [entry(" start", KIND.function, redirect(start))]),
    entry("", KIND.table, outline.tables.length),
  ];
}

/** Finds each reference to a function outside the code, so that an import is never called but through its wrapper. */
function redirectReferences(outline: Outline, redirect: (index: number) => number): void {
  type Visit = (reader: CodeReader, index: () => void, onFunction: (start: number) => void) => unknown;

  function redirectIn(section: number, visit: Visit): void {
    outline.edit(section, (reader, editor) => {
      const replace = (start: number, index: number): void => {
        const wrapper = redirect(index);
        if (wrapper !== index) editor.replace(start, reader.at, encodeNumber(wrapper));
      };
      visit(
        reader,
        () => replace(reader.at, reader.number()),
        (start) => replace(start + 1, reader.first),
      );
    });
  }

  redirectIn(SECTION.table, (reader, _, onFunction) => readTable(reader, SECTION.table, onFunction));
  redirectIn(SECTION.global, (reader, _, onFunction) => {
    skipVariable(reader);
    reader.expression(onFunction);
  });
  redirectIn(SECTION.export, (reader, index) => {
    reader.sized();
    if (reader.number() === KIND.function) index();
    else reader.number();
  });
  redirectIn(SECTION.element, (reader, index, onFunction) => {
    const flags = reader.number();
    if (!(flags & SEGMENT.inactive)) {
      if (flags & SEGMENT.namesTable) reader.number();
      reader.expression();
    }
    if (flags & (SEGMENT.inactive | SEGMENT.namesTable)) reader.type();
    reader.repeat(flags & SEGMENT.hasExpressions ? () => reader.expression(onFunction) : index);
  });
}

function append(outline: Outline, section: number, entries: number[][]): void {
  const reader = outline.readerOf(section);
  const count = (reader?.number() ?? 0) + entries.length;
  const editor = new Editor(outline.sections.get(section));
  editor.replace(0, reader?.at ?? 0, encodeNumber(count));
  for (const entry of entries) editor.append(entry);
  outline.sections.set(section, editor.finish());
}
