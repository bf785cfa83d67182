import { ENOMEM } from "../abi/errno";
import { allocate, allocateRecord, free, freeRecord } from "../memory/heap";
import { EXITED_TASK } from "../memory/layout";
import { copyFromUser } from "../memory/user";
import { flushCache } from "../mirror/cache";
import { Dentry, releaseDentry } from "./dentry";
import { closeAllDescriptors } from "./descriptors";
import { Mount, releaseMount } from "./mount";

/** One user of the filesystem: a guest or a `Process`. */
@unmanaged
export class Task {
  uid: u32;
  gid: u32;
  groups: usize;
  groupCount: i32;
  capabilities: i32;
  /** Counts changes of credentials, which linking by descriptor must notice. */
  credentialsVersion: u32;
  umask: i32;

  /** Both null while the task is in `/`, whatever is mounted there. */
  cwdMount: Mount | null;
  cwd: Dentry | null;

  /** An array of `File | null`. */
  descriptors: usize;
  descriptorCapacity: i32;
  descriptorLimit: i32;
  /** No descriptor below this one is free. */
  lowestFreeDescriptor: i32;

  /** Paths may name anything under `/`. Otherwise a walk must stay beneath the directory where it starts. */
  unconfined: bool;
  /** The host has the last word on this task's removals. */
  supervised: bool;
}

/** Has no descriptors and is confined, so it can reach nothing. */
const exited = changetype<Task>(EXITED_TASK);

/** Whom the call in progress is for. */
export let current = changetype<Task>(EXITED_TASK);

export function switchTo(task: Task): void {
  current = task;
}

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
  closeAllDescriptors();
  setWorkingDirectory(null, null);
  freeGroups();
  freeRecord(current);
  current = exited;
  flushCache();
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

export function capable(capability: i32): bool {
  return (current.capabilities & capability) != 0;
}

export function inGroup(gid: u32): bool {
  if (gid == current.gid) return true;
  for (let index = 0; index < current.groupCount; index++) {
    if (load<u32>(current.groups + index * sizeof<u32>()) == gid) return true;
  }
  return false;
}

function freeGroups(): void {
  if (current.groups) free(current.groups, current.groupCount * sizeof<u32>());
}
