// The threads of a napi-rs addon share their descriptors, and may all be blocked on each other. So one that needs a file
// which another has opened does not ask for help. It opens the same file again, for one call.

import { R_OK, W_OK } from "../../../../assembly/abi/linux.js";
import { errnoError, unlessFailing } from "../../../base/errors.js";
import type { CoreCalls, Pointer } from "../../../core/calls.js";
import type { Sharing } from "../../../core/shared/sharing.js";
import { closeOnError } from "../../common/release.js";
import type { StoreFile } from "../../contract.js";
import { reopen } from "../../host/directions.js";
import type { StoreHandles } from "../handles.js";
import type { SharedDirectory } from "./directories.js";

/** Gives this thread a handle for `file`. The caller must close it. */
export function borrow(
  sharing: Sharing,
  calls: CoreCalls,
  handles: StoreHandles,
  { top, mount }: SharedDirectory,
  file: Pointer,
): void {
  const dentry = calls.dentryOfFile(file);
  const access = { read: (calls.accessOf(file) & R_OK) !== 0, write: (calls.accessOf(file) & W_OK) !== 0 };
  // The opener may have ended, and its descriptor's number, like the name, may be another file's by now.
  const ifSame = (opened: StoreFile) =>
    closeOnError(opened, () => {
      if (!mount!.numbering.isNumberOf(calls.dentryIno(dentry), opened.stat())) throw errnoError("ESTALE");
      // If the file had no name, so may its inode number.
      if (!calls.dentryIsLinked(dentry) && !sharing.isRunning(calls.openerOf(file))) throw errnoError("ESTALE");
    });
  const byDescriptor = () => ifSame(reopen(handles.directory(top).handle, calls.hostDescriptorOf(file), access));
  const byName = () => ifSame(handles.parent(dentry).handle.openFile(handles.name(dentry), access));
  handles.openFile(file, mount!, () => unlessFailing(byDescriptor) ?? byName());
}
