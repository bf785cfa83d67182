import { NAME_MAX } from "../../../assembly/abi/core.js";
import { encodeName } from "../../base/names.js";

/** Throws if a store has given something that could lead a walk out of its directory. */
export function checkListedName(name: string): void {
  if (typeof name !== "string" || /^\.{0,2}$|[/\0]/.test(name)) {
    throw new Error(`it listed '${String(name)}', which is not a name`);
  }
}

export function encodeListedName(name: string): Uint8Array {
  const bytes = encodeName(name);
  if (bytes.length > NAME_MAX) throw new Error("it listed a name that is too long");
  return bytes;
}
