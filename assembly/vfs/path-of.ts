import * as host from "../abi/host";
import { SCRATCH } from "../memory/buffers";
import { kernel } from "../objects/kernel";
import { Dentry, Mount } from "../objects/tree";

/** Reports the names from `dentry` up to `/` to the host. Returns false if `/` is not above it, as in a detached mount. */
export function reportPath(mount: Mount, dentry: Dentry): bool {
  while (true) {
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
}

function reportDotDot(): void {
  store<u16>(SCRATCH, 0x2e2e);
  host.reportName(SCRATCH, 2);
}
