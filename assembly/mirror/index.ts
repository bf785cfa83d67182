// What ../vfs/backing.ts uses of the mirrors, beside the store's own calls in outside.ts.

export { flushCache, trimCache } from "./cache";
export * from "./crossing";
export * from "./files";
export * from "./lookup";
export * from "./names";
export { mayPinMirrors } from "./quota";
export { createMirror, reap } from "./records";
export * from "./shortcut";
