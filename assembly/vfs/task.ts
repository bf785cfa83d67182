// Makes, changes and ends tasks.

import { ENOMEM } from "../abi/errno";
import { allocate, allocateRecord, free, freeRecord } from "../memory/heap";
import { copyFromUser } from "../memory/user";
import { Task, current, noTask, switchTo } from "../objects/task";
import { Dentry, Mount } from "../objects/tree";
import * as backing from "./backing";
import { closeAllDescriptors } from "./descriptors";
import { releaseMount } from "./mount";
import { releaseDentry } from "./namespace";
import { closeQueue } from "./watches";

export function createTask(descriptorLimit: i32, supervised: bool): Task | null {
  const task = allocateRecord<Task>();
  if (!task) return null;
  task.umask = 0o022;
  task.descriptorLimit = descriptorLimit;
  task.unconfined = true;
  task.supervised = supervised;
  return task;
}

export function confine(): void {
  current.unconfined = false;
}

export function exit(): void {
  closeQueue(current);
  closeAllDescriptors();
  setWorkingDirectory(null, null);
  freeGroups();
  freeRecord(current);
  switchTo(noTask);
  backing.flushCache();
}

/** `groups` is an array of 32-bit numbers in the caller's memory. */
export function setCredentials(uid: u32, gid: u32, capabilities: i32, groups: usize, groupCount: i32): i32 {
  const copy = groupCount ? allocate(groupCount * sizeof<u32>()) : 0;
  if (groupCount && !copy) return -ENOMEM;
  if (groupCount) copyFromUser(copy, groups, groupCount * sizeof<u32>());
  freeGroups();
  current.uid = uid;
  current.gid = gid;
  current.capabilities = capabilities;
  current.groups = copy;
  current.groupCount = groupCount;
  current.credentialsVersion++;
  return 0;
}

export function umask(mask: i32): i32 {
  const old = current.umask;
  current.umask = mask & 0o777;
  return old;
}

export function setWorkingDirectory(mount: Mount | null, dentry: Dentry | null): void {
  if (mount) mount.holders++;
  if (dentry) dentry.holders++;
  if (current.cwd) {
    releaseDentry(current.cwd!);
    releaseMount(current.cwdMount!);
  }
  current.cwdMount = mount;
  current.cwd = dentry;
}

function freeGroups(): void {
  if (current.groups) free(current.groups, current.groupCount * sizeof<u32>());
}
