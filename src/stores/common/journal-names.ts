import { looseKey } from "./spelling.js";

export const JOURNAL_NAME = ".wasi-linuxfs-journal";

/** A journal takes the second name if some other file has the first. */
export const JOURNAL_NAMES = [JOURNAL_NAME, `${JOURNAL_NAME}.2`];

/** A journal in a temporary directory has its folder's checksum after its name. */
const ANY_JOURNAL = /^\.wasi-linuxfs-journal(\.2)?(-[\da-f]{1,8})?$/;

/** Whether some disk could take `name` for a journal's. */
export const isReserved = (name: string): boolean =>
  name.length >= JOURNAL_NAME.length && ANY_JOURNAL.test(looseKey(name));
