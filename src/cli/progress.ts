import type { ApplyProgress } from "../stores/overlay.js";
import type { TarProgress } from "../tar/index.js";
import { isTerminal, print, STDERR } from "./output.js";

/** No progress is shown for work that ends sooner than this. */
const FIRST_AFTER_MS = 300;
const THEN_EVERY_MS = 100;
const ERASE_LINE = "\r\x1b[K";

type Work<Progress> = (onProgress?: (progress: Progress) => void) => void | Promise<void>;

/** For loading or saving an archive. `total` is the size of the archive being read, or 0 if unknown. */
export function withProgress(total: number, work: Work<TarProgress>): Promise<void> {
  return withLine(work, ({ stage, members, bytes }) => {
    const share = stage === "reading" && total > 0 ? ` (${Math.floor((100 * bytes) / total)}%)` : "";
    return `${stage}: ${(bytes / 2 ** 20).toFixed(1)} MiB${share}, ${members.toLocaleString("en")} members`;
  });
}

export function withApplyProgress(work: Work<ApplyProgress>): Promise<void> {
  return withLine(work, ({ done, total }) => `applying: ${Math.floor((100 * done) / total)}%`);
}

/** Runs `work` with a line of progress on standard error, if that is a terminal, and erases the line afterwards. */
async function withLine<Progress>(work: Work<Progress>, describe: (progress: Progress) => string): Promise<void> {
  if (!isTerminal(STDERR) || process.env.TERM === "dumb") return work();
  const show = (text: string) => print(STDERR, ERASE_LINE + text);
  let due = performance.now() + FIRST_AFTER_MS;
  let shown = false;
  try {
    await work((progress) => {
      if (performance.now() < due) return;
      due = performance.now() + THEN_EVERY_MS;
      shown = true;
      show(describe(progress));
    });
  } finally {
    if (shown) show("");
  }
}
