// An engine has no setting that caps a guest's memory, so `maxMemory` is written into the guest's own limits.

import { MOST_WASM_PAGES, WASM_PAGE } from "../../assembly/abi/core.js";
import { codedError } from "../base/arguments.js";
import { SECTION, encodeLimits } from "../base/wasm-binary.js";
import type { Bytes } from "../wasi/component/binary.js";
import { Editor, assemble } from "./rewrite/edits.js";
import { type Growable, MOST_ELEMENTS, Outline } from "./rewrite/outline.js";

/** A memory or a table, and how many instances each have one of their own. */
type Share = { growable: Growable; copies: number };

/** About what an engine spends on one element of a table. */
const BYTES_PER_ELEMENT = 32;
/** The heap type of a reference to an exception. */
const EXCEPTION = 0x69;
/** Each slot of the stack can keep an exception alive. With no more values than this, those take some tens of MiB. */
const MOST_EXCEPTION_VALUES = 16;
/** Even an empty memory takes gigabytes of addresses, so thousands would leave the process none. */
const MOST_MEMORIES = 100;

/**
 * Lowers the maximum of every memory of `modules`, so that together they cannot pass `mostPages`. A table could hold as
 * much as a memory, so the tables get an allowance of the same size. `countCopies` says how many of each there may be,
 * which is 0 for one that a module imports from another.
 */
export function limitMemory(
  modules: Bytes[],
  countCopies: (module: number, isImported: boolean) => number,
  mostPages: number,
): Bytes[] {
  const outlines = modules.map((module) => new Outline(module));
  outlines.forEach(refuseUnbounded);
  const sharesOf = (kind: "memories" | "tables"): Share[] =>
    outlines
      .flatMap((outline, index) =>
        outline[kind].map((growable) => ({ growable, copies: countCopies(index, isImported(growable)) })),
      )
      .filter(({ copies }) => copies > 0);
  const memories = shareOut(sharesOf("memories"), mostPages, MOST_WASM_PAGES, WASM_PAGE, "memory");
  const tables = shareOut(sharesOf("tables"), elementsIn(mostPages), MOST_ELEMENTS, BYTES_PER_ELEMENT, "tables");
  const maximums = new Map([...memories, ...tables]);
  return outlines.map((outline, index) => assemble(modules[index], withMaximums(outline, maximums)));
}

/** How many instances of `module` have room for their tables. At least 1, so that `limitMemory` reports a lack of room. */
export function countFitting(module: Bytes, mostPages: number): number {
  const elements = new Outline(module).tables.reduce((sum, { initial }) => sum + initial, 0);
  return elements ? Math.max(Math.floor(elementsIn(mostPages) / elements), 1) : Infinity;
}

const elementsIn = (pages: number): number => (pages * WASM_PAGE) / BYTES_PER_ELEMENT;
const isImported = ({ section }: Growable): boolean => section === SECTION.import;

/**
 * Garbage-collected objects live in the engine's own heap. No engine tells how much of it a guest holds, and V8 ends the whole
 * process if a large one does not fit, even in a Worker with a limit on its heap.
 */
function refuseUnbounded({ types, tags, tables, memories }: Outline): void {
  const refuse = (what: string, unbounded = "garbage-collected objects"): never => {
    const message = `maxMemory cannot bound the ${unbounded} of a guest that has ${what}`;
    throw codedError(new Error(message), "ERR_WASI_MEMORY_LIMIT");
  };
  if (memories.length > MOST_MEMORIES) refuse(`over ${MOST_MEMORIES} memories`, "address space");
  if (types.some(({ parameters }) => !parameters)) refuse("struct or array types");
  if (tables.some(({ element }) => element!.heapType === EXCEPTION)) refuse("a table of exceptions");
  for (const values of tags.map((type) => types[type].parameters!)) {
    if (values.some((heapType) => heapType !== undefined)) refuse("exceptions that carry references");
    if (values.length > MOST_EXCEPTION_VALUES) refuse(`exceptions that carry over ${MOST_EXCEPTION_VALUES} values`);
  }
}

/** Gives each memory or table that can grow an equal part of what is left of `allowance` after all the initial sizes. */
function shareOut(
  all: Share[],
  allowance: number,
  most: number,
  unitBytes: number,
  what: string,
): [Growable, number][] {
  const needed = all.reduce((sum, { growable, copies }) => sum + growable.initial * copies, 0);
  if (needed > allowance) {
    const instances = all.reduce((most, { copies }) => Math.max(most, copies), 0);
    const purpose = instances > 1 ? `for up to ${instances} threads or instances` : "to start";
    const message = `the guest needs ${needed * unitBytes} bytes of ${what} ${purpose}, which is more than maxMemory`;
    throw codedError(new RangeError(message), "ERR_WASI_MEMORY_LIMIT");
  }
  const growing = all.filter(({ growable: { initial, maximum } }) => maximum !== initial);
  const part = Math.floor((allowance - needed) / growing.reduce((sum, { copies }) => sum + copies, 0));
  return growing.map(({ growable }) => {
    const { initial, maximum = Math.max(most, initial) } = growable;
    return [growable, Math.min(maximum, initial + part)];
  });
}

function withMaximums({ memories, tables, sections }: Outline, maximums: Map<Growable, number>): Map<number, Bytes> {
  const changed = [...memories, ...tables].filter((each) => maximums.has(each)).sort((a, b) => a.start - b.start);
  for (const id of new Set(changed.map(({ section }) => section))) {
    const editor = new Editor(sections.get(id));
    for (const each of changed.filter(({ section }) => section === id)) {
      editor.replace(each.start, each.end, encodeLimits({ ...each, maximum: maximums.get(each) }));
    }
    sections.set(id, editor.finish());
  }
  return sections;
}
