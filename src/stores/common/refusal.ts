import type { ErrnoName } from "../../base/errors.js";

/**
 * An error whose message tells the user what to do. It has no `errno`, or the command would print the system's
 * description of that errno instead.
 */
export const refusal = (code: ErrnoName, message: string): Error => Object.assign(new Error(message), { code });
