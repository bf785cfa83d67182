// The character devices that have a driver, by Linux's numbers.

import { EINVAL, ENOSPC, ENOTTY, ENXIO } from "../abi/errno";
import { FIRST_STREAM_DEVICE, STDERR } from "../abi/streams";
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
  return (
    inode.type == S_IFCHR && (device == NULL || device == ZERO || device == FULL || isRandom(inode) || isStream(inode))
  );
}

export function readDevice(inode: Special, user: usize, length: i32): i32 {
  if (inode.device == NULL) return 0;
  if (isStream(inode)) return -ENXIO;
  if (isRandom(inode)) host.fillRandom(user, length);
  else clearUser(user, length);
  return length;
}

export function writeDevice(inode: Special, length: i32): i32 {
  if (isStream(inode)) return -ENXIO;
  return inode.device == FULL ? -ENOSPC : length;
}

/** The errno for an ioctl that the device's driver does not know. */
export function refuseIoctl(inode: Special): i32 {
  return isRandom(inode) ? -EINVAL : -ENOTTY;
}

/** /dev/stdin, /dev/stdout or /dev/stderr. A guest's reads and writes go to its streams, and a `Process` has none. */
function isStream(inode: Special): bool {
  return inode.device - FIRST_STREAM_DEVICE <= <u32>STDERR;
}

function isRandom(inode: Special): bool {
  return inode.device == RANDOM || inode.device == URANDOM;
}
