// The line being typed, and what each editing key does to it. The keys are readline's.

const graphemes = new Intl.Segmenter();

export class Line {
  /** The text on either side of the cursor. */
  before = "";
  after = "";
  readonly #history: string[] = [];
  #recalled = 0;
  #draft = "";

  get text(): string {
    return this.before + this.after;
  }

  replace(text: string): void {
    [this.before, this.after] = [text, ""];
  }

  /** Empties the line, and returns what it held. */
  take(): string {
    const { text } = this;
    if (text.trim() && text !== this.#history.at(-1)) this.#history.push(text);
    this.#recalled = this.#history.length;
    this.replace("");
    return text;
  }

  /** `key` is a run of text, one control character or one escape sequence. */
  press(key: string): void {
    const { before, after } = this;
    switch (key) {
      case "\x1b[D":
      case "\x02":
        return this.#move(-lastCharacter(before));
      case "\x1b[C":
      case "\x06":
        return this.#move(firstCharacter(after));
      case "\x1b[1;5D":
      case "\x1b[1;3D":
      case "\x1bb":
        return this.#move(-lastWord(before));
      case "\x1b[1;5C":
      case "\x1b[1;3C":
      case "\x1bf":
        return this.#move(firstWord(after));
      case "\x1b[H":
      case "\x01":
        return this.#move(-before.length);
      case "\x1b[F":
      case "\x05":
        return this.#move(after.length);
      case "\x7f":
        return this.#erase(lastCharacter(before), 0);
      case "\x1b[3~":
      case "\x04":
        return this.#erase(0, firstCharacter(after));
      case "\b":
      case "\x1b\x7f":
      case "\x17":
        return this.#erase(lastWord(before), 0);
      case "\x15":
        return this.#erase(before.length, 0);
      case "\x0b":
        return this.#erase(0, after.length);
      case "\x1b[A":
        return this.#recall(-1);
      case "\x1b[B":
        return this.#recall(1);
      case "\t":
        return this.press("    ");
      default:
        if (!/^\p{Cc}/u.test(key)) this.before += key;
    }
  }

  #move(distance: number): void {
    const [text, at] = [this.text, this.before.length + distance];
    [this.before, this.after] = [text.slice(0, at), text.slice(at)];
  }

  #erase(backward: number, forward: number): void {
    this.before = this.before.slice(0, this.before.length - backward);
    this.after = this.after.slice(forward);
  }

  #recall(direction: number): void {
    const index = this.#recalled + direction;
    if (index < 0 || index > this.#history.length) return;
    if (this.#recalled === this.#history.length) this.#draft = this.text;
    this.#recalled = index;
    this.replace(this.#history[index] ?? this.#draft);
  }
}

function firstCharacter(text: string): number {
  return graphemes.segment(text).containing(0)?.segment.length ?? 0;
}

function lastCharacter(text: string): number {
  return graphemes.segment(text).containing(text.length - 1)?.segment.length ?? 0;
}

function firstWord(text: string): number {
  return /^[^\p{L}\p{N}_]*[\p{L}\p{N}_]*/u.exec(text)![0].length;
}

function lastWord(text: string): number {
  return firstWord([...text].reverse().join(""));
}
