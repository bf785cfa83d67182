// Steps over instructions. Misreading one would let a guest hide a loop, so whatever is not listed here is refused.

import { WasmReader } from "../../base/wasm-binary.js";
import { ATOMIC, GC, NUMERIC, OP, SIMD, VOID, prefixed } from "./opcodes.js";
import { hex, unknownFeature } from "./refusals.js";

/** What follows an opcode. 0 stands for an opcode that is not known. */
const enum Operands {
  None = 1,
  /** An index, a label, an integer, or a lane. */
  Number,
  TwoNumbers,
  Type,
  HeapType,
  Memory,
  MemoryAndLane,
  FourBytes,
  EightBytes,
  SixteenBytes,
  Labels,
  Types,
  Catches,
  Cast,
}

/** By prefix: the opcodes that take each kind of operands, in hexadecimal. */
const OPCODES: Record<number, [Operands, string][]> = {
  0: [
    [Operands.None, "0-1 5 a-b f 19-1b 45-c4 d1 d3-d4"],
    [Operands.Number, "7-9 c-d 10 12 14-15 18 20-26 3f-42 d2 d5-d6"],
    [Operands.TwoNumbers, "11 13"],
    [Operands.Type, "2-4 6"],
    [Operands.HeapType, "d0"],
    [Operands.Memory, "28-3e"],
    [Operands.FourBytes, "43"],
    [Operands.EightBytes, "44"],
    [Operands.Labels, "e"],
    [Operands.Types, "1c"],
    [Operands.Catches, "1f"],
  ],
  [GC]: [
    [Operands.None, "f 1a-1e"],
    [Operands.Number, "0-1 6-7 b-e 10"],
    [Operands.TwoNumbers, "2-5 8-a 11-13"],
    [Operands.HeapType, "14-17"],
    [Operands.Cast, "18-19"],
  ],
  [NUMERIC]: [
    [Operands.None, "0-7 13-16"],
    [Operands.Number, "9 b d f-11"],
    [Operands.TwoNumbers, "8 a c e"],
  ],
  [SIMD]: [
    [Operands.None, "e-14 23-53 5e-113"],
    [Operands.Number, "15-22"],
    [Operands.Memory, "0-b 5c-5d"],
    [Operands.MemoryAndLane, "54-5b"],
    [Operands.SixteenBytes, "c-d"],
  ],
  [ATOMIC]: [
    [Operands.Number, "3"],
    [Operands.Memory, "0-2 10-4e"],
  ],
};

/** Proposals that an engine may have behind a flag, by their first and last opcodes. They only improve the error. */
const PROPOSALS: [name: string, first: number, last: number][] = [
  ["stack switching", 0xe0, 0xe6],
  ["custom descriptors", prefixed(GC, 0x20), prefixed(GC, 0x26)],
  ["stringref", prefixed(GC, 0x80), prefixed(GC, 0xb8)],
  ["half precision", prefixed(NUMERIC, 0x30), prefixed(NUMERIC, 0x31)],
  ["half precision", prefixed(SIMD, 0x120), prefixed(SIMD, 0x14f)],
  ["shared-everything threads", prefixed(ATOMIC, 4), prefixed(ATOMIC, 0x72)],
];

/** Value types that a heap type follows. */
const [NULLABLE, NOT_NULLABLE] = [0x63, 0x64];
/** The abstract heap types lie between these two. Any other negative number would start a kind that is not known. */
const [FIRST_ABSTRACT, LAST_ABSTRACT] = [0x69, 0x74];
/** In the flags of a memory access. */
const [ALIGNMENT, NAMES_MEMORY] = [0x07, 0x40];
/** The kinds of `try_table` clause below this name a tag. */
const CATCH_ALL = 2;

let tables: Uint8Array[] | undefined;

function makeTables(): Uint8Array[] {
  const made: Uint8Array[] = [];
  for (const [prefix, kinds] of Object.entries(OPCODES)) {
    const table = (made[Number(prefix)] = new Uint8Array(0x200));
    for (const [kind, ranges] of kinds) {
      for (const range of ranges.split(" ")) {
        const [first, last = first] = range.split("-").map((digits) => parseInt(digits, 16));
        table.fill(kind, first, last + 1);
      }
    }
  }
  return made;
}

