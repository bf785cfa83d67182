import { PATH_BYTES, PATH_LENGTH, PATH_MAX } from "../abi/core";
import { EINVAL, ENAMETOOLONG, ENOENT } from "../abi/errno";
import { lengthBefore } from "../memory/bytes";

export const SLASH: u8 = 0x2f;

/** One of the two buffers into which a front copies a path, so that the caller cannot change it during the walk. */
@unmanaged
export class Pathname {
  get length(): u32 {
    return load<u32>(changetype<usize>(this), PATH_LENGTH);
  }
  set length(length: u32) {
    store<u32>(changetype<usize>(this), length, PATH_LENGTH);
  }
  get bytes(): usize {
    return changetype<usize>(this) + PATH_BYTES;
  }
  get isAbsolute(): bool {
    return this.length != 0 && load<u8>(this.bytes) == SLASH;
  }
}

/** Checks the text of a path, and ends it with the NUL that the walker stops at. */
export function acceptPathname(path: Pathname): i32 {
  const length = path.length;
  if (length >= <u32>PATH_MAX) return -ENAMETOOLONG;
  if (length == 0) return -ENOENT;
  store<u8>(path.bytes + length, 0);
  return lengthBefore(path.bytes, 0) == <i32>length ? 0 : -EINVAL;
}
