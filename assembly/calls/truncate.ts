// ftruncate(2) and fallocate(2).

import { BETWEEN_BREAKS } from "../abi/core";
import { EBADF, EFBIG, EINVAL, ENODEV, EPERM, ESPIPE } from "../abi/errno";
import * as host from "../abi/host";
import { S_IFIFO } from "../abi/linux";
import { File } from "../objects/file";
import { takeBreak } from "../objects/thread";
import { dropPrivileges } from "../vfs/attributes";
import * as backing from "../vfs/backing";
import { fileOf } from "../vfs/descriptors";
import { holdFile, releaseFile } from "../vfs/file";
import { notifyResize } from "../vfs/notify";

export function ftruncate(fd: i32, size: i64): i32 {
  if (size < 0) return -EINVAL;
  const file = fileOf(fd);
  if (!file) return -EBADF;
  if (!file.isWriter) return -EINVAL;
  return file.inode.isAppendOnly ? -EPERM : resize(file, size);
}

export function resize(file: File, size: i64): i32 {
  const error = dropPrivileges(file) || backing.truncate(file, size);
  if (!error) notifyResize(file);
  return error;
}

export function fallocate(fd: i32, offset: i64, length: i64): i32 {
  const file = fileOf(fd);
  if (!file) return -EBADF;
  if (offset < 0 || length <= 0) return -EINVAL;
  if (!file.writable) return -EBADF;
  const inode = file.inode;
  if (inode.isImmutable) return -EPERM;
  if (!inode.isRegular) return inode.type == S_IFIFO ? -ESPIPE : -ENODEV;
  const end = offset + length;
  if (end < 0) return -EFBIG;

  if (!backing.canAllocate(file))
    return backing.refresh(file.dentry, file) || (end > inode.size ? resize(file, end) : 0);
  return (
    backing.mayAllocate(file, offset, end) ||
    (host.takesBreaks ? allocateInPieces(file, offset, end) : allocate(file, offset, end))
  );
}

/** If it fails or is ended part way, the pieces so far stay, as on ext4. Others may have written to them since. */
function allocateInPieces(file: File, from: i64, to: i64): i32 {
  holdFile(file);
  let error = 0;
  for (; to - from > BETWEEN_BREAKS && !error; from += BETWEEN_BREAKS) {
    error = allocate(file, from, from + BETWEEN_BREAKS);
    takeBreak();
  }
  error = error || allocate(file, from, to);
  releaseFile();
  return error;
}

function allocate(file: File, from: i64, to: i64): i32 {
  const error = backing.allocate(file, from, to);
  if (error) return error;
  notifyResize(file);
  return dropPrivileges(file);
}
