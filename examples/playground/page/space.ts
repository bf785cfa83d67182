import type { Survey } from "../protocol.js";
import { byId } from "./dom.js";
import { formatBytes, plural } from "./format.js";

export function drawSpace({ usage: { bytes, maxBytes, inodes }, deletedBytes }: Survey): void {
  // A sparse file's size can be more than it holds.
  const deleted = Math.min(deletedBytes, bytes);
  byId("space-used").textContent = `${formatBytes(bytes)} of ${formatBytes(maxBytes)} in use`;
  byId("space-deleted").textContent = deletedBytes ? `${formatBytes(deletedBytes)} deleted but open` : "";
  byId("inodes-used").textContent = plural(inodes, "inode");
  byId("meter-named").style.width = `${(100 * (bytes - deleted)) / maxBytes}%`;
  byId("meter-deleted").style.width = `${(100 * deleted) / maxBytes}%`;
}
