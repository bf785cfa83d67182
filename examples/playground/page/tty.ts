// What a terminal driver and readline do for a guest: it gets whole lines, and keys typed ahead wait for its prompt.

import type { Terminal } from "@xterm/xterm";
import { visible } from "./dom.js";
import { Echo } from "./echo.js";
import { Line } from "./line.js";

// eslint-disable-next-line no-control-regex
const KEYS = /\x1b\[[0-?]*[ -/]*[@-~]|\x1b.?|\p{Cc}|\P{Cc}+/gsu;
const [CTRL_C, CTRL_D, CTRL_L] = ["\x03", "\x04", "\x0c"];
/** A hidden tab shows output slowly. Beyond this many bytes of backlog, more is dropped. */
const LONGEST_BACKLOG = 2 ** 21;

interface Reader {
  /** Called once the prompt has been shown, so that keys take effect. */
  onPrompt?(): void;
  /** Gets the line with its newline, or "" for Ctrl+D. */
  onLine(text: string): void;
}

export class Tty {
  /** Called for Ctrl+C, unless that only discards what was typed. */
  onInterrupt?: () => void;
  readonly #terminal: Terminal;
  readonly #line = new Line();
  #keys: string[] = [];
  #backlog = 0;
  #reader: Reader | undefined;
  #echo: Echo | undefined;

  constructor(terminal: Terminal) {
    this.#terminal = terminal;
    terminal.onData((data) => this.type(data));
  }

  write(output: Uint8Array | string): void {
    if (this.#backlog > LONGEST_BACKLOG) return;
    this.#echo?.draw("", "");
    this.#echo = undefined;
    this.#backlog += output.length;
    this.#terminal.write(output, () => {
      this.#backlog -= output.length;
      this.#edit();
    });
  }

  /** A line from the playground itself, set apart from the guest's. */
  remark(text: string): void {
    this.write(`\x1b[0;38;5;110m${visible(text)}\x1b[0m\n`);
  }

  /** Reads one line. This replaces any reader that is waiting. */
  read(reader: Reader): void {
    this.#reader = reader;
    this.write("");
  }

  /** Forgets the reader and whatever was typed for it. */
  hangUp(): void {
    this.#reader = this.#echo = undefined;
    this.#keys = [];
    this.#line.replace("");
  }

  /** Undoes what a guest may have left set: colours, a hidden cursor, other key codes, mouse reports, a second screen. */
  resetModes(): void {
    this.write("\x1b[!p\x1b[?1000l\x1b[?47l");
  }

  clear(): void {
    this.write("\x1bc");
  }

  /** Puts `text` in place of the line being edited. */
  suggest(text: string): void {
    this.#line.replace(text);
    this.#edit();
  }

  type(data: string): void {
    if (data !== CTRL_C) this.#keys = this.#keys.concat(data.match(KEYS) ?? []);
    else if (this.#line.text) this.#line.replace("");
    else this.onInterrupt?.();
    this.#edit();
  }

  #edit(): void {
    if (!this.#reader || this.#backlog > 0) return;
    if (!this.#echo) this.#reader.onPrompt?.();
    const line = this.#line;
    const echo = (this.#echo ??= new Echo(this.#terminal));
    for (let key; (key = this.#keys.shift());) {
      if (key === "\r" || key === "\n" || (key === CTRL_D && !line.text)) {
        echo.draw(line.text, "");
        return this.#finish(key === CTRL_D ? "" : `${line.take()}\n`);
      }
      if (key === CTRL_L) this.#terminal.clear();
      else line.press(key);
    }
    echo.draw(line.before, line.after);
  }

  #finish(text: string): void {
    const reader = this.#reader!;
    this.#reader = this.#echo = undefined;
    if (text) this.write("\n");
    reader.onLine(text);
  }
}
