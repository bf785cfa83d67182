import { CAP_DAC_OVERRIDE, CAP_FOWNER } from "../abi/capabilities";
import { EXITED_TASK, TASK_LIST } from "../memory/layout";
import { EventQueue } from "./event-queue";
import { Dentry, Mount } from "./tree";

/** One user of the filesystem: a guest or a `Process`. */
@unmanaged
export class Task {
  /** Its neighbours in `tasks`. */
  previous: Task | null;
  next: Task | null;
  /** The id of the thread that made it. The task ends with that thread. */
  threadId: i32;
  /** The name that `FileSystem.openFiles` shows. */
  name: usize;
  nameLength: i32;

  uid: u32;
  gid: u32;
  groups: usize;
  groupCount: i32;
  capabilities: i32;
  /** Counts changes of credentials. linkat refuses a descriptor that was opened before the last change. */
  credentialsVersion: u32;
  umask: i32;

  /** Both null while the task is in `/`, whatever is mounted there. */
  cwdMount: Mount | null;
  cwd: Dentry | null;
  /** The directory that is `/` to this task. Both null if that is the filesystem's own root. */
  rootMount: Mount | null;
  root: Dentry | null;
  /** The names at which its walks stop. See ../vfs/borders.ts. */
  borders: Border | null;

  /** An array of `File | null`. */
  descriptors: usize;
  descriptorCapacity: i32;
  descriptorLimit: i32;
  /** No descriptor below this one is free. */
  lowestFreeDescriptor: i32;

  /** Where the events of its watches wait, if it has any. */
  queue: EventQueue | null;

  /** Paths may name anything under `/`. Otherwise a walk must stay beneath the directory where it starts. */
  unconfined: bool;
  /** The task has a `beforeRemove` hook, which must allow each removal. */
  asksToRemove: bool;
  /** The task has a `beforeOpen` hook, which must allow each open and each hard link. */
  asksToOpen: bool;
}

/** A name in the directory that the task's descriptor `fd` holds. The name's bytes follow the record. */
@unmanaged
export class Border {
  next: Border | null;
  fd: i32;
  nameLength: i32;

  get name(): usize {
    return changetype<usize>(this) + offsetof<Border>();
  }
}

@unmanaged
class TaskList {
  first: Task | null;
}

/** Every task of every thread, newest first. */
export const tasks = changetype<TaskList>(TASK_LIST);

/** Stands in when there is no task. It has no descriptors and is confined, so it can reach nothing. */
export const noTask = changetype<Task>(EXITED_TASK);

/** The task that is making the call in progress. */
export let current = changetype<Task>(EXITED_TASK);

export function switchTo(task: Task): void {
  current = task;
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

/** Whether the caller bypasses every check of a directory's mode and owner, as root does. */
export function passesEveryMode(): bool {
  return capable(CAP_DAC_OVERRIDE) && capable(CAP_FOWNER);
}
