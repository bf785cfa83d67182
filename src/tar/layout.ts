import { SEEK_DATA, SEEK_HOLE } from "../../assembly/abi/linux.js";
import type { Process } from "../fs/process.js";
import type { Extent, Member } from "./member.js";
import { unless } from "./unless.js";

/** The most by which a number can miss a file offset. */
const ROUNDING = 1024n;

/**
 * Where an open file's data is. `Process` reports offsets as numbers, which can hold the start of any page exactly, but
 * not every size. A hole that rounds to the same as the size is taken for the end of the file, and so stored as zeros.
 */
export function findLayout(process: Process, fd: number, roughSize: number): Pick<Member, "size" | "extents"> {
  const size = Number.isSafeInteger(roughSize) ? BigInt(roughSize) : findExactSize(process, fd, BigInt(roughSize));
  const extents: Extent[] = [];
  for (let end = 0n; end < size;) {
    const data = unless(["ENXIO"], () => process.lseek(fd, end, SEEK_DATA));
    if (data === undefined) break;
    const offset = BigInt(data);
    const hole = process.lseek(fd, offset, SEEK_HOLE);
    end = hole === roughSize ? size : BigInt(hole);
    extents.push({ offset, length: Number(end - offset) });
  }
  return { size, extents };
}

/** Seeking a hole fails from the size onwards. */
function findExactSize(process: Process, fd: number, roughSize: bigint): bigint {
  let size = roughSize - ROUNDING;
  while (unless(["ENXIO"], () => process.lseek(fd, size, SEEK_HOLE)) !== undefined) size++;
  return size;
}
