// Makes, changes and ends tasks.

import { ENOMEM } from "../abi/errno";
import * as host from "../abi/host";
import { allocate, allocateRecord, free, freeRecord } from "../memory/heap";
import { copyFromUser } from "../memory/user";
import { Task, current, noTask, switchTo, tasks } from "../objects/task";
import { Dentry, Mount } from "../objects/tree";
import * as backing from "./backing";
import { removeBorder } from "./borders";
import { closeAllDescriptors } from "./descriptors";
import { releaseFile, releaseFilesOf } from "./file";
import { releaseMount } from "./mount";
import { releaseDentry } from "./namespace";
import { endTrackers } from "./trackers";
import { closeQueue } from "./watches";

/** `name` is in the caller's memory. */
export function createTask(descriptorLimit: i32, name: usize, nameLength: i32): Task | null {
  const task = allocateRecord<Task>();
  if (!task) return null;
  if (!(task.name = allocate(nameLength + 1))) {
    freeRecord(task);
    return null;
  }
  if (nameLength) copyFromUser(task.name, name, nameLength);
  task.nameLength = nameLength;
  task.threadId = host.threadId;
  task.umask = 0o022;
  task.descriptorLimit = descriptorLimit;
  task.unconfined = true;

  const next = tasks.first;
  if (next) next.previous = task;
  task.next = next;
  tasks.first = task;
  return task;
}

/** Ends the call and the tasks of the thread with this id, or given 0, those of all threads. */
export function exitTasksOf(threadId: i32): void {
  releaseFilesOf(threadId);
  for (let task = tasks.first; task;) {
    const next: Task | null = task.next;
    if (!threadId || task.threadId == threadId) {
      switchTo(task);
      exit();
    }
    task = next;
  }
}

export function confine(): void {
  current.unconfined = false;
}

export function unconfine(): void {
  current.unconfined = true;
}

/** From now on the task needs the consent of these hooks. See supervisor.ts. */
export function supervise(removals: bool, opens: bool): void {
  current.asksToRemove = removals;
  current.asksToOpen = opens;
}

export function exit(): void {
  releaseFile();
  closeQueue(current);
  endTrackers(current);
  closeAllDescriptors();
  setWorkingDirectory(null, null);
  setRoot(null, null);
  while (current.borders) removeBorder(current.borders!.fd);
  freeGroups();
  free(current.name, current.nameLength + 1);
  delist(current);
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
  moveHold(current.cwdMount, current.cwd, mount, dentry);
  current.cwdMount = mount;
  current.cwd = dentry;
}

export function setRoot(mount: Mount | null, dentry: Dentry | null): void {
  moveHold(current.rootMount, current.root, mount, dentry);
  current.rootMount = mount;
  current.root = dentry;
}

function moveHold(oldMount: Mount | null, old: Dentry | null, mount: Mount | null, dentry: Dentry | null): void {
  if (mount) mount.holders++;
  if (dentry) dentry.holders++;
  if (old) releaseDentry(old);
  if (oldMount) releaseMount(oldMount);
}

function freeGroups(): void {
  if (current.groups) free(current.groups, current.groupCount * sizeof<u32>());
}

function delist(task: Task): void {
  const previous = task.previous;
  const next = task.next;
  if (previous) previous.next = next;
  else tasks.first = next;
  if (next) next.previous = previous;
}
