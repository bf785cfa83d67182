import * as host from "../abi/host";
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
      if (mount == kernel.root || !parent) return mount == kernel.root;
      dentry = mount.mountPoint!;
      mount = parent;
    }
  }
}
