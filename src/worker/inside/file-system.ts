// Takes the place of src/fs/file-system.ts in a Worker's script. There a `FileSystem` is only something for a guest to
// join, and its methods would be a seventh of the script.

import { newThreadStores } from "#thread-stores";
import { dispose } from "../../base/dispose.js";
import type { Core } from "../../core/core.js";
import { attachCore, type SharedFileSystem } from "../../fs/sharing.js";

export class FileSystem {
  readonly core: Core;

  constructor(handle: SharedFileSystem) {
    this.core = attachCore(handle, newThreadStores);
  }

  static attach(handle: SharedFileSystem): FileSystem {
    return new FileSystem(handle);
  }

  [dispose](): void {
    this.core.dispose();
  }
}

export const coreOf = (fs: FileSystem): Core => fs.core;
