// What the rewriter appends to a module: a counter of ticks, a table that holds the host's `ask`, and the functions that
// use them. The module was valid without these, so none of its own code can name them.

import { WASM_PAGE } from "../../../assembly/abi/core.js";
import { LIMITS, encodeNumber } from "../../base/wasm-binary.js";
import { withLength } from "./edits.js";
import { FUNCTION_TYPE, I32, I64, OP, VOID } from "./opcodes.js";
import type { Outline } from "./outline.js";
import { tooLarge } from "./refusals.js";

type Code = number | Code[];
type Integer = typeof I32 | typeof I64;

/** A longer fill or copy is done in pieces of this many bytes. */
const PIECE = 2 ** 20;
/** A wait is done in naps of this many nanoseconds. */
const NAP = 4_000_000;
/** A tick pays for two to the power of this many elements. An element of memory is cheaper by as much again. */
const ELEMENTS_PER_TICK = 4;
/** A few bytes of a guest can ask for a function of thousands, so their total is capped. Real guests need a thousandth. */
const MOST_ADDED_BYTES = 4 * 2 ** 20;
const [WOKEN, TIMED_OUT] = [0, 2];

const get = (local: number): Code => [OP.localGet, encodeNumber(local)];
const set = (local: number, ...value: Code[]): Code => [value, OP.localSet, local];
const when = (condition: Code, ...then: Code[]): Code => [condition, OP.if, VOID, then, OP.end];
const either = (condition: Code, yes: Code, no: Code): Code => [yes, no, condition, OP.select];
const widen = (type: Integer, value: Code): Code => (type === I64 ? value : [value, I64.extend]);
const narrow = (type: Integer, value: Code): Code => (type === I64 ? value : [value, I32.wrap]);
const i32 = (number: number): Code => [I32.const, signed(number)];
const i64 = (number: number): Code => [I64.const, signed(number)];

/** Several times quicker than `Array.prototype.flat`. */
function flat(code: Code, bytes: number[] = []): number[] {
  if (typeof code === "number") bytes.push(code);
  else for (const part of code) flat(part, bytes);
  return bytes;
}

function signed(number: number): number[] {
  return number >= -0x40 && number < 0x40 ? [number & 0x7f] : [0x80 | (number & 0x7f), ...signed(number >> 7)];
}

export class Additions {
  /** The entries for the sections of types, of functions and of code. */
  readonly types: number[][] = [];
  readonly functions: number[][] = [];
  readonly bodies: number[][] = [];
  /** Asks the host for more ticks, and traps if it gives none. Like `spend` and `ticks`, it leaves the stack as it was. */
  readonly ask: number[];
  /** Spends ticks for the count of elements that is on top of the stack. */
  readonly spend: number[];
  readonly #outline: Outline;
  readonly #counter: number[];
  /** The index of each function and type that has been added, by what it is for. */
  readonly #known = new Map<string, number>();
  readonly #ticks: number[][] = [];
  readonly #wrappers: number[] = [];
  #addedBytes = 0;

