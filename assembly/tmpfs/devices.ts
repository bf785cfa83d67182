// The character devices that have a driver, by Linux's numbers.

import { EINVAL, ENOSPC, ENOTTY } from "../abi/errno";
import * as host from "../abi/host";
import { S_IFCHR } from "../abi/linux";
import { clearUser } from "../memory/user";
import { Special } from "../objects/tree";

const NULL = 0x103;
const ZERO = 0x105;
const FULL = 0x107;
const RANDOM = 0x108;
const URANDOM = 0x109;

export function hasDriver(inode: Special): bool {
  const device = inode.device;
  return inode.type == S_IFCHR && (device == NULL || device == ZERO || device == FULL || isRandom(inode));
}

export function readDevice(inode: Special, user: usize, length: i32): i32 {
  if (inode.device == NULL) return 0;
  if (isRandom(inode)) host.fillRandom(user, length);
  else clearUser(user, length);
  return length;
}

export function writeDevice(inode: Special, length: i32): i32 {
  return inode.device == FULL ? -ENOSPC : length;
}

/** The answer to an ioctl that the driver does not know. */
export function refuseIoctl(inode: Special): i32 {
  return isRandom(inode) ? -EINVAL : -ENOTTY;
}

function isRandom(inode: Special): bool {
  return inode.device == RANDOM || inode.device == URANDOM;
}
