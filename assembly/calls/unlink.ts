// unlinkat(2). The checks stand in Linux's order, and the first to fail wins.

import { EBUSY, EINVAL, EISDIR, ENOENT, ENOTDIR, ENOTEMPTY } from "../abi/errno";
import { AT_REMOVEDIR } from "../abi/linux";
import { IS_DIRECTORY, MOUNT_POINT, NOT_A_NAME, NOT_DIRECTORY } from "../abi/rules";
import { Pathname } from "../objects/pathname";
import { current } from "../objects/task";
import { NameKind, Walk } from "../objects/walk";
import * as backing from "../vfs/backing";
import { mayWrite } from "../vfs/mount";
import { mustBeEmpty, removeName } from "../vfs/namespace";
import { mayDelete } from "../vfs/permission";
import { refuse } from "../vfs/refusal";
import * as supervisor from "../vfs/supervisor";
import { firstWalk, lookup, resolveParent } from "../vfs/walk";

export function unlinkat(dirfd: i32, path: Pathname, flags: i32): i32 {
  if (flags & ~AT_REMOVEDIR) return -EINVAL;
  const error = resolveParent(firstWalk, dirfd, path);
  if (error) return error;
  return flags & AT_REMOVEDIR ? rmdir(firstWalk) : unlink(firstWalk);
}

function unlink(walk: Walk): i32 {
  const mount = walk.mount;
  if (walk.kind != NameKind.Plain) return refuse(EISDIR, NOT_A_NAME, mount, walk.dentry);
  let error = mayWrite(mount);
  if (error) return error;
  if (backing.removeUnseen(walk)) return 0;
  if ((error = lookup(walk))) return error;
  const victim = walk.found;
  if (!victim) return -ENOENT;
  if (walk.slashFollows) {
    if (victim.inode.isDirectory) return refuse(EISDIR, IS_DIRECTORY, mount, victim);
    return refuse(ENOTDIR, NOT_DIRECTORY, mount, victim);
  }
  if ((error = mayDelete(mount, victim, false))) return error;
  if (victim.coveredBy) return refuse(EBUSY, MOUNT_POINT, mount, victim);
  if (current.asksToRemove && (error = supervisor.mayRemove(mount, victim, false))) return error;
  return removeName(mount, victim);
}

function rmdir(walk: Walk): i32 {
  const mount = walk.mount;
  if (walk.kind == NameKind.Dot) return refuse(EINVAL, NOT_A_NAME, mount, walk.dentry);
  if (walk.kind == NameKind.DotDot) return refuse(ENOTEMPTY, NOT_A_NAME, mount, walk.dentry);
  if (walk.kind == NameKind.Root) return refuse(EBUSY, NOT_A_NAME, mount, walk.dentry);
  let error = mayWrite(mount);
  if (error) return error;
  if ((error = lookup(walk))) return error;
  const victim = walk.found;
  if (!victim) return -ENOENT;
  if ((error = mayDelete(mount, victim, true))) return error;
  if (victim.coveredBy) return refuse(EBUSY, MOUNT_POINT, mount, victim);
  if ((error = mustBeEmpty(mount, victim))) return error;
  if (current.asksToRemove && (error = supervisor.mayRemove(mount, victim, true))) return error;
  return removeName(mount, victim);
}
