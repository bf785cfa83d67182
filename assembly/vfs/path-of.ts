import * as host from "../abi/host";
import { SCRATCH } from "../memory/buffers";
import { isWithin } from "../objects/dentry";
import { kernel } from "../objects/kernel";
import { current } from "../objects/task";
import { Dentry, Mount } from "../objects/tree";

/** Reports the names from `dentry` up to `/` to the host. Returns false if `/` is not above it, as in a detached mount. */
export function reportPath(mount: Mount, dentry: Dentry): bool {
  return reportPathFrom(null, null, mount, dentry);
}

/** `reportPath`, for the path as the current task sees it. */
export function reportOwnPath(mount: Mount, dentry: Dentry): bool {
  if (current.root && !isBeneathRoot(mount, dentry)) return false;
  return reportPathFrom(current.rootMount, current.root, mount, dentry);
}

/** For a task with a root of its own. */
export function isBeneathRoot(mount: Mount, dentry: Dentry): bool {
  for (; mount != current.rootMount; mount = mount.parent!) {
    if (!mount.parent) return false;
    dentry = mount.mountPoint!;
  }
  return isWithin(dentry, current.root!);
}

function reportPathFrom(topMount: Mount | null, top: Dentry | null, mount: Mount, dentry: Dentry): bool {
  while (mount != topMount || dentry != top) {
    if (dentry != mount.root) {
      const parent = dentry.parent;
      if (!parent) return false;
      host.reportName(dentry.name, dentry.nameLength);
      dentry = parent;
    } else {
      const parent = mount.parent;
      for (let level = 0; level < mount.levelAboveRoot; level++) reportDotDot();
      if (mount == kernel.root || !parent) return mount == kernel.root || mount.levelAboveRoot > 0;
      dentry = mount.mountPoint!;
      mount = parent;
    }
  }
  return true;
}

function reportDotDot(): void {
  store<u16>(SCRATCH, 0x2e2e);
  host.reportName(SCRATCH, 2);
}
