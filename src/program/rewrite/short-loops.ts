// A tick in each turn would make a short loop take twice as long, since an engine optimises a loop far less if it has a
// call in it. So such a loop only counts its turns in a local, and now and then leaves for an outer loop that ticks:
//
//   loop $outer
//     (spend some ticks)  (local.set $turns TURNS)
//     loop
//       (br_if $outer (i32.eqz (local.tee $turns (i32.sub (local.get $turns) (i32.const 1)))))
//       ...

import { encodeNumber } from "../../base/wasm-binary.js";
import type { Additions } from "./additions.js";
import { flat, i32 } from "./code.js";
import { Editor } from "./edits.js";
import type { CodeReader } from "./instructions.js";
import { I32, NUMERIC, OP, SIMD, VOID, prefixed } from "./opcodes.js";

/** How many ticks' worth of instructions run in one turn of the outer loop. */
const TICKS = 4;
/** An access that is the first to its page takes microseconds, so those are paid for apart. */
const ACCESSES_PER_TICK = 4;

/** The instructions that are quick and name no label: on variables, memory and numbers. */
const PLAIN = [
  [OP.unreachable, OP.nop],
  [OP.return, OP.return],
  [OP.drop, OP.select],
  [OP.localGet, OP.globalSet],
  [OP.firstLoad, OP.memorySize],
  [I32.const, OP.lastNumeric],
  [prefixed(NUMERIC, 0), OP.memoryInit - 1],
  [prefixed(SIMD, 0), prefixed(SIMD + 1, 0) - 1],
];

/**
 * `reader` has just stepped over a `loop` that began at `start`. If that loop has at most `longest` instructions, all
 * quick, this steps over it and returns what takes its place. `local` is the index of an i32 for it to use.
 */
export function countedLoop(
  reader: CodeReader,
  start: number,
  longest: number,
  local: number,
  additions: Additions,
): Uint8Array | undefined {
  const first = reader.at;
  // A loop whose type is an index may take values, which the branch to the outer loop would have to carry.
  if (first !== start + 2 || reader.bytes[start + 1] < VOID) return undefined;
  const exits: { at: number; end: number; label: number }[] = [];
  let [length, accesses] = [0, 0];
  for (let depth = 0; depth >= 0;) {
    const at = reader.at;
    const opcode = reader.instruction();
    if (opcode === OP.block || opcode === OP.if) depth++;
    else if (opcode === OP.end) depth--;
    else if (opcode === OP.br || opcode === OP.brIf) {
      if (reader.first > depth) exits.push({ at: at + 1, end: reader.at, label: reader.first });
    } else if (opcode !== OP.else && !PLAIN.some(([low, high]) => opcode >= low && opcode <= high)) length = Infinity;
    if (reader.isAccess) accesses++;
    if (++length > longest) return void (reader.at = first);
  }

  const count = Math.floor((TICKS * longest) / length);
  const ticks = Math.max(TICKS, Math.floor((count * accesses) / ACCESSES_PER_TICK));
  const [loop, turns] = [[...reader.bytes.subarray(start, first)], encodeNumber(local)];
  const editor = new Editor(reader.bytes.subarray(first, reader.at));
  const opening = [
    [loop, additions.ticks(ticks), i32(count + 1), OP.localSet, turns],
    [loop, OP.localGet, turns, i32(1), I32.sub, OP.localTee, turns, I32.eqz, OP.brIf, 1],
  ];
  editor.replace(0, 0, flat(opening));
  // What lies outside is now one label further away.
  for (const { at, end, label } of exits) editor.replace(at - first, end - first, encodeNumber(label + 1));
  return editor.append([OP.end]).finish();
}
