import * as host from "../host";
import { Dentry } from "./dentry";
import { kernel } from "./kernel";
import { Mount } from "./mount";

/** Reports the names from `dentry` up to `/` to the host. Returns false if they end somewhere else. */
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
