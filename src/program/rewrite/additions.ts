// What the rewriter appends to a module: a counter of ticks, a table that holds the host's functions, and the functions that
// use them. The module was valid without these, so none of its own code can name them.

import { encodeNumber } from "../../base/wasm-binary.js";
import { HOST_FUNCTIONS } from "../alarm.js";
import { type Code, type Integer, flat, get, i32, when } from "./code.js";
import { withLength } from "./edits.js";
import { FUNCTION_TYPE, I32, OP } from "./opcodes.js";
import type { Outline } from "./outline.js";
import { tooLarge } from "./refusals.js";

type Types = { type: Code }[];

/** A tick pays for two to the power of this many elements. */
const ELEMENTS_PER_TICK = 4;
/** A few bytes of a guest can ask for a function of thousands, so their total is capped. Real guests need a thousandth. */
const MOST_ADDED_BYTES = 4 * 2 ** 20;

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
    this.ask = this.call("ask", [], [], () => [0, this.callHost("ask", I32), OP.globalSet, this.#counter]);
    const cost = [get(0), i32(ELEMENTS_PER_TICK), I32.shrU];
    this.spend = this.call("spend", [I32], [I32], () => [0, this.charge(cost), get(0)]);
  }

  callHost(name: (typeof HOST_FUNCTIONS)[number], result: Integer): Code {
    const [type, table] = [this.#type([], [result]), this.#outline.tables.length];
    return [i32(HOST_FUNCTIONS.indexOf(name)), OP.callIndirect, encodeNumber(type), encodeNumber(table)];
  }

  /** Spends `count` ticks, and asks if there were not so many. */
  ticks(count: number): number[] {
    return (this.#ticks[count] ??= flat(this.charge(i32(count))));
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

  /** Like `ticks`, for a count that the code `ticks` works out. */
  charge(ticks: Code): Code {
    const counter = [OP.globalGet, this.#counter];
    return [counter, ticks, I32.sub, OP.globalSet, this.#counter, when([counter, i32(0), I32.ltS], this.ask)];
  }

  /** A call of the function for `purpose`, which is added the first time. */
  call(purpose: string, parameters: Types, results: Types, body: () => Code[]): number[] {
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

  #type(parameters: Types, results: Types): number {
    const lists = [parameters, results].map((list) => [list.length, list.map(({ type }) => type)]);
    const entry = flat([FUNCTION_TYPE, lists]);
    return this.#once(`type ${entry}`, () => this.#outline.types.length + this.types.push(entry) - 1);
  }

  #once(purpose: string, add: () => number): number {
    if (!this.#known.has(purpose)) this.#known.set(purpose, add());
    return this.#known.get(purpose)!;
  }
}
