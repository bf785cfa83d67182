// The entry of the checking build, which tests import as "#checked". Each other entry is "#checked/NAME".
import { copyWithoutTasks } from "../../src/core/fork.js";
import { coreOf } from "../../src/fs/file-system.js";

export * from "../../src/node.js";
export * from "../../src/tar/index.js";
export { Alarm } from "../../src/program/alarm.js";
export { limitMemory } from "../../src/program/memory-limit.js";
export { CodeReader } from "../../src/program/rewrite/instructions.js";
export { addChecks } from "../../src/program/rewrite/rewrite.js";
export { withShortcuts } from "../../src/stores/common/shortcuts.js";
export { WASI as WASIPreview2 } from "../../src/wasi/preview2/index.js";
export { loadComponent, WASI as WASIPreview3 } from "../../src/wasi/preview3/index.js";

/** Throws if an invariant of the core is broken or anything has leaked. Leaves `fs` as it is. */
export function verify(fs) {
  const copy = copyWithoutTasks(coreOf(fs));
  copy.calls.audit(copy.limits.blocks, copy.limits.inodes);
}

/** The core's own watch, with inotify's events. */
export const watchChanges = (fs, ...args) => coreOf(fs).watching.watch(...args);

export { coreOf };

export const memoryOf = (fs) => coreOf(fs).view.memory;

export { run } from "../../src/worker/index.js";

export const frozenPagesOf = (fs) => coreOf(fs).frozen;
export { compile } from "../../src/plugin/index.ts";
export { awaitStores, isWaiting } from "../../src/core/restartable.js";
export { Waiter } from "../../src/io/waiting.js";
