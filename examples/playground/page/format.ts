const UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
/** By the top four bits of a mode. */
const TYPE_LETTERS = "?pc?d?b?-?l?s???";
const STICKY = 0o1000;

export function formatBytes(bytes: number): string {
  const power = bytes && Math.floor(Math.log2(bytes) / 10);
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${UNITS[power]}`;
}

/** As `ls -l` shows it. A guest cannot set the set-ID bits. */
export function formatMode(mode: number): string {
  const letters = [..."rwxrwxrwx"].map((letter, index) => (mode & (0o400 >> index) ? letter : "-"));
  if (mode & STICKY) letters[8] = mode & 1 ? "t" : "T";
  return TYPE_LETTERS[mode >> 12] + letters.join("");
}

export function plural(count: number, noun: string): string {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}
