// Decides where the checks go in a module's functions.

import { SECTION, encodeNumber } from "../../base/wasm-binary.js";
import type { Additions } from "./additions.js";
import { Editor } from "./edits.js";
import { CodeReader } from "./instructions.js";
import { I32, I64, OP } from "./opcodes.js";
import type { Outline } from "./outline.js";
import { tooLarge } from "./refusals.js";
import { countedLoop } from "./short-loops.js";
import { growInPieces, inNaps, inPieces } from "./stand-ins.js";

/**
 * With "all", a guest stops itself whatever it does. "some" is for a Worker on Node, whose `terminate()` ends ordinary
 * loops and calls at no cost, but is slow to end a loop of bulk instructions and may never end one of tail calls.
 */
export type Checks = "all" | "some";

/** How many instructions a tick pays for, on any path through a function. Slow ones count as several. */
const LONGEST_STRETCH = 256;
/** A call counts as this many instructions, since a short function that calls no other does not tick as it starts. */
const CALL_LENGTH = 16;
const LONGEST_FREE_FUNCTION = 64;
/** An engine clears or moves about this many values in the time of one instruction. */
const VALUES_PER_INSTRUCTION = 8;
/** The most that engines allow a function. */
const LARGEST_BODY = 7_654_321;
const MOST_LOCALS = 50_000;

/** `redirect` gives the function to use in place of another. */
export function checkFunctions(
  outline: Outline,
  additions: Additions,
  checks: Checks,
  redirect: (index: number) => number,
): void {
  const typesOfBodies = outline.readerOf(SECTION.function);
  typesOfBodies?.number();
  outline.edit(SECTION.code, (reader, editor) => {
    const start = reader.at;
    const parameters = outline.types[typesOfBodies!.number()].parameters!.length;
    const parts = checkBody(reader.sized(), parameters, outline, additions, checks, redirect);
    const size = parts.reduce((sum, { length }) => sum + length, 0);
    if (size > LARGEST_BODY) throw tooLarge("a function that is too large");
    editor.replace(start, reader.at, encodeNumber(size), ...parts);
  });
}

const lengthOf = (values: number): number => Math.floor(values / VALUES_PER_INSTRUCTION);

/** Returns the parts of the new body. */
function checkBody(
  body: Uint8Array,
  parameters: number,
  { types, memories, tables, mostResults }: Outline,
  additions: Additions,
  checks: Checks,
  redirect: (index: number) => number,
): ArrayLike<number>[] {
  const reader = new CodeReader(body, 0);
  let locals = 0;
  reader.repeat(() => [(locals += reader.number()), reader.type()]);
  const tick = additions.ticks(1);
  // A branch or a call may move all the results of a type. Which type is not worth finding, since few have many.
  const step = 1 + lengthOf(mostResults);
  const entry = reader.at;
  const editor = new Editor(body);
  let start = entry;
  const before = (bytes: number[]) => editor.replace(start, start, bytes);
  const after = (bytes: number[]) => editor.replace(reader.at, reader.at, bytes);
  const instead = (bytes: ArrayLike<number>) => editor.replace(start, reader.at, bytes);
  const instruction = () => [...reader.bytes.subarray(start, reader.at)];
  const redirected = () => {
    const index = redirect(reader.first);
    if (index !== reader.first) instead([reader.bytes[start], ...encodeNumber(index)]);
  };

  let countsTurns = false;
  const countTurns = (): boolean => {
    const local = parameters + locals;
    const loop = local < MOST_LOCALS && countedLoop(reader, start, LONGEST_STRETCH / step, local, additions);
    if (loop) instead(loop);
    countsTurns ||= Boolean(loop);
    return Boolean(loop);
  };

  /** The most instructions that can have run since the last tick. */
  let stretch = lengthOf(locals);
  /** For each open block, the longest stretch with which a branch leaves it. The first block is the function. */
  const blocks = [0];
  const branchTo = (label: number) => {
    const block = blocks.length - 1 - label;
    blocks[block] = Math.max(blocks[block], stretch);
  };
  /** Whether `CALL_LENGTH` cannot pay for a call of this function. */
  let ticksAtEntry = false;

  for (; blocks.length > 0; start = reader.at) {
    stretch += step;
    if (stretch > LONGEST_FREE_FUNCTION) ticksAtEntry = true;
    if (stretch > LONGEST_STRETCH && checks === "all") {
      before(additions.ticks(Math.floor(stretch / LONGEST_STRETCH)));
      stretch = 0;
    }
    const opcode = reader.instruction();
    switch (opcode) {
      case OP.loop:
        stretch = 0;
        if (checks === "all" && countTurns()) break;
        if (checks === "all") after(tick);
        blocks.push(0);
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
        before(tick);
        if (opcode === OP.returnCall) redirected();
        break;
      case OP.call:
      case OP.callIndirect:
      case OP.callRef:
        ticksAtEntry = true;
        stretch += CALL_LENGTH;
        if (opcode === OP.call) redirected();
        break;
      case OP.refFunc:
        redirected();
        break;
      // An engine may hand each of these to its runtime, which takes as long as hundreds of instructions.
      case OP.tableGet:
      case OP.tableSet:
      case OP.dataDrop:
      case OP.elemDrop:
      case OP.notify:
        before(tick);
        break;
      case OP.structNewDefault:
        stretch += types[reader.first].values;
        break;

      case OP.memoryFill:
      case OP.tableFill:
        instead(inPieces(additions, instruction(), opcode === OP.tableFill ? tables : memories, reader.first));
        break;
      case OP.memoryCopy:
      case OP.tableCopy:
        instead(
          inPieces(additions, instruction(), opcode === OP.tableCopy ? tables : memories, reader.first, reader.second),
        );
        break;
      case OP.tableGrow:
        instead(growInPieces(additions, instruction(), tables, reader.first));
        break;
      case OP.wait32:
      case OP.wait64:
        if (checks === "all")
          instead(inNaps(additions, instruction(), memories[reader.first], opcode === OP.wait32 ? I32 : I64));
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
      case OP.tableInit:
      case OP.throw:
      case OP.rethrow:
      case OP.throwRef:
        before(additions.ask);
        break;
    }
  }
  const declarations = body.subarray(0, entry);
  return [
    ...(countsTurns ? withOneMoreLocal(declarations) : [declarations]),
    ticksAtEntry && checks === "all" ? tick : [],
    editor.finish().subarray(entry),
  ];
}

function withOneMoreLocal(declarations: Uint8Array): ArrayLike<number>[] {
  const reader = new CodeReader(declarations, 0);
  return [encodeNumber(reader.number() + 1), declarations.subarray(reader.at), [1, I32.type]];
}
