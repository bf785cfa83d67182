import type { TarProgress } from "../tar/index.js";
import { isTerminal, print, STDERR } from "./output.js";

/** Quick work shows nothing. */
const FIRST_AFTER_MS = 300;
const THEN_EVERY_MS = 100;
const ERASE_LINE = "\r\x1b[K";

/**
 * Runs `work` with a line of progress on standard error, if that is a terminal, and erases the line afterwards.
 * `total` is the size of the archive being read, or 0 if unknown.
 */
export async function withProgress(
  total: number,
  work: (onProgress?: (progress: TarProgress) => void) => Promise<void>,
): Promise<void> {
  if (!isTerminal(STDERR) || process.env.TERM === "dumb") return work();
  const show = (text: string) => print(STDERR, ERASE_LINE + text);
  let due = performance.now() + FIRST_AFTER_MS;
  let shown = false;
  try {
    await work(({ stage, members, bytes }) => {
      if (performance.now() < due) return;
      due = performance.now() + THEN_EVERY_MS;
      shown = true;
      const share = stage === "reading" && total > 0 ? ` (${Math.floor((100 * bytes) / total)}%)` : "";
      show(`${stage}: ${(bytes / 2 ** 20).toFixed(1)} MiB${share}, ${members.toLocaleString("en")} members`);
    });
  } finally {
    if (shown) show("");
  }
}
