// wasi:filesystem.

import type { ErrorCode } from "../errors.js";
import { IoError } from "../io/streams.js";
import { Descriptor, type Owner } from "./descriptor.js";
import { DirectoryEntryStream } from "./listing.js";
import { OpenFile } from "./open-file.js";

export interface FilesystemInterfaces {
  "wasi:filesystem/preopens": { getDirectories(): [Descriptor, string][] };
  "wasi:filesystem/types": {
    Descriptor: typeof Descriptor;
    DirectoryEntryStream: typeof DirectoryEntryStream;
    filesystemErrorCode(error: object): ErrorCode | undefined;
  };
}

export function filesystemInterfaces(owner: Owner): FilesystemInterfaces {
  const { task } = owner.guest;
  // These holds last until the guest is closed, so it may drop its preopens and ask for them again.
  const preopens = owner.guest.preopens.map(({ name, fd }) => ({ name, file: OpenFile.adopt(task, fd) }));
  return {
    "wasi:filesystem/preopens": {
      getDirectories: () =>
        task.exited ? [] : preopens.map(({ name, file }) => [new Descriptor(owner, file.hold(), {}, true), name]),
    },
    "wasi:filesystem/types": { Descriptor, DirectoryEntryStream, filesystemErrorCode: IoError.codeOf },
  };
}