/** Reads code that an engine has validated. */
export class CodeReader extends WasmReader {
  /** The last instruction's first operand, if that is a number. For a memory access it is the memory's index. */
  first = 0;
  second = 0;
  /** Whether the last instruction was a load or a store. */
  isAccess = false;
  /** The targets of the last `br_table`. */
  labels: number[] = [];
  readonly #tables = (tables ??= makeTables());

  /** Steps over one instruction, and returns its opcode. */
  instruction(): number {
    this.isAccess = false;
    const byte = this.bytes[this.at++];
    const prefix = byte >= GC && byte <= ATOMIC ? byte : 0;
    const number = prefix ? this.number() : byte;
    const opcode = prefixed(prefix, number);
    switch (this.#tables[prefix][number] as Operands) {
      case Operands.None:
        break;
      case Operands.Number:
        this.first = this.number();
        break;
      case Operands.TwoNumbers:
        this.first = this.number();
        this.second = this.number();
        break;
      case Operands.Type:
        this.type();
        break;
      case Operands.HeapType:
        this.#heapType();
        break;
      case Operands.Memory:
        this.#access();
        break;
      case Operands.MemoryAndLane:
        this.#access();
        this.at++;
        break;
      case Operands.FourBytes:
        this.at += 4;
        break;
      case Operands.EightBytes:
        this.at += 8;
        break;
      case Operands.SixteenBytes:
        this.at += 16;
        break;
      case Operands.Labels:
        this.labels = [];
        for (let left = this.number(); left >= 0; left--) this.labels.push(this.number());
        break;
      case Operands.Types:
        this.repeat(() => this.type());
        break;
      case Operands.Catches:
        this.type();
        this.repeat(() => [this.number() < CATCH_ALL && this.number(), this.number()]);
        break;
      case Operands.Cast:
        this.at++;
        this.first = this.number();
        this.#heapType();
        this.#heapType();
        break;
      default:
        throw unknownInstruction(prefix, number);
    }
    return opcode;
  }

  /** Like `vector`, but makes no list. */
  repeat(item: () => unknown): void {
    for (let left = this.number(); left > 0; left--) item();
  }

  /** Steps over a constant expression. `onFunction` is told where each `ref.func` in it starts, once past it. */
  expression(onFunction?: (start: number) => void): void {
    for (let start = this.at, opcode; (opcode = this.instruction()) !== OP.end; start = this.at) {
      if (opcode === OP.refFunc) onFunction?.(start);
    }
  }

  /** Steps over the type of a value, a field or a block. For a reference, returns what `#heapType` does. */
  type(): number | undefined {
    const byte = this.bytes[this.at];
    if (byte === NULLABLE || byte === NOT_NULLABLE) return (this.at++, this.#heapType());
    if (byte > VOID && byte <= LAST_ABSTRACT) return this.#heapType();
    return void this.number();
  }

  /** The code of an abstract heap type, or 0 for one that the module defines. */
  #heapType(): number {
    // V8 takes this as a signed number, so a code may be padded to several bytes. The last has the sign.
    const code = this.number() % 0x80;
    if (this.bytes[this.at - 1] < 0x40) return 0;
    if (code < FIRST_ABSTRACT || code > LAST_ABSTRACT) throw unknownFeature(`the type ${hex(code)}`);
    return code;
  }

  #access(): void {
    this.isAccess = true;
    const flags = this.number();
    if (flags & ~(ALIGNMENT | NAMES_MEMORY)) throw unknownFeature(`a memory access with the flags ${hex(flags)}`);
    this.first = flags & NAMES_MEMORY ? this.number() : 0;
    this.number();
  }
}

function unknownInstruction(prefix: number, number: number): Error {
  const opcode = prefixed(prefix, number);
  const proposal = PROPOSALS.find(([, first, last]) => opcode >= first && opcode <= last)?.[0];
  const spelling = (prefix ? [prefix, number] : [number]).map(hex).join(" ");
  return unknownFeature(`the instruction ${spelling}${proposal ? ` (${proposal})` : ""}`);
}
