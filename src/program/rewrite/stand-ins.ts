// Functions that stand in for an instruction which could outlast a deadline alone. Each does the same work a part at a
// time, and asks for ticks between the parts. Each of these returns the call that replaces `instruction`.

import { WASM_PAGE } from "../../../assembly/abi/core.js";
import { encodeNumber } from "../../base/wasm-binary.js";
import type { Additions } from "./additions.js";
import { type Code, type Integer, addressOf, either, get, i32, i64, narrow, set, when, widen } from "./code.js";
import { I32, I64, OP, TABLE_SIZE, VOID } from "./opcodes.js";
import { type Growable, MOST_ELEMENTS } from "./outline.js";

/** How many bytes of a memory, and how many elements of a table, make one piece. */
const [MEMORY_PIECE, TABLE_PIECE] = [2 ** 20, 2 ** 12];
/** A tick pays for two to the power of this many bytes. */
const BYTES_PER_TICK = 8;
/** A wait is done in naps of this many nanoseconds. */
const NAP = 4_000_000;
const [WOKEN, TIMED_OUT] = [0, 2];

const isUnder = (local: number, limit: number): Code => [get(local), i64(limit), I64.ltU];
const atMost = (local: number, limit: number): Code => either(isUnder(local, limit), get(local), i64(limit));

/** In bytes or elements, and 64 bits. */
function sizeOf(all: Growable[], index: number): Code {
  const size = (opcode: Code) => widen(addressOf(all[index]), [opcode, encodeNumber(index)]);
  return all[index].element ? size(TABLE_SIZE) : [size(OP.memorySize), i64(Math.log2(WASM_PAGE)), I64.shl];
}

/** For a fill of `to`, or a copy if there is a `from`. They are indices into `all`: the memories, or the tables. */
export function inPieces(
  additions: Additions,
  instruction: number[],
  all: Growable[],
  to: number,
  from?: number,
): number[] {
  const isCopy = from !== undefined;
  const { element } = all[to];
  const [targetType, sourceType] = [addressOf(all[to]), addressOf(all[from ?? to])];
  const lengthType = sourceType === I32 ? I32 : targetType;
  const types = [targetType, isCopy ? sourceType : (element ?? I32), lengthType];
  return additions.call(instruction.join(), types, [], () => {
    // After the three parameters come the same three in 64 bits. A fill has a value, and no source.
    const [target, source, left, piece, skipped] = [3, 4, 5, 6, 7];
    const longest = element ? TABLE_PIECE : MEMORY_PIECE;
    const pay = element ? additions.ask : additions.charge([get(left), I32.wrap, i32(BYTES_PER_TICK), I32.shrU]);
    const whole = [get(0), get(1), get(2), instruction, OP.return];
    const overruns = (start: number, size: Code): Code => [
      [get(left), size, I64.gtU],
      [get(start), size, get(left), I64.sub, I64.gtU, I32.or],
    ];
    const advance = (start: number): Code => set(start, get(start), get(piece), I64.add);
    // A copy to a higher address starts with its last piece, so that it reads nothing that it has written.
    const goesBack = isCopy ? [get(target), get(source), I64.gtU] : i32(0);
    return [
      [1, 5, I64.type],
      set(left, widen(lengthType, get(2))),
      when(isUnder(left, longest), pay, whole),
      set(target, widen(targetType, get(0))),
      isCopy ? set(source, widen(sourceType, get(1))) : [],
      // This traps before it writes anything, as it must.
      when([overruns(target, sizeOf(all, to)), isCopy ? [overruns(source, sizeOf(all, from)), I32.or] : []], whole),
      [OP.loop, VOID, additions.ask],
      set(piece, atMost(left, longest)),
      set(left, get(left), get(piece), I64.sub),
      set(skipped, either(goesBack, get(left), i64(0))),
      narrow(targetType, [get(target), get(skipped), I64.add]),
      isCopy ? narrow(sourceType, [get(source), get(skipped), I64.add]) : get(1),
      [narrow(lengthType, get(piece)), instruction],
      when([goesBack, I32.eqz], advance(target), advance(source)),
      [get(left), i64(0), I64.gtS, OP.brIf, 0, OP.end],
    ];
  });
}

/** For a `table.grow`. If the engine refuses a piece for a reason of its own, the earlier ones stay. */
export function growInPieces(additions: Additions, instruction: number[], tables: Growable[], index: number): number[] {
  const { element, maximum = Infinity } = tables[index];
  const type = addressOf(tables[index]);
  const most = i64(Math.min(maximum, MOST_ELEMENTS));
  const [left, piece, oldSize] = [2, 3, 4];
  return additions.call(instruction.join(), [element!, type], [type], () => [
    [1, 3, I64.type, additions.ask],
    set(left, widen(type, get(1))),
    set(oldSize, sizeOf(tables, index)),
    // This fails at once, and changes nothing.
    when([get(left), most, get(oldSize), I64.sub, I64.gtU], get(0), get(1), instruction, OP.return),
    [OP.loop, VOID],
    set(piece, atMost(left, TABLE_PIECE)),
    set(left, get(left), get(piece), I64.sub),
    when(
      [widen(type, [get(0), narrow(type, get(piece)), instruction]), most, I64.gtU],
      narrow(type, i64(-1)),
      OP.return,
    ),
    [additions.ask, get(left), i64(0), I64.gtS, OP.brIf, 0, OP.end],
    narrow(type, get(oldSize)),
  ]);
}

/** For a `memory.atomic.wait`. A notify can fall between two naps, so a value that has changed by then counts as one. */
export function inNaps(additions: Additions, instruction: number[], memory: Growable, expected: Integer): number[] {
  // Node 20's first compiler overwrites the last local during a wait, so that must be the one that takes the result.
  const [left, nap, end, hasNapped, result] = [2, 3, 4, 5, 6];
  const now = () => additions.callHost("now", I64);
  return additions.call(instruction.join(), [addressOf(memory), expected, I64], [I32], () => [
    [2, 2, I64.type, 2, I32.type],
    when([get(left), i64(NAP), I64.gtS], set(end, now(), get(left), I64.add)),
    [OP.loop, VOID],
    // A negative timeout means for ever, and is huge when compared without its sign.
    set(nap, atMost(left, NAP)),
    set(result, get(0), get(1), get(nap), instruction),
    additions.ask,
    when([get(result), i32(TIMED_OUT), I32.ne], either(get(hasNapped), i32(WOKEN), get(result)), OP.return),
    set(hasNapped, i32(1)),
    [get(left), i64(0), I64.ltS, OP.brIf, 0],
    set(left, get(left), get(nap), I64.sub),
    // On a busy machine each nap lasts far too long, so the clock may end the wait before the naps add up to it.
    when([get(left), i64(0), I64.gtS], [get(end), now(), I64.sub, i64(0), I64.gtS, OP.brIf, 1]),
    OP.end,
    i32(TIMED_OUT),
  ]);
}
