// What the host itself lists.

import host from "node:fs";

export const onHost = (path) => host.readdirSync(path).sort();

/** Returns a function that spells a name as the disk at `root` would list it. ntfs-3g lists all in lower case. */
export function listedAs(root) {
  host.writeFileSync(`${root}/Probe`, "");
  const keepsCase = onHost(root).includes("Probe");
  host.unlinkSync(`${root}/Probe`);
  return (name) => (keepsCase ? name : name.toLowerCase());
}
