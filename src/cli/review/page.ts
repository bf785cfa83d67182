import { isTerminal, print, STDOUT } from "../output.js";

const STYLES = { plain: "", bold: "1", red: "31", green: "32", yellow: "33", cyan: "36" };
export type Style = keyof typeof STYLES;

const HUNK_STYLES: Record<string, Style> = { "@": "cyan", "-": "red", "+": "green" };
const BUFFER_LENGTH = 1 << 16;

/** Many lines for standard output, in colour if that is a terminal. They must be safe to print. */
export class Page {
  readonly #hasColour = isTerminal(STDOUT) && !process.env.NO_COLOR && process.env.TERM !== "dumb";
  #buffer = "";

  add(line: string, style: Style = "plain"): void {
    this.#buffer += this.#hasColour && STYLES[style] ? `\x1b[${STYLES[style]}m${line}\x1b[m\n` : `${line}\n`;
    if (this.#buffer.length >= BUFFER_LENGTH) this.flush();
  }

  addHunkLine(line: string): void {
    this.add(line, HUNK_STYLES[line[0]]);
  }

  flush(): void {
    const text = this.#buffer;
    this.#buffer = "";
    if (text) print(STDOUT, text);
  }
}
