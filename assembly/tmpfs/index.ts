// What ../vfs/backing.ts uses of the in-memory filesystem.

export { allocateContents, mayAllocateContents, readContents, seekData, seekHole } from "./contents";
export { truncateContents, writeContents } from "./contents";
export { takeEasySteps } from "./easy-steps";
export { Fifo, awaitOtherEnd, fifoReadiness } from "./fifo";
export * from "./files";
export { reap } from "./inodes";
export * from "./names";
export { RegularFile } from "./regular-file";