  constructor(outline: Outline) {
    this.#outline = outline;
    this.#counter = encodeNumber(outline.globalCount);
    const askHost = [i32(0), OP.callIndirect, encodeNumber(this.#type([], [I32])), encodeNumber(outline.tables.length)];
    this.ask = this.#call("ask", [], [], () => [0, askHost, OP.globalSet, this.#counter]);
    const cost = [get(0), i32(ELEMENTS_PER_TICK), I32.shrU];
    this.spend = this.#call("spend", [I32], [I32], () => [0, this.#charge(cost), get(0)]);
  }

  /** Spends `count` ticks, and asks if there were not so many. */
  ticks(count: number): number[] {
    return (this.#ticks[count] ??= flat(this.#charge(i32(count))));
  }

  /**
   * The index of a function that calls the imported function `index`, and then asks, since an import may take any
   * time. An import that throws leaves the counter at zero, so a guest that catches the exception asks at its next tick.
   */
  wrapperOf(index: number): number {
    const type = this.#outline.importedFunctions[index];
    return (this.#wrappers[index] ??= this.#function(type, [
      [0, this.ticks(1), i32(0), OP.globalSet, this.#counter],
      this.#outline.types[type].parameters!.map((_, local) => get(local)),
      [OP.call, encodeNumber(index), this.ask],
    ]));
  }

  /** Stands for `instruction`, which is a `memory.fill` of `to`, or a `memory.copy` if there is a memory to copy `from`. */
  inPieces(instruction: number[], to: number, from?: number): number[] {
    const isCopy = from !== undefined;
    const [targetType, sourceType] = [this.#addressOf(to), isCopy ? this.#addressOf(from) : I32];
    const lengthType = isCopy && sourceType === I32 ? I32 : targetType;
    const types = [targetType, sourceType, lengthType];
    // After the three parameters come the same three in 64 bits. The source of a fill is its value.
    const [target, source, left, piece, skipped] = [3, 4, 5, 6, 7];
    const whole = [get(0), get(1), get(2), instruction, OP.return];
    const overruns = (start: number, memory: number): Code => {
      const size = [
        widen(this.#addressOf(memory), [OP.memorySize, encodeNumber(memory)]),
        i64(Math.log2(WASM_PAGE)),
        I64.shl,
      ];
      return [get(left), size, I64.gtU, get(start), size, get(left), I64.sub, I64.gtU, I32.or];
    };
    const advance = (start: number): Code => set(start, get(start), get(piece), I64.add);
    // A copy to a higher address starts with its last piece, so that it reads nothing that it has written.
    const goesBack = isCopy ? [get(target), get(source), I64.gtU] : i32(0);
    return this.#call(instruction.join(), types, [], () => [
      [1, 5, I64.type],
      set(left, widen(lengthType, get(2))),
      when(
        [get(left), i64(PIECE), I64.ltU],
        this.#charge([get(left), I32.wrap, i32(2 * ELEMENTS_PER_TICK), I32.shrU]),
        whole,
      ),
      set(target, widen(targetType, get(0))),
      set(source, widen(sourceType, get(1))),
      // This traps before it writes anything, as it must.
      when([overruns(target, to), isCopy ? [overruns(source, from), I32.or] : []], whole),
      [OP.loop, VOID, this.ask],
      set(piece, either([get(left), i64(PIECE), I64.ltU], get(left), i64(PIECE))),
      set(left, get(left), get(piece), I64.sub),
      set(skipped, either(goesBack, get(left), i64(0))),
      narrow(targetType, [get(target), get(skipped), I64.add]),
      narrow(sourceType, [get(source), get(skipped), I64.add]),
      [narrow(lengthType, get(piece)), instruction],
      when([goesBack, I32.eqz], advance(target), isCopy ? advance(source) : []),
      [get(left), i64(0), I64.gtS, OP.brIf, 0, OP.end],
    ]);
  }

  /**
   * Stands for `instruction`, which is a `memory.atomic.wait`. A notify can fall between two naps, so a value that has
   * changed by the next nap counts as one.
   */
  inNaps(instruction: number[], memory: number, expected: Integer): number[] {
    // Node 20's first compiler overwrites the last local during a wait, so that must be the one that takes the result.
    const [left, nap, hasNapped, result] = [2, 3, 4, 5];
    return this.#call(instruction.join(), [this.#addressOf(memory), expected, I64], [I32], () => [
      [2, 1, I64.type, 2, I32.type],
      [OP.loop, VOID],
      // A negative timeout means for ever, and is huge when compared without its sign.
      set(nap, either([get(left), i64(NAP), I64.ltU], get(left), i64(NAP))),
      set(result, get(0), get(1), get(nap), instruction),
      this.ask,
      when([get(result), i32(TIMED_OUT), I32.ne], either(get(hasNapped), i32(WOKEN), get(result)), OP.return),
      set(hasNapped, i32(1)),
      when([get(left), i64(0), I64.geS], set(left, get(left), get(nap), I64.sub)),
      [get(left), I64.eqz, I32.eqz, OP.brIf, 0, OP.end],
      i32(TIMED_OUT),
    ]);
  }

  #charge(ticks: Code): Code {
    const counter = [OP.globalGet, this.#counter];
    return [counter, ticks, I32.sub, OP.globalSet, this.#counter, when([counter, i32(0), I32.ltS], this.ask)];
  }

  #addressOf(memory: number): Integer {
    return this.#outline.memories[memory].flags & LIMITS.wide ? I64 : I32;
  }

  #call(purpose: string, parameters: Integer[], results: Integer[], body: () => Code[]): number[] {
    const index = this.#once(purpose, () => this.#function(this.#type(parameters, results), body()));
    return [OP.call, ...encodeNumber(index)];
  }

  /** A body starts with its locals: how many runs of them there are, and each run's length and type. */
  #function(type: number, body: Code[]): number {
    const bytes = flat([body, OP.end]);
    this.#addedBytes += bytes.length;
    if (this.#addedBytes > MOST_ADDED_BYTES) throw tooLarge("too many different imports, waits, fills and copies");
    this.bodies.push(withLength(bytes));
    return this.#outline.functionCount + this.functions.push(encodeNumber(type)) - 1;
  }

  #type(parameters: Integer[], results: Integer[]): number {
    const lists = [parameters, results].map((list) => withLength(list.map(({ type }) => type)));
    const entry = flat([FUNCTION_TYPE, lists]);
    return this.#once(`type ${entry}`, () => this.#outline.types.length + this.types.push(entry) - 1);
  }

  #once(purpose: string, add: () => number): number {
    if (!this.#known.has(purpose)) this.#known.set(purpose, add());
    return this.#known.get(purpose)!;
  }
}
