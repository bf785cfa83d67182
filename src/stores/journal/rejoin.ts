// A makeshift store may rename a directory file by file, and a file by copying it. If that is cut short, one item is
// under both its temporary name and its real one, and each file is whole under at least one of them.

import { areEqual } from "../../base/bytes.js";
import { isDirectory, isFile } from "../../base/modes.js";
import { chunksOf, flushDirectory, readAll, withFile } from "../common/bytes.js";
import { able } from "../common/open.js";
import { closeQuietly } from "../common/release.js";
import { ask, type Routine } from "../common/routine.js";
import type { StoreDirectory } from "../contract.js";
import { nameBeside, type Folder } from "./folder.js";
import type { Place } from "./plan.js";

type Link = [directory: StoreDirectory, name: string];

/**
 * Brings the item `index`, which has its temporary name, together under `real`, if a part of it is there already. Tells
 * whether it was. Nothing is deleted but a copy.
 */
export function* rejoin(folder: Folder, index: number, real: Place): Routine<boolean> {
  const temporary = folder.placeOf(index);
  if (!(yield* folder.lookup(real))) return false;
  folder.close();
  const [source, target] = yield* folder.bothEnds(temporary.directory, real.directory);
  return yield* join([source, temporary.name], [target, real.name], folder.currentPathOf(real), folder.kept);
}

/** Gives false, having changed nothing, if the two cannot be one file or directory. `path` is that of `to`. */
function* join(from: Link, to: Link, path: string, kept: string[]): Routine<boolean> {
  const source = (yield* ask(() => from[0].lookup(from[1])))!;
  const target = yield* ask(() => to[0].lookup(to[1]));
  if (!target) yield* move(from, to);
  else if (isDirectory(source) && isDirectory(target)) yield* joinDirectories(from, to, path, kept);
  else {
    if (!isFile(source) || !isFile(target)) return false;
    const [size, realSize] = [Number(source.size), Number(target.size)];
    // Under the real name, a shorter file that is not empty may be a user's.
    if (size <= realSize ? !(yield* beginAlike(from, to, size)) : realSize > 0) return false;
    yield* size <= realSize ? ask(() => able(from[0], "unlink").unlink(from[1])) : move(from, to);
  }
  return true;
}

function* joinDirectories(from: Link, to: Link, path: string, kept: string[]): Routine {
  const opened: StoreDirectory[] = [];
  try {
    for (const [parent, name] of [from, to]) opened.push(yield* ask(() => parent.openDirectory(name)));
    const [source, target] = opened;
    for (const name of yield* ask(() => source.list())) {
      if (yield* join([source, name], [target, name], `${path}/${name}`, kept)) continue;
      const beside = yield* nameBeside(target, name);
      yield* move([source, name], [target, beside]);
      kept.push(`${path}/${beside}`);
    }
    yield* ask(() => flushDirectory(target));
  } finally {
    opened.forEach(closeQuietly);
  }
  yield* ask(() => able(from[0], "rmdir").rmdir(from[1]));
}

const move = ([source, name]: Link, [target, newName]: Link): Routine =>
  ask(() => able(source, "rename").rename(name, target, newName));

function beginAlike(a: Link, b: Link, length: number): Routine<boolean> {
  const open = ([directory, name]: Link) => directory.openFile(name, { read: true, write: false });
  return withFile(
    () => open(a),
    (first) =>
      withFile(
        () => open(b),
        function* (second) {
          for (const chunk of chunksOf(0, length)) {
            if (!(yield* ask(() => areEqual(readAll(first, ...chunk), readAll(second, ...chunk))))) return false;
          }
          return true;
        },
      ),
  );
}
