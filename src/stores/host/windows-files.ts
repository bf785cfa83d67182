// The calls that must know which file is which. They keep ./windows-drive.ts and ./windows-descriptors.ts up to date.

import type { BigIntStats } from "node:fs";
import { errnoError, hasCode, unless } from "../../base/errors.js";
import { forgetEverywhere } from "../../core/change-log.js";
import { hostCalls, type HostCalls } from "./calls.js";
import { Descriptor, descriptors, isOpenAs, OpenFile } from "./windows-descriptors.js";
import { Drive, EXACT, isFolder, peek, type Sighted } from "./windows-drive.js";

const ON_DESCRIPTORS = ["read", "write", "ftruncate", "fsync", "fchmod", "fchown", "futimes"] as const;

/** A file under one of its names. */
interface Found extends Sighted {
  drive: Drive;
  number: bigint;
}

/** Gives what replaces some of `calls`. `renameSync` makes a single attempt, and gives Windows's own error. */
export function trackingFiles(calls: HostCalls): Partial<HostCalls> & Pick<HostCalls, "lstatSync" | "renameSync"> {
  const descriptorFor = (number: number) => descriptors.get(number) ?? badDescriptor();
  const onDescriptor = (name: keyof HostCalls) => {
    return (number: number, ...args: unknown[]) => calls[name](descriptorFor(number).fd(calls.openSync), ...args);
  };

  function find(path: string): Found | undefined {
    const stats = unless(["ENOTDIR"], () => calls.lstatSync(path, EXACT) as BigIntStats | undefined);
    if (!stats) return undefined;
    const sighted = { path: String(path), stats };
    const drive = Drive.holding(sighted);
    const number = drive.numberOf(sighted);
    const isTaken = OpenFile.find(drive, number)?.recognizes(sighted) === false;
    return { ...sighted, drive, number: isTaken ? drive.renumber(sighted) : number };
  }

  const removing = (name: "unlinkSync" | "rmdirSync") => (path: string) => {
    const victim = find(path);
    calls[name](path);
    if (victim) noteRemoval(victim);
  };

  return {
    ...Object.fromEntries(ON_DESCRIPTORS.map((name) => [`${name}Sync`, onDescriptor(`${name}Sync`)])),
    lstatSync(path: string) {
      const found = find(path);
      return found && numbered(found.stats, found);
    },
    fstatSync(number: number) {
      return numbered(onDescriptor("fstatSync")(number, EXACT) as BigIntStats, descriptorFor(number).file);
    },
    openSync(path: string, flags: number | string, mode?: number) {
      const fd = calls.openSync(path, flags, mode) as number;
      try {
        const found = find(path);
        if (!found || !isOpenAs(fd, found)) throw errnoError("ESTALE", "open", path);
        const file = OpenFile.find(found.drive, found.number) ?? new OpenFile(found.drive, found.number, found);
        return new Descriptor(file, fd, found.path, flags === "wx+" ? "r+" : flags).number;
      } catch (error) {
        calls.closeSync(fd);
        throw error;
      }
    },
    closeSync: (number: number) => descriptorFor(number).close(),
    linkSync(path: string, newPath: string) {
      const source = find(path);
      calls.linkSync(path, newPath);
      source?.drive.linked(source, newPath);
    },
    unlinkSync: removing("unlinkSync"),
    rmdirSync: removing("rmdirSync"),
    renameSync(from: string, to: string) {
      const [source, victim] = [find(from), find(to)];
      const rename = () => {
        hostCalls.renameSync(from, to);
        if (victim && victim.number !== source?.number) noteRemoval(victim);
        if (source) noteRename(source, to);
      };
      try {
        rename();
      } catch (error) {
        const inTheWay = [...descriptors.values()].filter(({ path }) => path.startsWith(`${from}/`));
        if (!hasCode(error, "EPERM", "EBUSY") || inTheWay.length === 0) throw error;
        Descriptor.whileClosed(inTheWay, rename);
      }
    },
  };
}

function badDescriptor(): never {
  throw errnoError("EBADF");
}

/** A copy, since the drive's own answer is kept. */
function numbered(stats: BigIntStats, { drive, number }: Pick<Found, "drive" | "number">) {
  const { mode, nlink, uid, gid, size, atimeNs, mtimeNs, ctimeNs } = stats;
  return { dev: drive.dev, ino: number, mode, nlink, uid, gid, size, atimeNs, mtimeNs, ctimeNs };
}

function noteRemoval(victim: Found): void {
  const file = OpenFile.find(victim.drive, victim.number);
  if (victim.drive.removed(victim) && file) file.isDeleted = true;
}

/** Never throws, since the rename has been made. */
function noteRename(source: Found, to: string): void {
  const { drive, path: from, stats } = source;
  const isBelow = (path: string) => `${path}/`.startsWith(`${from}/`);
  const movedPath = (path: string) => to + path.slice(from.length);
  const itself = OpenFile.find(drive, source.number);
  const affected = isFolder(stats) ? descriptors.values() : (itself?.descriptors ?? []);
  const moved = [...affected].filter(({ path }) => isBelow(path));
  for (const descriptor of moved) descriptor.path = movedPath(descriptor.path);

  // A junction below it now reads differently.
  if (isFolder(stats)) forgetEverywhere();

  const after = { path: to, stats: peek(to) ?? stats };
  drive.renamed(source, after);
  if (itself) itself.lastSeen = after;
  if (after.stats.ino === stats.ino) return;
  if (itself) itself.hasChangedId = true;
  if (!isFolder(stats)) return;

  // A drive that makes its ids from paths has also renumbered all that is below.
  function follow(before: Sighted, path: string): Sighted {
    const now = peek(path);
    if (now?.birthtimeNs !== before.stats.birthtimeNs) return before;
    drive.renamed(before, { path, stats: now });
    return { path, stats: now };
  }
  for (const directory of drive.knownDirectories) {
    if (directory.path.startsWith(`${from}/`)) follow(directory, movedPath(directory.path));
  }
  for (const [file, path] of new Map(moved.map(({ file, path }) => [file, path]))) {
    const { ino } = file.lastSeen.stats;
    file.lastSeen = follow({ ...file.lastSeen, path: from + path.slice(to.length) }, path);
    if (file.lastSeen.stats.ino !== ino) file.descriptors.forEach((each) => each.changedId(file.lastSeen.stats.ino));
  }
}
