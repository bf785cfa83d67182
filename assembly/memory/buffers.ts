// This thread's buffers for arguments and results. ../abi/core.ts has their layout.

import * as abi from "../abi/core";
import * as host from "../abi/host";

const shift = host.thread - abi.FIRST_THREAD;

export const FIRST_PATH = shift + abi.FIRST_PATH;
export const SECOND_PATH = shift + abi.SECOND_PATH;
export const STAT = shift + abi.STAT;
export const SCRATCH = shift + abi.SCRATCH;

/** `field` is one of the STAT_ offsets. */
export function getStat<T>(field: i32): T {
  return load<T>(STAT + field);
}

export function setStat<T>(field: i32, value: T): void {
  store<T>(STAT + field, value);
}
