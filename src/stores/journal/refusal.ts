import type { ErrnoName } from "../../base/errors.js";

/** An error whose message tells the user what to do. With an `errno`, the command would print only the system's words. */
export const refusal = (code: ErrnoName, message: string): Error => Object.assign(new Error(message), { code });
