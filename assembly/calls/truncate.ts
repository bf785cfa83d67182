// ftruncate(2) and fallocate(2).

import { EBADF, EFBIG, EINVAL, ENODEV, EPERM, ESPIPE } from "../abi/errno";
import { S_IFIFO } from "../abi/linux";
import { refresh } from "../mirror/mirror";
import * as outside from "../mirror/outside";
import { RegularFile, allocateContents, truncateContents } from "../tmpfs/contents";
import { dropPrivileges } from "../vfs/attributes";
import { fileOf } from "../vfs/descriptors";
import { File } from "../vfs/file";
import { markModified } from "../vfs/inode";

export function ftruncate(fd: i32, size: i64): i32 {
  if (size < 0) return -EINVAL;
  const file = fileOf(fd);
  if (!file) return -EBADF;
  if (!file.isWriter) return -EINVAL;
  return file.inode.isAppendOnly ? -EPERM : resize(file, size);
}

export function resize(file: File, size: i64): i32 {
  let error = dropPrivileges(file);
  if (error) return error;
  if (!file.dentry.outside) truncateContents(changetype<RegularFile>(file.inode), size);
  else if ((error = outside.truncate(file, size))) return error;
  markModified(file.inode);
  return 0;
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

  // A store cannot set space aside, so there the file only grows.
  if (file.dentry.outside) return refresh(file.dentry, file) || (end > inode.size ? resize(file, end) : 0);
  const error = allocateContents(changetype<RegularFile>(inode), offset, end);
  if (error) return error;
  markModified(inode);
  return dropPrivileges(file);
}
