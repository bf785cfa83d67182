// What ../vfs/backing.ts uses of the mirrors, beside the store's own calls in outside.ts.

export { flushCache, trimCache } from "./cache";
export { accessed, backdate, changed, isAnyCached, startCaching, stopCaching } from "./changes";
export * from "./crossing";
export * from "./files";
export { readEntry } from "./listing";
export * from "./lookup";
export * from "./names";
export { mayPinMirrors } from "./quota";
export { NOT_REMEMBERED, allowRecall, hasRecalled } from "./recall";
export { createMirror, reap } from "./records";
export * from "./shortcut";
