// Checks callers' arguments, with Node's error codes. Wasm would silently turn a wrong value into a wrong number.

export function codedError<E extends Error>(error: E, code: string): E & { code: string } {
  return Object.assign(error, { code });
}

function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  return typeof value === "function" || (typeof value === "object" && value)
    ? `a value of type ${typeof value}`
    : String(value);
}

export function invalidType(name: string, expected: string, value: unknown): TypeError {
  return codedError(new TypeError(`"${name}" must be ${expected}; received ${show(value)}`), "ERR_INVALID_ARG_TYPE");
}

export function invalidValue(name: string, expected: string, value: unknown): TypeError {
  return codedError(new TypeError(`"${name}" must be ${expected}; received ${show(value)}`), "ERR_INVALID_ARG_VALUE");
}

function outOfRange(name: string, expected: string, value: unknown): RangeError {
  return codedError(new RangeError(`"${name}" must be ${expected}; received ${show(value)}`), "ERR_OUT_OF_RANGE");
}

export function checkObject(value: unknown, name: string): void {
  if (typeof value !== "object" || !value || Array.isArray(value)) throw invalidType(name, "an object", value);
}

export function checkFunction(value: unknown, name: string): void {
  if (typeof value !== "function") throw invalidType(name, "a function", value);
}

/** By default, anything that fits 32 bits, signed or not. */
export function checkInteger(
  value: number,
  name: string,
  least: number = -(2 ** 31),
  most: number = 2 ** 32 - 1,
): number {
  if (typeof value !== "number") throw invalidType(name, "a number", value);
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw outOfRange(name, `an integer from ${least} to ${most}`, value);
}

export function checkOffset(value: number | bigint, name: string): bigint {
  if (typeof value !== "number" && typeof value !== "bigint") throw invalidType(name, "a number or a bigint", value);
  const offset = typeof value === "bigint" || Number.isInteger(value) ? BigInt(value) : undefined;
  if (offset === undefined || BigInt.asIntN(64, offset) !== offset) throw outOfRange(name, "a 64-bit integer", value);
  return offset;
}

/** True of a `Uint8Array` from any realm. */
export function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === "Uint8Array";
}

export function checkBytes(value: ArrayBufferView, name: string): Uint8Array {
  if (isBytes(value)) return value;
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  throw invalidType(name, "a Uint8Array", value);
}
