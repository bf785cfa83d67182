// Why a valid module may not be rewritten.

import { codedError } from "../../base/arguments.js";

export function unknownFeature(what: string): Error {
  const message = `the guest uses ${what}, which this version of wasi-linuxfs does not know, and so cannot limit`;
  return codedError(new Error(message), "ERR_WASI_UNKNOWN_FEATURE");
}

export function tooLarge(what: string): Error {
  return codedError(new RangeError(`the guest has ${what} to be given a deadline`), "ERR_WASI_TOO_LARGE");
}

export const hex = (number: number): string => `0x${number.toString(16).padStart(2, "0")}`;
