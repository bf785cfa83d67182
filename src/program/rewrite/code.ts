// Spells the code that the rewriter adds, as nested lists of bytes.

import { LIMITS, type WasmLimits, encodeNumber } from "../../base/wasm-binary.js";
import { I32, I64, OP, VOID } from "./opcodes.js";

export type Code = number | Code[];
export type Integer = typeof I32 | typeof I64;

export const get = (local: number): Code => [OP.localGet, encodeNumber(local)];
export const set = (local: number, ...value: Code[]): Code => [value, OP.localSet, local];
export const when = (condition: Code, ...then: Code[]): Code => [condition, OP.if, VOID, then, OP.end];
export const either = (condition: Code, yes: Code, no: Code): Code => [yes, no, condition, OP.select];
export const widen = (type: Integer, value: Code): Code => (type === I64 ? value : [value, I64.extend]);
export const narrow = (type: Integer, value: Code): Code => (type === I64 ? value : [value, I32.wrap]);
export const i32 = (number: number): Code => [I32.const, signed(number)];
export const i64 = (number: number): Code => [I64.const, signed(number)];
export const addressOf = ({ flags }: WasmLimits): Integer => (flags & LIMITS.wide ? I64 : I32);

/** Several times quicker than `Array.prototype.flat`. */
export function flat(code: Code, bytes: number[] = []): number[] {
  if (typeof code === "number") bytes.push(code);
  else for (const part of code) flat(part, bytes);
  return bytes;
}

function signed(number: number): number[] {
  return number >= -0x40 && number < 0x40 ? [number & 0x7f] : [0x80 | (number & 0x7f), ...signed(number >> 7)];
}
