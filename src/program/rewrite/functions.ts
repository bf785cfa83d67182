// Decides where the checks go in a module's functions.

import { SECTION, encodeNumber } from "../../base/wasm-binary.js";
import type { Additions } from "./additions.js";
import { type Edit, growthBy } from "./edits.js";
import type { CodeReader } from "./instructions.js";
import { I32, I64, OP } from "./opcodes.js";
import type { Outline } from "./outline.js";

/**
 * With "all", a guest stops itself whatever it does. "some" is for a Worker on Node, whose `terminate()` ends ordinary
 * loops and calls at no cost, but is slow to end a loop of bulk instructions and may never end one of tail calls.
 */
export type Checks = "all" | "some";

/** How many instructions may run between two ticks, on any path through a function. */
const LONGEST_STRETCH = 256;
/** A call counts as this many instructions, since a function that calls no other does not tick as it starts. */
const CALL_LENGTH = 16;

/** `redirect` gives the function to use in place of another. */
export function checkFunctions(
  outline: Outline,
  additions: Additions,
  checks: Checks,
  redirect: (index: number) => number,
): Edit[] {
  const bodies = outline.each(SECTION.code, (reader) => {
    const start = reader.at;
    const size = reader.number();
    const end = reader.at;
    const edits = checkBody(reader, additions, checks, redirect);
    return edits.length > 0 ? [{ start, end, bytes: encodeNumber(size + growthBy(edits)) }, ...edits] : [];
  });
  return bodies.flat();
}

function checkBody(
  reader: CodeReader,
  additions: Additions,
  checks: Checks,
  redirect: (index: number) => number,
): Edit[] {
  reader.vector(() => [reader.number(), reader.type()]);
  const entry = reader.at;
  const edits: Edit[] = [];
  let start = entry;
  const before = (bytes: number[]) => edits.push({ start, end: start, bytes });
  const after = (bytes: number[]) => edits.push({ start: reader.at, end: reader.at, bytes });
  const instead = (bytes: number[]) => edits.push({ start, end: reader.at, bytes });
  const instruction = () => [...reader.bytes.subarray(start, reader.at)];
  const redirected = () => {
    const index = redirect(reader.first);
    if (index !== reader.first) instead([reader.bytes[start], ...encodeNumber(index)]);
  };

  /** The most instructions that can have run since the last tick. */
  let stretch = 0;
  /** For each open block, the longest stretch with which a branch leaves it. The first block is the function. */
  const blocks = [0];
  const branchTo = (label: number) => {
    const block = blocks.length - 1 - label;
    blocks[block] = Math.max(blocks[block], stretch);
  };
  let calls = false;

  for (; blocks.length > 0; start = reader.at) {
    if (++stretch > LONGEST_STRETCH && checks === "all") {
      before(additions.tick);
      stretch = 0;
    }
    const opcode = reader.instruction();
    switch (opcode) {
      case OP.loop:
        if (checks === "all") after(additions.tick);
        blocks.push((stretch = 0));
        break;
      case OP.block:
      case OP.try:
      case OP.tryTable:
        blocks.push(0);
        break;
      case OP.if:
        blocks.push(stretch);
        break;
      case OP.else:
      case OP.catch:
      case OP.catchAll:
        branchTo(0);
        stretch = blocks.at(-1)!;
        break;
      case OP.end:
      case OP.delegate:
        stretch = Math.max(stretch, blocks.pop()!);
        break;
      case OP.brIf:
      case OP.brOnNull:
      case OP.brOnNonNull:
      case OP.brOnCast:
      case OP.brOnCastFail:
        branchTo(reader.first);
        break;
      case OP.br:
      case OP.brTable:
        (opcode === OP.br ? [reader.first] : reader.labels).forEach(branchTo);
        stretch = 0;
        break;

      case OP.returnCall:
      case OP.returnCallIndirect:
      case OP.returnCallRef:
        before(additions.tick);
        if (opcode === OP.returnCall) redirected();
        break;
      case OP.call:
      case OP.callIndirect:
      case OP.callRef:
        calls = true;
        stretch += CALL_LENGTH;
        if (opcode === OP.call) redirected();
        break;
      case OP.refFunc:
        redirected();
        break;

      case OP.memoryFill:
        instead(additions.inPieces(instruction(), reader.first));
        break;
      case OP.memoryCopy:
        instead(additions.inPieces(instruction(), reader.first, reader.second));
        break;
      case OP.wait32:
      case OP.wait64:
        if (checks === "all") instead(additions.inNaps(instruction(), reader.first, opcode === OP.wait32 ? I32 : I64));
        break;
      // Each of these has its length on top of the stack.
      case OP.memoryInit:
      case OP.arrayNew:
      case OP.arrayNewDefault:
      case OP.arrayNewData:
      case OP.arrayNewElem:
      case OP.arrayFill:
      case OP.arrayCopy:
      case OP.arrayInitData:
      case OP.arrayInitElem:
        before(additions.spend);
        break;
      // Each of these costs an engine more than asking does, and some cost far more than their operands suggest.
      case OP.memoryGrow:
      case OP.tableGrow:
      case OP.tableFill:
      case OP.tableCopy:
      case OP.tableInit:
      case OP.throw:
      case OP.rethrow:
      case OP.throwRef:
        before(additions.ask);
        break;
    }
  }
  if (calls && checks === "all") edits.unshift({ start: entry, end: entry, bytes: additions.tick });
  return edits;
}
