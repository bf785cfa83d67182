// Picks the filesystem calls out of a guest's trace.

import type { Call } from "../protocol.js";

/** Calls on paths, and those on descriptors other than the standard streams that do more than look at them. */
const WORTH_SHOWING = /^(path_|fd_(?!fdstat_get|filestat_get|prestat|seek|tell)\w+\((?![012]\b))/;
const PARTS = /^(\w+)\(((?:"(?:[^"\\]|\\.)*"|[^")])*)\) = (\S+)(?: \((.*)\))?$/;
const PATH_OR_HEX_RUN = /("(?:[^"\\]|\\.)*")|0x\w+(?:, 0x\w+)*/g;
const REMOVAL = /^path_(unlink_file|remove_directory|rename)$/;
/** Descriptor 3 is the preopened root. */
const PATH_FROM_ROOT = /\b3, "([^"\\]*)"/g;

export function isFilesystemCall(line: string): boolean {
  return WORTH_SHOWING.test(line);
}

/** Pointers and masks of rights say nothing to a reader, so they become an ellipsis. */
export function parseCall(line: string): Call {
  const [, name, parameters, result, reason] = PARTS.exec(line)!;
  const paths = reason && REMOVAL.test(name) ? [...parameters.matchAll(PATH_FROM_ROOT)] : [];
  return {
    name,
    parameters: parameters.replace(PATH_OR_HEX_RUN, (_, path) => path ?? "…"),
    result,
    reason,
    refused: paths.map(([, path]) => `/${path}`),
  };
}
