// Checks the arguments of node:fs's calls. The errors have Node's words as well as its codes, since tests match both.

import { checkBytes as viewAsBytes, codedError } from "../base/arguments.js";

function argumentError(Class: ErrorConstructor, code: string, message: string): Error {
  const value = (): string => `${Class.name} [${code}]: ${message}`;
  return Object.defineProperty(codedError(new Class(message), code), "toString", { value, writable: true });
}

const kindOf = (name: string): string => (name.includes(".") ? "property" : "argument");

function show(value: unknown): string {
  if (typeof value === "function") return `function ${value.name}`;
  if (typeof value === "object" && value) return `an instance of ${value.constructor?.name ?? "Object"}`;
  if (typeof value === "string") return `'${JSON.stringify(value).slice(1, -1)}'`;
  return typeof value === "bigint" ? `${value}n` : String(value);
}

export function invalidType(name: string, expected: string, value: unknown): Error {
  const hasType = value !== undefined && value !== null && Object(value) !== value;
  const received = hasType ? `type ${typeof value} (${show(value)})` : show(value);
  const message = `The "${name}" ${kindOf(name)} must be ${expected}. Received ${received}`;
  return argumentError(TypeError, "ERR_INVALID_ARG_TYPE", message);
}

export function invalidValue(name: string, fault: string, value: unknown, shown: string = show(value)): Error {
  return argumentError(TypeError, "ERR_INVALID_ARG_VALUE", `The ${kindOf(name)} '${name}' ${fault}. Received ${shown}`);
}

export function outOfRange(name: string, range: string, value: unknown): Error {
  const message = `The value of "${name}" is out of range. It must be ${range}. Received ${show(value)}`;
  return argumentError(RangeError, "ERR_OUT_OF_RANGE", message);
}

export function checkFunction(value: unknown, name: string): void {
  if (typeof value !== "function") throw invalidType(name, "of type function", value);
}

export function checkInteger(value: number, name: string, least: number, most: number = 2 ** 32 - 1): number {
  if (typeof value !== "number") throw invalidType(name, "of type number", value);
  if (!Number.isInteger(value)) throw outOfRange(name, "an integer", value);
  if (value < least || value > most) throw outOfRange(name, `>= ${least} && <= ${most}`, value);
  return value;
}

export function checkBytes(value: unknown, name: string, orElse: string = ""): Uint8Array {
  if (ArrayBuffer.isView(value)) return viewAsBytes(value, name);
  throw invalidType(name, `${orElse}an instance of Buffer, TypedArray, or DataView`, value);
}
