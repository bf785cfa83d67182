// Watches the filesystem, to know which names a guest has changed and whether there is anything new to save.

import type { FileSystem } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";

/** The picture has far fewer rows than this, so there is no need to remember more. */
const MOST_PATHS = 2000;

export class Changes {
  /** The paths that have changed since the visitor's last input. */
  readonly paths = new Set<string>();
  /** Whether anything has changed since the last snapshot. */
  unsaved = false;
  readonly #fs: FileSystem;

  /** Events arrive only while the guest waits without blocking the thread, and when it has ended. */
  constructor(fs: FileSystem, onChange: () => void) {
    this.#fs = fs;
    nodeFs(fs).watch("/", { recursive: true }, (_type, name) => {
      this.unsaved = true;
      if (name !== null && this.paths.size < MOST_PATHS) this.paths.add(`/${name}`);
      onChange();
    });
  }

  /** Resolves once the events of all earlier changes have arrived. */
  async settle(): Promise<void> {
    // By the next task the events are waiting to be delivered, and a call's result is delivered after them.
    await new Promise((resolve) => setTimeout(resolve));
    await nodeFs(this.#fs).promises.access("/");
  }
}
