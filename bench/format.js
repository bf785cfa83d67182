// Figures and tables as Markdown.

const digits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 }).format;

function scaled(value, step, units) {
  const power = units.findLastIndex((_, index) => index === 0 || Math.abs(value) >= step ** index);
  return `${digits(value / step ** power)} ${units[power]}`;
}

export const time = (nanoseconds) => scaled(nanoseconds, 1000, ["ns", "µs", "ms", "s"]);
export const size = (bytes) => scaled(bytes, 1024, ["B", "KiB", "MiB", "GiB"]);
export const ratio = (factor) => `${digits(factor)}×`;

/** `rows` are objects from heading to text. The columns are those of the first row. */
export function table(rows) {
  const headings = Object.keys(rows[0]);
  const lines = [headings, ...rows.map((row) => headings.map((heading) => row[heading] ?? ""))];
  const widths = headings.map((_, column) => Math.max(3, ...lines.map((cells) => cells[column].length)));
  const rule = widths.map((width) => "-".repeat(width));
  return lines
    .toSpliced(1, 0, rule)
    .map((cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`)
    .join("\n");
}
