// Shows the line being edited after the guest's prompt, on as many rows as it needs.

import type { Terminal } from "@xterm/xterm";

interface Position {
  row: number;
  column: number;
}

const WIDE = /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff00-\uff60\u{20000}-\u{3fffd}]/u;
const COMBINING = /[\p{Mn}\p{Me}\p{Cf}]/u;

export class Echo {
  readonly #terminal: Terminal;
  readonly #firstColumn: number;
  #cursorRow = 0;

  /** The line starts at the terminal's cursor, so all output must have been shown. */
  constructor(terminal: Terminal) {
    this.#terminal = terminal;
    this.#firstColumn = terminal.buffer.active.cursorX;
  }

  draw(before: string, after: string): void {
    const start = { row: 0, column: this.#firstColumn };
    const cursor = this.#advance(start, before);
    const end = this.#advance(start, before + after);
    // A terminal wraps only when the next character comes, so a space brings the cursor onto the new row.
    const wrap = end.row > 0 && end.column === 0 ? " " : "";
    const erase = `${move(this.#cursorRow, start)}\x1b[J`;
    this.#terminal.write(erase + before + after + wrap + move(end.row, cursor));
    this.#cursorRow = cursor.row;
  }

  #advance({ row, column }: Position, text: string): Position {
    const { cols } = this.#terminal;
    for (const character of text) {
      const width = COMBINING.test(character) ? 0 : WIDE.test(character) ? 2 : 1;
      if (column + width > cols) [row, column] = [row + 1, 0];
      column += width;
    }
    return column < cols ? { row, column } : { row: row + 1, column: 0 };
  }
}

function move(fromRow: number, { row, column }: Position): string {
  return `${fromRow > row ? `\x1b[${fromRow - row}A` : ""}\x1b[${column + 1}G`;
}
