// Lets the host read the records that it is handed, without knowing their layout.

import * as host from "./abi/host";
import { R_OK, W_OK } from "./abi/linux";
import { File } from "./objects/file";
import { kernel } from "./objects/kernel";
import { Task, tasks } from "./objects/task";
import { Dentry, Volume } from "./objects/tree";
import * as backing from "./vfs/backing";

export function freeBlocks(): i32 {
  return kernel.freeBlocks;
}

export function freeInodes(): i32 {
  return kernel.freeInodes;
}

export function changeCount(): f64 {
  return <f64>kernel.changeCount;
}

export function dentryParent(dentry: Dentry): Dentry | null {
  return dentry.parent;
}

export function dentryName(dentry: Dentry): usize {
  return dentry.name;
}

export function dentryNameLength(dentry: Dentry): i32 {
  return dentry.nameLength;
}

export function dentryIsLinked(dentry: Dentry): bool {
  return dentry.linked;
}

export function dentryIsRemoved(dentry: Dentry): bool {
  return !dentry.linked && !dentry.inode.nlink;
}

export function dentryMode(dentry: Dentry): i32 {
  return dentry.inode.mode;
}

export function dentryIno(dentry: Dentry): u64 {
  return dentry.inode.ino;
}

/** The task after `task`, or given null, the newest task. */
export function nextTask(task: Task | null): Task | null {
  return task ? task.next : tasks.first;
}

/** Sends the task's name to `host.reportName`, and returns its uid. */
export function describeTask(task: Task): u32 {
  host.reportName(task.name, task.nameLength);
  return task.uid;
}

export function volumeOfDentry(dentry: Dentry): Volume {
  return dentry.inode.volume;
}

export function volumeOfFile(file: File): Volume {
  return file.mount.volume;
}

export function keeperOf(volume: Volume): i32 {
  return volume.keeper;
}

export function openerOf(file: File): i32 {
  return file.opener;
}

export function hostDescriptorOf(file: File): i32 {
  return file.hostDescriptor;
}

export function dentryOfFile(file: File): Dentry {
  return file.dentry;
}

export function accessOf(file: File): i32 {
  return (file.readable ? R_OK : 0) | (file.writable ? W_OK : 0);
}

export function openedOn(volume: Volume): i32 {
  return volume.opened;
}

/** Give 0 once the file is closed. */
export function setOpener(file: File, thread: i32, hostDescriptor: i32): void {
  file.mount.volume.opened += i32(thread != 0) - i32(file.opener != 0);
  file.opener = thread;
  file.hostDescriptor = hostDescriptor;
}

/** Whether a store that some other thread mounted is attached. */
export function hasForeignStores(): bool {
  for (let mount = kernel.mounts; mount; mount = mount!.next) {
    if (backing.isInOtherThread(mount.volume)) return true;
  }
  return false;
}
