import { STAT } from "../abi/core";

/** `field` is one of the STAT_ offsets. */
export function getStat<T>(field: i32): T {
  return load<T>(STAT + field);
}

export function setStat<T>(field: i32, value: T): void {
  store<T>(STAT + field, value);
}
