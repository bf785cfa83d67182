// Begins and ends trackers. ../objects/tracker.ts says what they are.

import { allocateRecord, freeRecord } from "../memory/heap";
import { slotAt } from "../objects/directory";
import { kernel } from "../objects/kernel";
import { Task } from "../objects/task";
import { TrackedMount, Tracker, firstTracker, lose } from "../objects/tracker";
import { Mount } from "../objects/tree";
import * as backing from "./backing";

/** Returns a tracker that records nothing until `beginTracker`, or null if memory has run out. */
export function allocateTracker(): Tracker | null {
  const tracker = allocateRecord<Tracker>();
  if (!tracker) return null;
  for (let mount = kernel.mounts; mount; mount = mount!.next) {
    if (!backing.isInMemory(mount.volume) || addMount(tracker, mount)) continue;
    freeTracker(tracker);
    return null;
  }
  return tracker;
}

export function beginTracker(tracker: Tracker, owner: Task): void {
  tracker.owner = owner;
  tracker.next = firstTracker();
  kernel.trackers = changetype<usize>(tracker);
}

/** Swaps what two trackers have remembered. Each keeps its owner, and its place in or out of `kernel.trackers`. */
export function swapContents(a: Tracker, b: Tracker): void {
  const root = a.root;
  const height = a.height;
  const mounts = a.mounts;
  const lost = a.lost;
  a.root = b.root;
  a.height = b.height;
  a.mounts = b.mounts;
  a.lost = b.lost;
  b.root = root;
  b.height = height;
  b.mounts = mounts;
  b.lost = lost;
}

export function endTrackers(owner: Task): void {
  let previous: Tracker | null = null;
  for (let tracker = firstTracker(); tracker;) {
    const next: Tracker | null = tracker.next;
    if (tracker.owner != owner) {
      previous = tracker;
    } else {
      if (previous) previous.next = next;
      else kernel.trackers = changetype<usize>(next);
      freeTracker(tracker);
    }
    tracker = next;
  }
}

export function freeTracker(tracker: Tracker): void {
  const changes = tracker.changes;
  if (changes) freeTracker(changes);
  lose(tracker);
  for (let mount = tracker.mounts; mount; mount = tracker.mounts) {
    tracker.mounts = mount.next;
    freeRecord(mount);
  }
  freeRecord(tracker);
}

/** `kernel.mounts` has the newest mount first, so the tracker's list gets each mount after its parent. */
function addMount(tracker: Tracker, mount: Mount): bool {
  const tracked = allocateRecord<TrackedMount>();
  if (!tracked) return false;
  tracked.next = tracker.mounts;
  tracker.mounts = tracked;
  tracked.id = changetype<usize>(mount);
  tracked.parentId = changetype<usize>(mount.parent);
  tracked.root = mount.root.inode;
  tracked.rootIno = mount.root.inode.ino;
  tracked.lastIno = mount.volume.lastIno;
  tracked.device = mount.volume.device;
  const parent = mount.parent;
  const point = mount.mountPoint;
  if (parent && point && point != parent.root && backing.isInMemory(parent.volume)) {
    tracked.directory = point.parent!.inode;
    tracked.cookie = slotAt(point.parent!.directory, point.slot).cookie;
  }
  return true;
}
